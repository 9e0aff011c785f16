"""What the prices found for the bound say about where better plans lie."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, Ints
from modelspec.model.allocation import AllocationModel
from modelspec.model.constraints import Constraint
from modelspec.model.gains import Gains
from modelspec.run.context import Run

from ..prices import shared_prices
from .readiness import is_linear


@dataclass(frozen=True)
class Guide:
    """`net` is each option's gain less all that it pays. Only a linear model has `prices`."""

    net: Floats
    prices: dict[Constraint, Floats] | None


def guide_for(model: AllocationModel, run: Run) -> Guide:
    """From the LP if the bound got through it, and otherwise from quicker estimates."""
    size, solution = len(model.options), run.cache.get("relaxation")
    if solution is not None and not is_linear(model):
        return Guide(solution.reduced[:size], None)
    if solution is not None and solution.complete:
        # The program of a linear model begins with its constraints' rows, in order.
        blocks = np.split(solution.prices, np.cumsum([len(rows) for rows in model.rows.values()]))
        return Guide(solution.reduced[:size], dict(zip(model.rows, blocks, strict=False)))
    if model.levels[0].terms:
        gains = Gains(model.levels[0]).of(np.arange(size))
        return Guide(gains - gains.max(), None)
    quick = shared_prices(model, run)
    return Guide(quick.net, quick.on if is_linear(model) else None)


def least(values: Floats, count: int) -> Ints:
    """The positions of the `count` least values, in no order."""
    if count >= len(values):
        return np.arange(len(values))
    return np.argpartition(values, count)[:count]
