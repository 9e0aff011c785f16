"""A model with one worst-group term, as slots that each hold one option and groups that bear loads."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices, totals
from modelspec.model.allocation import AllocationModel
from modelspec.model.constraints import Limit
from modelspec.model.objective import Level
from modelspec.model.terms import WorstGroup

from ..prices import choose_one_limit


@dataclass(frozen=True)
class Slots:
    """The aim is the least sum of `cost` plus greatest `load` of a group: the gain, negated.

    The slots are the groups of `anchor`, such as the tasks, and then each other option alone.
    `group` is `group_count` for an option outside the term.
    """

    anchor: Limit | None
    slot: Ints
    may_be_empty: Mask
    group: Ints
    group_count: int
    load: Floats
    cost: Floats

    @property
    def count(self) -> int:
        return len(self.may_be_empty)

    def priced(self, weights: Floats) -> Floats:
        """What each option costs when the groups' loads count by these weights."""
        priced: Floats = self.cost + np.append(weights, 0.0)[self.group] * self.load
        return priced

    def cheapest(self, costs: Floats) -> Floats:
        """The least that each slot can cost."""
        least = np.where(self.may_be_empty, 0.0, np.inf)
        np.minimum.at(least, self.slot, costs)
        return least


def slots_of(model: AllocationModel, level: Level) -> Slots:
    term, size = level.terms[0], len(model.options)
    assert isinstance(term, WorstGroup)
    anchor = choose_one_limit(model)
    slot = np.full(size, -1, dtype=np.int64) if anchor is None else anchor.groups.spread(size)
    optional = np.zeros(0, dtype=np.bool_)
    if anchor is not None:
        optional = (anchor.floor < 1) | (anchor.groups.sizes == 0)
    alone = indices(slot < 0)
    slot[alone] = len(optional) + np.arange(len(alone))
    group = term.groups.spread(size)
    return Slots(
        anchor=anchor,
        slot=slot,
        may_be_empty=np.concatenate([optional, np.ones(len(alone), dtype=np.bool_)]),
        group=np.where(group < 0, len(term.groups), group),
        group_count=len(term.groups),
        load=totals(term.groups.members, -term.worths, size),
        cost=-level.linear,
    )
