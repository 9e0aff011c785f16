"""Ground a schedule's `keep`, whose hard rows also fix times."""

from collections.abc import Iterator
from dataclasses import fields

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices, maxima
from modelspec.errors import ModelError, row_errors
from modelspec.language.keep import kept_rows
from modelspec.language.options import Ground
from modelspec.language.rules import Grounded
from modelspec.language.schedule.times import time_cells
from modelspec.language.syntax import Keep
from modelspec.model.numbers import slack
from modelspec.model.schedule.rules import Kept


class KeptTimes:
    """The start and the end that the statements so far give each option, or NaN."""

    def __init__(self, size: int) -> None:
        self._times = np.full((2, size), np.nan)

    @property
    def is_fixed(self) -> Mask:
        return np.asarray(~np.isnan(self._times[0]))

    def ground(self, ground: Ground, statement: Keep) -> Iterator[Grounded]:
        grounded, rows, group = kept_rows(ground, statement)
        table, limit = ground.source.table(statement), grounded.constraint
        stated = np.full((2, len(rows)), np.nan)
        for side, column in enumerate(map(table.find, ("start", "end"))):
            if column is not None and statement.price is None:
                stated[side] = time_cells(ground.source, column)[rows]
        stated[1, np.isnan(stated[0])] = np.nan
        if np.isnan(stated[0]).all():
            yield grounded
            return
        groups = limit.groups
        times = np.array([_latest(group, own, len(groups)) for own in stated])
        before = [_latest(groups.group, own[groups.members], len(groups)) for own in self._times]
        for wrong, why in (
            (stated[0] < 0, "this row starts before time 0; start the clock earlier"),
            (stated[1] < stated[0], "this row ends before it starts"),
            (_differ(stated, times[:, group]), "another row keeps this option at other times"),
            (_differ(stated, np.array(before)[:, group]), "an earlier `keep` has other times"),
        ):
            if errors := row_errors(rows[indices(wrong)], why, table.where, "such rows"):
                raise ModelError(errors)
        own = groups.members
        self._times[:, own] = np.fmax(self._times[:, own], times[:, groups.group])
        shared = {field.name: getattr(limit, field.name) for field in fields(limit)}
        yield Grounded(Kept(**shared, start=times[0], end=times[1]))


def _latest(group: Ints, times: Floats, count: int) -> Floats:
    """The latest time in each group, or NaN if it has none."""
    latest = maxima(group, np.nan_to_num(times, nan=-np.inf), count)
    return np.where(np.isinf(latest), np.nan, latest)


def _differ(times: Floats, others: Floats) -> Mask:
    differ: Mask = np.any(np.abs(times - others) > slack(np.nan_to_num(times)), axis=0)
    return differ
