"""The most that a submodular term and a linear gain on its members can come to together."""

import math
from typing import assert_never

import numpy as np

from modelspec.algorithms.concave_knapsack import best_sets
from modelspec.arrays import Floats, indices, maxima
from modelspec.model.numbers import EPSILON
from modelspec.reductions.objective import ConcaveSum, GroupMax, Submodular


def joint_best(term: Submodular, gains: Floats) -> float:
    """An upper bound on term(S) + gains(S) over all sets S of the term's members."""
    groups, costs = term.groups, np.maximum(-gains, 0.0)
    free = math.fsum(gains[gains > 0].tolist())
    if isinstance(term, GroupMax):
        best = maxima(groups.group, term.worths * (1 + 4 * EPSILON) - costs, len(groups), 0.0)
        return free + math.fsum(best.tolist())
    if not isinstance(term, ConcaveSum):
        assert_never(term)
    useful = indices(term.worth(term.loads, groups.group) * (1 + 4 * EPSILON) > costs)
    bounds = best_sets(term, useful, costs[useful]).bound
    group = groups.group[useful]
    largest = term.worth(np.bincount(group, term.loads[useful], len(groups)).astype(np.float64))
    rounding = 16 * EPSILON * float((np.bincount(group, minlength=len(groups)) + 1) @ largest)
    return free + math.fsum(bounds.tolist()) + rounding
