"""Which options a sub-MIP may change: those that the prices make cheap to flip, with a slant."""

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices, least
from modelspec.model.columns import Options

# No slant, or one towards some tasks, or towards some agents.
KINDS = ("cheapest", "task", "agent")


def neighbourhood(
    options: Options, net: Floats, chosen: Mask, kind: str, size: int, rng: np.random.Generator
) -> Ints:
    """Up to `size` options that may enter, and the chosen ones that might make way for them."""
    cost = np.maximum(np.where(chosen, net, -net), 0.0)
    cost = (cost + 1e-3 * (np.median(cost) or 1.0)) * rng.lognormal(0.0, 0.5, len(cost))
    if kind != "cheapest":
        cost *= _handicap(options, chosen, kind, rng)
    inside, outside = indices(chosen), indices(~chosen)
    entering = outside[least(cost[outside], size)]
    tasks = options.codes("task")
    makes_way = np.isin(tasks[inside], tasks[entering])
    makes_way[least(cost[inside], size)] = True
    return np.union1d(entering, inside[makes_way])


def _handicap(options: Options, chosen: Mask, role: str, rng: np.random.Generator) -> Floats:
    """A factor by entity. Moving a task takes both the agent that has it and the one that gets it."""
    handicap = rng.lognormal(0.0, 2.5, len(options.entities(role)) + 1)[options.codes(role)]
    tasks = options.codes("task")
    of_holder = np.zeros(len(options.entities("task")) + 1)
    of_holder[tasks[chosen]] = handicap[chosen]
    return np.maximum(handicap, of_holder[tasks])
