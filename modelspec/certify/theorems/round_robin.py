"""Round-robin gives no agent more than 2 − 1/n times its share (the manual has the proof).

The premise is what taking turns leaves behind: an agent has at most ⌈t / n⌉ of its t costliest
chores. If that ranking is by one dimension, the ratio grows by the dimension's spread.
"""

from typing import Any

import numpy as np

from modelspec.algorithms.rankings import rankings_by_cost
from modelspec.arrays import split_by_group
from modelspec.certify.allocation.chores import divided_chores
from modelspec.certify.checker import Guarantee
from modelspec.model.base import Model


def check(model: Model, plan: Any) -> Guarantee | None:
    if (divided := divided_chores(model, plan)) is None:
        return None
    division, owner = divided
    rankings, count = rankings_by_cost(division), division.agent_count
    for places, tasks in zip(rankings.anchor_places, split_by_group(owner, count), strict=True):
        if np.any(np.sort(places[tasks]) <= count * np.arange(len(tasks))):
            return None
    spread = float(np.max(rankings.spreads.min(axis=0)[rankings.weights.any(axis=0)], initial=1.0))
    if not np.isfinite(spread):
        return None
    widened = f", times {spread:.4g} for the ratio ranges" if spread > 1 else ""
    return Guarantee(
        (2 - 1 / count) * spread,
        f"taking turns keeps every cost within 2 - 1/{count} times the agent's share{widened}",
    )
