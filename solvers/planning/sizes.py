"""The sizes of a planning model and of its rewards, by which methods and tolerances are chosen."""

import numpy as np

from modelspec.algorithms.planning.backward_induction import action_values
from modelspec.arrays import Mask
from modelspec.reductions.planning import PlanningProblem

# Up to this many choices, plain Python is done before the machine code could be loaded.
_FEW_CHOICES = 600
_MANY_UNITS = 250
_OUTLYING = 1e5


def needs_compiling(problem: PlanningProblem) -> bool:
    return len(problem.graph.reward) > _FEW_CHOICES


def is_wide(problem: PlanningProblem) -> bool:
    """Whether an agent has so many units to pick from that a search of its bundles will not end."""
    useful = np.bincount(problem.options.codes("agent")[problem.most_uses > 0])
    return needs_compiling(problem) and int(useful.max(initial=0)) > _MANY_UNITS


def reward_size(problem: PlanningProblem) -> float:
    """The largest reward in size, apart from penalties that only say "forbidden"."""
    return float(np.abs(problem.graph.reward)[~forbidden(problem)].max(initial=0.0))


def forbidden(problem: PlanningProblem) -> Mask:
    """The choices whose penalty dwarfs other rewards, and which earn less than having no unit does."""
    walk, reward = problem.walk, problem.graph.reward
    is_huge: Mask = reward < -_OUTLYING * np.abs(reward[reward != 0]).min(initial=np.inf)
    if not is_huge.any():
        return is_huge
    margin = 1e-9 * np.abs(reward)
    least = action_values(walk, np.where(walk.is_needy, -np.inf, reward - margin))[0]
    return is_huge & (action_values(walk, reward + margin)[1] < least)
