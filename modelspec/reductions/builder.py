"""The builder that a construct's reduction writes its primitives to."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, totals
from modelspec.model.columns import Groups, NamedRows, Names, Options
from modelspec.model.digest import name_ids
from modelspec.model.origin import Origin
from modelspec.model.schedule.timing import Lateness
from modelspec.reductions.matrix import Matrix, first_rows, stack
from modelspec.reductions.objective import GroupTerm
from modelspec.reductions.primitives import Auxiliary, GroupRows, Primitive, Rows

C = TypeVar("C")
R = TypeVar("R", bound=Rows)
# A number for each, or one for all.
Each = Floats | float


@dataclass
class Parts:
    """What one constraint, or the terms of one level, came to."""

    constraints: list[Primitive] = field(default_factory=list)
    gains: list[tuple[Ints, Floats]] = field(default_factory=list)
    terms: list[GroupTerm] = field(default_factory=list)
    timed: list[Lateness] = field(default_factory=list)


class Builder:
    """The primitives of one model so far. `upper` and `integer` describe the columns.

    What is added goes to `parts`, and carries the origin of the construct that is being reduced.
    """

    origin: Origin
    parts: Parts

    def __init__(self, options: Options) -> None:
        self.options = options
        self.upper: Floats = np.ones(len(options))
        self.integer: Mask = np.ones(len(options), dtype=np.bool_)
        self.auxiliaries: list[Auxiliary] = []
        # The constraints on the whole plan that have been reduced.
        self.known: list[Primitive] = []
        self._digest, self._uses = "", Counter[str]()

    def reduce(self, construct: object, origin: Origin, digest: str, parts: Parts) -> None:
        """Add a construct's primitives to `parts`. A subclass does not inherit a reduction."""
        if type(construct) not in _REDUCTIONS:
            raise NotImplementedError(f"{origin}: {type(construct).__name__} has no reduction")
        self.origin, self._digest, self.parts = origin, digest, parts
        _REDUCTIONS[type(construct)](construct, self)

    @cached_property
    def at_most_one(self) -> AtMostOne:
        """For the reductions that come last, when all the counts are known."""
        return AtMostOne(self.known, len(self.options))

    def key(self) -> str:
        """A name for the next primitive in certificates. It outlasts any edit of the layout."""
        self._uses[self._digest] += 1
        repeat = self._uses[self._digest]
        return self._digest + (f"-{repeat}" if repeat > 1 else "")

    def matrix(self, row: Ints, column: Ints, amount: Each, floor: Each, ceiling: Floats) -> Matrix:
        """Rows over the columns so far, one for each ceiling."""
        amounts = amount if isinstance(amount, np.ndarray) else np.full(len(row), amount)
        floors = floor if isinstance(floor, np.ndarray) else np.full(len(ceiling), floor)
        return Matrix(row, column, amounts, floors, ceiling, len(self.upper))

    def add_rows(self, kind: type[R], matrix: Matrix, names: NamedRows, **fields: Any) -> R:
        """Add rows of this kind, with the `fields` that it has beside a matrix."""
        numbers = {name: getattr(matrix, name) for name in Matrix.__dataclass_fields__}
        rows = kind(origin=self.origin, key=self.key(), names=names, **numbers | fields)
        self.parts.constraints.append(rows)
        return rows

    def add_gains(self, columns: Ints, gains: Floats) -> None:
        """Add a linear gain on these columns to the level."""
        self.parts.gains.append((columns, gains))

    def any_of(self, names: NamedRows, group: Ints, column: Ints) -> Ints:
        """For each name a new column, which is 1 if any of its group's binary columns is."""
        return self._threshold(names, group, column, 1.0)

    def all_of(self, names: NamedRows, group: Ints, column: Ints) -> Ints:
        """For each name a new column, which is 1 if all of its group's binary columns are."""
        return self._threshold(names, group, column, -1.0)

    def _threshold(self, names: NamedRows, group: Ints, column: Ints, sign: float) -> Ints:
        """With sign 1: y ≥ each x, and y ≤ Σ x. With -1: y ≤ each x, and y ≥ Σ x − (size − 1)."""
        count, each = len(names), np.arange(len(group))
        spare = np.zeros(count) if sign > 0 else totals(group, np.ones(len(group)), count) - 1
        argument = self.matrix(group, column, 1.0, -np.inf, spare)
        new = self._add_columns(np.ones(count), True)
        row = np.concatenate([each, each, len(each) + group, len(each) + np.arange(count)])
        amount = sign * np.repeat([1.0, -1.0, -1.0, 1.0], [len(each)] * 3 + [count])
        columns, ceiling = (
            np.concatenate([column, new[group], column, new]),
            np.pad(spare, (len(each), 0)),
        )
        links = self.matrix(row, columns, amount, -np.inf, ceiling)
        own = np.append(group, np.arange(count))
        keys = {key: one.take(own) for key, one in names.columns.items()}
        keys |= self._link_names(np.append(column, np.full(count, -1)))
        self._define(new, names, argument, links, NamedRows(len(own), keys))
        return new

    def amount_over(self, names: NamedRows, rows: Matrix) -> Ints:
        """For each row a new column: the amount by which it passes its ceiling, or else 0.

        Rows hold such a column only from below, so nothing may reward it for being larger.
        """
        numbers = np.append(rows.amount, rows.ceiling)
        is_whole = bool(self.integer[rows.column].all() and not np.any(numbers % 1))
        most = rows.sums(rows.amount.clip(min=0) * self.upper[rows.column])
        rounding = 0.0 if is_whole else 1e-9 * (most + np.abs(rows.ceiling))
        new = self._add_columns((most - rows.ceiling + rounding).clip(min=0), is_whole)
        row, column = np.append(rows.row, np.arange(len(rows))), np.append(rows.column, new)
        amount = np.append(rows.amount, -np.ones(len(rows)))
        links = self.matrix(row, column, amount, -np.inf, rows.ceiling)
        self._define(new, names, rows, links, names)
        return new

    def _add_columns(self, upper: Floats, integer: bool) -> Ints:
        self.upper = np.append(self.upper, upper)
        self.integer = np.append(self.integer, np.full(len(upper), integer))
        return np.arange(len(self.upper) - len(upper), len(self.upper))

    def _define(
        self, new: Ints, labels: NamedRows, argument: Matrix, links: Matrix, names: NamedRows
    ) -> None:
        ranges = {"upper": self.upper[new], "integer": bool(self.integer[new].all())}
        rows = self.add_rows(
            Auxiliary, links, names, columns=new, labels=labels, argument=argument, **ranges
        )
        self.auxiliaries.append(rows)

    def _link_names(self, columns: Ints) -> dict[str, Names]:
        """Names for these columns that do not depend on the order of the model's rows. -1 has none."""
        size = len(self.options)
        option = np.where(columns < size, columns, -1)
        names = {
            f"by {role}": Names(np.append(one.codes, -1)[option], one.labels)
            for role, one in self.options.columns.items()
        }
        if np.any(columns >= size):
            ids = np.concatenate([one.labels.ids + name_ids([one.key]) for one in self.auxiliaries])
            labels = tuple(f"{one:x}" for one in ids.tolist())
            names["by"] = Names(np.maximum(columns - size, -1), labels)
        return names


