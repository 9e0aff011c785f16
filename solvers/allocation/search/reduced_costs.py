"""Reduced costs from the prices that were found for the bound. They show where better plans lie."""

from dataclasses import dataclass, replace

import numpy as np

from modelspec.algorithms.marginal_gains import MarginalGains
from modelspec.arrays import Floats
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.matrix import unstack
from modelspec.run.context import Run

from ...common.milp.cutting_planes import FIRST_LP
from ..subgradient_prices import shared_prices
from .choices import NOTHING, choices_of
from .lagrangian import Relaxed, priced, sharpened
from .readiness import is_linear

_SHARPENING_SHARE = 0.25


@dataclass(frozen=True)
class ReducedCosts:
    """The guide of the search: `net` is each option's gain less all that it pays.

    Only a linear problem is `priced`.
    """

    net: Floats
    priced: Relaxed | None = None


def reduced_costs_for(problem: AllocationProblem, run: Run) -> ReducedCosts:
    """Reduced costs from the LP if the bound got through it, and else from quicker estimates."""
    size, solution = len(problem.options), run.cache.get(FIRST_LP)
    if is_linear(problem):
        if solution is None or not solution.complete:
            return _without_lp(problem, run)
        # The program of a linear model has just its constraints' rows, in order.
        blocks = zip(problem.rows, unstack(problem.rows, solution.prices), strict=True)
        others = [own for rows, own in blocks if rows is not problem.choose_one]
        prices = np.concatenate([np.zeros(0), *others])
        return ReducedCosts(solution.reduced[:size], priced(choices_of(problem), prices))
    if solution is not None:
        return ReducedCosts(solution.reduced[:size])
    if problem.levels[0].terms or problem.auxiliaries:
        gains = MarginalGains(problem.levels[0]).of(np.arange(size))
        return ReducedCosts(gains - gains.max())
    return ReducedCosts(shared_prices(problem, run).net)


def _without_lp(problem: AllocationProblem, run: Run) -> ReducedCosts:
    """The quick prices, sharpened. They then make a better bound too."""
    quick, brief = shared_prices(problem, run), run.within(_SHARPENING_SHARE * run.remaining)
    sharp = sharpened(priced(choices_of(problem), quick.others), lambda: not brief.done)
    on_anchor = -sharp.least_cost[: len(quick.chosen)]
    run.prove(replace(quick, others=sharp.price, chosen=on_anchor).witness(problem))
    choices, net = sharp.choices, np.zeros(len(problem.options))
    is_option = choices.option != NOTHING
    net[choices.option[is_option]] = -sharp.reduced[is_option]
    return ReducedCosts(net, sharp)
