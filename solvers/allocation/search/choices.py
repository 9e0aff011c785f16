"""The form that ejection chains work on: one choice from every group, under linear rows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from modelspec.arrays import Floats, Ints, by_group, indices, offsets, owners
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.matrix import Matrix, stack

NOTHING = -1


@dataclass(frozen=True)
class Choices:
    """A multiple-choice problem: the cheapest pick from each group, within the limits of the `rows`.

    Choices are stored group by group, and the rows' entries choice by choice.
    A plan, called `picked`, holds each group's choice.
    """

    group_start: Ints
    option: Ints  # the option behind each choice, or NOTHING where a group may stay empty
    cost: Floats
    rows: Matrix

    @property
    def size(self) -> int:
        return len(self.cost)

    @property
    def group_count(self) -> int:
        return len(self.group_start) - 1

    @cached_property
    def group_of(self) -> Ints:
        return owners(self.group_start)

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
        taken, rows = self.rows.load(fixed), self.rows.over(free)
        rows = replace(rows, floor=rows.floor - taken, ceiling=rows.ceiling - taken)
        choices = Choices(offsets(counts[counts > 1]), self.option[free], self.cost[free], rows)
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


def is_linear(problem: AllocationProblem) -> bool:
    """Whether the first level and every constraint are linear, so that choices describe them."""
    return not problem.levels[0].terms and not problem.families and not problem.auxiliaries


def choices_of(problem: AllocationProblem) -> Choices:
    """The first level's linear part, under the constraints that are rows."""
    group, may_be_empty = problem.slots
    size, empty = len(group), indices(may_be_empty)
    order, group_start = by_group(np.r_[group, empty], len(may_be_empty))
    cost = np.r_[-problem.levels[0].linear, np.zeros(len(empty))]
    rows = stack(problem.other_rows, len(order)).over(order)
    return Choices(group_start, np.where(order < size, order, NOTHING), cost[order], rows)
