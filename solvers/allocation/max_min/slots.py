"""A model with one worst-group term, as slots that each hold one option and groups that bear loads."""

import numpy as np

from modelspec.arrays import Floats, Ints, totals
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.objective import MaxMin, Objective


class Slots:
    """A min-max assignment: the least sum of `cost` plus greatest `load` of a group.

    The slots are the groups of `anchor`, such as the tasks, and then each other option alone.
    `group` is `group_count` for an option outside the term.
    """

    def __init__(self, problem: AllocationProblem, level: Objective) -> None:
        term, size = level.terms[0], len(problem.options)
        assert isinstance(term, MaxMin)
        self.term, self.anchor = term, problem.choose_one
        self.slot, self.may_be_empty = problem.slots
        self.count, self.group_count = len(self.may_be_empty), len(term.groups)
        group = term.groups.spread(size)
        self.group: Ints = np.where(group < 0, self.group_count, group)
        self.load, self.cost = totals(term.groups.members, -term.worths, size), -level.linear

    def priced(self, weights: Floats) -> Floats:
        """What each option costs when the groups' loads count by these weights."""
        priced: Floats = self.cost + np.append(weights, 0.0)[self.group] * self.load
        return priced

    def cheapest(self, costs: Floats) -> Floats:
        """The least that each slot can cost."""
        least = np.where(self.may_be_empty, 0.0, np.inf)
        np.minimum.at(least, self.slot, costs)
        return least
