"""A model with one worst-group term, as slots that each hold one option and groups that bear loads."""

from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, totals
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.objective import MaxMin, Objective
from modelspec.reductions.primitives import GroupRows


@dataclass(frozen=True)
class Slots:
    """A min-max assignment: the least sum of `cost` plus greatest `load` of a group.

    The slots are the groups of `anchor`, such as the tasks, and then each other option alone.
    `group` is `group_count` for an option outside the term.
    """

    anchor: GroupRows | None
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


def slots_of(problem: AllocationProblem, level: Objective) -> Slots:
    term, size = level.terms[0], len(problem.options)
    assert isinstance(term, MaxMin)
    slot, may_be_empty = problem.slots
    group = term.groups.spread(size)
    return Slots(
        anchor=problem.choose_one,
        slot=slot,
        may_be_empty=may_be_empty,
        group=np.where(group < 0, len(term.groups), group),
        group_count=len(term.groups),
        load=totals(term.groups.members, -term.worths, size),
        cost=-level.linear,
    )
