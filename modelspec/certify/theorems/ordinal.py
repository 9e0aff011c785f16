"""The ratio to the shares that a plan keeps for all costs that fit the rankings by dimension."""

from typing import Any

from modelspec.algorithms.rankings import rankings_by_dimension
from modelspec.certify.allocation.chores import divided_chores
from modelspec.certify.checker import Guarantee
from modelspec.model.base import Model


def check(model: Model, plan: Any) -> Guarantee | None:
    if (divided := divided_chores(model, plan)) is None:
        return None
    division, owner = divided
    return Guarantee(
        float(rankings_by_dimension(division).ratios(owner).max()),
        "no agent's cost is above this times its share, for any costs that fit its rankings, "
        "its weights and the ratio ranges",
    )
