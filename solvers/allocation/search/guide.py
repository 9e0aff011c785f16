"""What the prices found for the bound say about where better plans lie."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from modelspec.arrays import Floats
from modelspec.model.allocation import AllocationModel
from modelspec.model.constraints import Constraint
from modelspec.model.gains import Gains
from modelspec.run.context import Run

from ..prices import shared_prices
from .choices import NOTHING, choices_of, priced_constraints
from .pricing import Priced, priced, sharpened
from .readiness import is_linear

_SHARPENING_SHARE = 0.25


@dataclass(frozen=True)
class Guide:
    """`net` is each option's gain less all that it pays. Only a linear model is `priced`."""

    net: Floats
    priced: Priced | None = None


def guide_for(model: AllocationModel, run: Run) -> Guide:
    """From the LP if the bound got through it, and otherwise from quicker estimates."""
    size, solution = len(model.options), run.cache.get("relaxation")
    if is_linear(model):
        if solution is None or not solution.complete:
            return _without_lp(model, run)
        # The program of a linear model begins with its constraints' rows, in order.
        prices = _by_constraint(model, list(model.rows), solution.prices)
        return Guide(solution.reduced[:size], _priced(model, prices))
    if solution is not None:
        return Guide(solution.reduced[:size])
    if model.levels[0].terms:
        gains = Gains(model.levels[0]).of(np.arange(size))
        return Guide(gains - gains.max())
    return Guide(shared_prices(model, run).net)


def _without_lp(model: AllocationModel, run: Run) -> Guide:
    """The quick prices, sharpened. They then make a better bound too."""
    quick, brief = shared_prices(model, run), run.within(_SHARPENING_SHARE * run.remaining)
    sharp = sharpened(_priced(model, quick.on), lambda: not brief.done)
    on = _by_constraint(model, priced_constraints(model), sharp.price)
    if quick.anchor is not None:
        on[quick.anchor] = -sharp.least_cost[: len(quick.anchor.groups)]
    run.prove(replace(quick, on=on).witness(model))
    choices, net = sharp.choices, np.zeros(len(model.options))
    is_option = choices.option != NOTHING
    net[choices.option[is_option]] = -sharp.reduced[is_option]
    return Guide(net, sharp)


def _priced(model: AllocationModel, prices: dict[Constraint, Floats]) -> Priced:
    rows = [prices[constraint] for constraint in priced_constraints(model)]
    return priced(choices_of(model), np.concatenate([np.zeros(0), *rows]))


def _by_constraint(
    model: AllocationModel, constraints: list[Constraint], prices: Floats
) -> dict[Constraint, Floats]:
    ends = np.cumsum([len(model.rows[constraint]) for constraint in constraints], dtype=np.int64)
    return dict(zip(constraints, np.split(prices, ends), strict=False))