class AtMostOne:
    """The rows among some constraints that let only one of their options be chosen."""

    def __init__(self, constraints: Iterable[Primitive], size: int) -> None:
        counts = (rows for rows in constraints if isinstance(rows, GroupRows) and rows.counts)
        self._counts = [rows for rows in counts if (rows.ceiling <= 1).any()]
        self._rows, self._first = stack(self._counts, size), first_rows(self._counts)

    def among(self, groups: Groups) -> tuple[Mask, tuple[Rows, ...]]:
        """Which groups can have only one option chosen, and the first counts that say so."""
        once, count = groups.sizes <= 1, len(self._rows) + 1
        member, row, _ = self._rows.entries(groups.members)
        pairs, shared = np.unique(groups.group[member] * count + row, return_counts=True)
        group, row = np.divmod(pairs, count)
        inside = (shared == groups.sizes[group]) & (self._rows.ceiling[row] <= 1) & ~once[group]
        group, row = group[inside], row[inside]
        once[group] = True
        reasons = self._first.searchsorted(row[group.searchsorted(group)], "right") - 1
        return once, tuple(self._counts[at] for at in sorted(set(reasons.tolist())))


Reduction = Callable[[C, Builder], None]
_REDUCTIONS: dict[type, Reduction[Any]] = {}
# The constructs whose reductions read `Builder.known`, and so come after the others.
REDUCED_LAST: set[type] = set()


def reduces(construct: type[C], last: bool = False) -> Callable[[Reduction[C]], Reduction[C]]:
    """A decorator that makes a function the reduction of this class of constraint or term."""

    def register(reduction: Reduction[C]) -> Reduction[C]:
        _REDUCTIONS[construct] = reduction
        REDUCED_LAST.update([construct] * last)
        return reduction

    return register
