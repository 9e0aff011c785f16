"""Choices under Lagrangian prices on their rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, Ints

from ...common.subgradient import Subgradient
from .choices import Choices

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


def priced(choices: Choices, price: Floats) -> Relaxed:
    """Solve the relaxation. A price on a limit that its row does not have counts as 0."""
    price = choices.rows.allowed(price)
    cost = choices.cost + choices.rows.charges(price)
    cheapest = choices.cheapest(cost)
    least = cost[cheapest]
    bound = least.sum() - choices.rows.dual_value(price)
    return Relaxed(choices, price, least, cost - least[choices.group_of], float(bound), cheapest)


def sharpened(rough: Relaxed, has_time: Callable[[], bool]) -> Relaxed:
    """Improve prices where the LP is out of reach. Chains go astray if they are a few percent off.

    Each row has its own step, which grows while its excess keeps its sign and otherwise shrinks.
    """
    best, choices, previous = rough, rough.choices, np.zeros(len(rough.price))
    step = 0.05 * np.abs(rough.price) + 0.01 * rough.reduced.mean() / choices.rows.typical
    search = Subgradient(rough.price, choices.rows.allowed)
    for price in search.points(_SHARPENING_STEPS + 1, has_time):
        current = priced(choices, price)
        excess = choices.rows.excess(choices.rows.load(current.cheapest), price)
        best = current if search.record(-current.bound, np.sign(excess)) else best
        turn, previous = search.direction * previous, search.direction
        step *= np.where(turn > 0, _GROWTH, np.where(turn < 0, _SHRINKAGE, 1.0))
        search.step(step)
    return best
