"""Reduced costs from the prices that were found for the bound. They show where better plans lie."""

from dataclasses import dataclass, replace

import numpy as np

from modelspec.algorithms.marginal_gains import MarginalGains
from modelspec.arrays import Floats, Ints
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.matrix import unstack
from modelspec.run.context import Run

from ...common.milp.cutting_planes import FIRST_LP
from ...common.subgradient import Subgradient
from ..subgradient_prices import shared_prices
from .choices import NOTHING, Choices, choices_of, is_linear

_SHARPENING_SHARE = 0.25
_SHARPENING_STEPS = 80
_GROWTH, _SHRINKAGE = 1.3, 0.6


@dataclass(frozen=True)
class Relaxed:
    """The Lagrangian relaxation at some prices.

    A plan that fits costs `bound`, plus its `reduced` costs, plus its rows' priced slack.
    """

    choices: Choices
    price: Floats  # positive on an upper limit, negative on a lower one
    least_cost: Floats  # of each group, with what it pays to the rows
    reduced: Floats  # 0 for the best choice of each group
    bound: float
    cheapest: Ints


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
    sharp = _sharpened(priced(choices_of(problem), quick.others), brief)
    on_anchor = -sharp.least_cost[: len(quick.chosen)]
    run.prove(replace(quick, others=sharp.price, chosen=on_anchor).witness(problem))
    choices, net = sharp.choices, np.zeros(len(problem.options))
    is_option = choices.option != NOTHING
    net[choices.option[is_option]] = -sharp.reduced[is_option]
    return ReducedCosts(net, sharp)


def priced(choices: Choices, price: Floats) -> Relaxed:
    """Solve the relaxation. A price on a limit that its row does not have counts as 0."""
    price = choices.rows.allowed(price)
    cost = choices.cost + choices.rows.charges(price)
    cheapest = choices.cheapest(cost)
    least = cost[cheapest]
    bound = least.sum() - choices.rows.dual_value(price)
    return Relaxed(choices, price, least, cost - least[choices.group_of], float(bound), cheapest)


def _sharpened(rough: Relaxed, run: Run) -> Relaxed:
    """Improve prices where the LP is out of reach. Chains go astray if they are a few percent off.

    Each row has its own step, which grows while its excess keeps its sign and otherwise shrinks.
    """
    best, choices, previous = rough, rough.choices, np.zeros(len(rough.price))
    step = 0.05 * np.abs(rough.price) + 0.01 * rough.reduced.mean() / choices.rows.typical
    search = Subgradient(rough.price, choices.rows.allowed)
    for price in search.points(_SHARPENING_STEPS + 1, lambda: not run.done):
        current = priced(choices, price)
        excess = choices.rows.excess(choices.rows.load(current.cheapest), price)
        best = current if search.record(-current.bound, np.sign(excess)) else best
        turn, previous = search.direction * previous, search.direction
        step *= np.where(turn > 0, _GROWTH, np.where(turn < 0, _SHRINKAGE, 1.0))
        search.step(step)
    return best
