"""Choices under Lagrangian prices on their rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, Ints

from .choices import Choices

_SHARPENING_STEPS = 80
_GROWTH, _SHRINKAGE = 1.3, 0.6


@dataclass(frozen=True)
class Priced:
    """A plan that fits costs `bound`, plus its `reduced` costs, plus its rows' priced slack."""

    choices: Choices
    price: Floats  # positive on an upper limit, negative on a lower one
    least_cost: Floats  # of each group, with what it pays to the rows
    reduced: Floats  # 0 for the best choice of each group
    bound: float
    cheapest: Ints


def priced(choices: Choices, price: Floats) -> Priced:
    """A price that leans on a limit that its row does not have counts as 0."""
    limit = np.where(price > 0, choices.upper, choices.lower)
    price = np.where(np.isfinite(limit), price, 0.0)
    cost = choices.cost + choices.rows.T @ price
    cheapest = choices.cheapest(cost)
    least = cost[cheapest]
    bound = least.sum() - np.sum(price * np.where(price != 0, limit, 0.0))
    return Priced(choices, price, least, cost - least[choices.group_of], float(bound), cheapest)


def sharpened(rough: Priced, has_time: Callable[[], bool]) -> Priced:
    """Improve prices where the LP is out of reach. Chains go astray if they are a few percent off.

    Each row has its own step, which grows while its excess keeps its sign and otherwise shrinks.
    """
    best, current, choices = rough, rough, rough.choices
    step = 0.05 * np.abs(rough.price) + 0.01 * rough.reduced.mean() / choices.typical_amounts
    previous = np.zeros(len(step))
    for _ in range(_SHARPENING_STEPS):
        loads, price = choices.loads(current.cheapest), current.price
        nearest = np.clip(loads, choices.lower, choices.upper)
        target = np.where(price > 0, choices.upper, np.where(price < 0, choices.lower, nearest))
        direction = np.sign(loads - target)
        if not direction.any() or not has_time():
            break
        turn, previous = direction * previous, direction
        step *= np.where(turn > 0, _GROWTH, np.where(turn < 0, _SHRINKAGE, 1.0))
        current = priced(choices, price + step * direction)
        best = current if current.bound > best.bound else best
    return best
