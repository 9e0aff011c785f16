"""The form that ejection chains work on: one choice from every group, under linear rows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array

from modelspec.arrays import Floats, Ints, by_group, indices
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.matrix import stack

NOTHING = -1


@dataclass(frozen=True)
class Choices:
    """Minimize the cost of one choice per group, subject to lower <= rows @ picked <= upper.

    Choices are stored group by group. A plan, called `picked`, holds each group's choice.
    """

    group_start: Ints
    option: Ints  # the option behind each choice, or NOTHING where a group may stay empty
    cost: Floats
    rows: csc_array
    lower: Floats
    upper: Floats

    @property
    def size(self) -> int:
        return len(self.cost)

    @property
    def group_count(self) -> int:
        return len(self.group_start) - 1

    @cached_property
    def group_of(self) -> Ints:
        return np.repeat(np.arange(self.group_count), np.diff(self.group_start))

    @cached_property
    def typical_amounts(self) -> Floats:
        """The mean size of each row's entries; 1 for an empty row."""
        rows, count = self.rows, len(self.lower)
        total = np.bincount(rows.indices, np.abs(rows.data), count)
        entries = np.bincount(rows.indices, minlength=count)
        return np.where(total > 0, total / np.maximum(entries, 1), 1.0)

    def loads(self, picked: Ints) -> Floats:
        return np.asarray(self.rows[:, picked] @ np.ones(len(picked)), dtype=np.float64)

    def cheapest(self, cost: Floats) -> Ints:
        """Each group's first choice of least `cost`."""
        least = np.minimum.reduceat(cost, self.group_start[:-1])
        ties = indices(cost == least[self.group_of])
        return ties[np.searchsorted(ties, self.group_start[:-1])]

    def part(self, kept: Ints) -> Part:
        """Only the choices in `kept`, which lists at least one for each group, group by group."""
        counts = np.bincount(self.group_of[kept], minlength=self.group_count)
        is_free = counts[self.group_of[kept]] > 1
        free, fixed = kept[is_free], kept[~is_free]
        taken = self.loads(fixed)
        choices = Choices(
            np.r_[0, np.cumsum(counts[counts > 1])],
            self.option[free],
            self.cost[free],
            self.rows[:, free],
            self.lower - taken,
            self.upper - taken,
        )
        return Part(choices, free, fixed)

    def options_of(self, picked: Ints) -> Ints:
        options = self.option[picked]
        return np.sort(options[options != NOTHING])

    def picked_from(self, plan: Ints) -> Ints:
        """The choices that make up a feasible plan."""
        picked = self.group_start[1:] - 1  # NOTHING comes last in a group that has it
        taken = indices(np.isin(self.option, plan))
        picked[self.group_of[taken]] = taken
        return picked


@dataclass(frozen=True)
class Part:
    """The groups that still have a choice to make, with the limits that the others leave them."""

    choices: Choices
    free: Ints  # the position in the whole of each of these choices
    fixed: Ints

    def to_whole(self, picked: Ints) -> Ints:
        return np.sort(np.r_[self.fixed, self.free[picked]])

    def from_whole(self, picked: Ints) -> Ints:
        """A plan of the whole, all of whose choices were kept."""
        return indices(np.isin(self.free, picked))


def choices_of(problem: AllocationProblem) -> Choices:
    """The first level's linear part, under the constraints that are rows."""
    group, may_be_empty = problem.slots
    size, empty = len(group), indices(may_be_empty)
    order, group_start = by_group(np.r_[group, empty], len(may_be_empty))
    choice_of = np.empty_like(order)
    choice_of[order] = np.arange(len(order))
    rows = stack(problem.other_rows, size)
    return Choices(
        group_start,
        np.where(order < size, order, NOTHING),
        np.r_[-problem.levels[0].linear, np.zeros(len(empty))][order],
        csc_array((rows.amount, (rows.row, choice_of[rows.column])), shape=(len(rows), len(order))),
        rows.floor,
        rows.ceiling,
    )
