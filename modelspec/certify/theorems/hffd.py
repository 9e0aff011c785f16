"""Heterogeneous first-fit-decreasing keeps every cost within 13/11 of the share (Huang, Segal-Halevi).

That needs true shares. So the conclusion itself is tested, against lower values that were checked.
"""

from typing import Any

import numpy as np

from modelspec.arrays import totals
from modelspec.certify.allocation.chores import divided_chores
from modelspec.certify.checker import Guarantee
from modelspec.model.base import Model

RATIO = 13 / 11


def check(model: Model, plan: Any) -> Guarantee | None:
    if (divided := divided_chores(model, plan)) is None:
        return None
    division, owner = divided
    if division.values is None or division.shares is None:
        return None
    costs = totals(owner, division.values[owner, np.arange(len(owner))], division.agent_count)
    if np.any(costs > RATIO * division.shares.checked_limit * (1 + 1e-11)):
        return None
    return Guarantee(
        RATIO, "first-fit-decreasing keeps every cost within 13/11 of the agent's share"
    )
