"""The resolution of an objective: how close a bound must be to prove a plan optimal."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modelspec.arrays import Floats
from modelspec.model.numbers import (
    EPSILON,
    OPTIMAL_GAP,
    RELATIVE_TOLERANCES,
    TOLERANCE,
    common_step,
    meets,
    slack,
)

UNPROVED_WARNING = "the objective's numbers differ too much in size for a proof of optimality"

_QUANTILES = 64


@dataclass(frozen=True)
class Resolution:
    """What tells one level's values apart, whatever large constant stands beside them.

    `amounts` gives the numbers that make up a value, and whether it is a whole combination of them.
    `noise` is the rounding error that a value has beyond that of a number of its size.
    """

    amounts: Callable[[], tuple[Floats, bool]]
    noise: float = 0.0

    @cached_property
    def _step_and_size(self) -> tuple[float, float]:
        amounts, is_whole = self.amounts()
        sizes = np.sort(np.abs(amounts[amounts != 0]))
        # A number that dwarfs all before it, such as 1e20 for "forbidden", makes no finer step.
        step = common_step(sizes[sizes <= sizes[:1] / EPSILON]) if is_whole else None
        # The usual distance between sizes ignores both outliers and a part that all have in common.
        spread = np.diff(np.unique(sizes[:: 1 + len(sizes) // _QUANTILES]), prepend=0.0)
        usual = np.sort(spread)[(len(spread) - 1) // 2] * len(spread) if len(spread) else np.inf
        return step or np.inf, float(usual * max(1, len(sizes)))

    def tolerance(self, objective: float, gap: float = OPTIMAL_GAP) -> float:
        """The most that a bound may differ by: the gap of the part that varies, and under a step."""
        step, size = self._step_and_size
        allowed = max(slack(objective), 1e-13 * abs(objective), gap * min(abs(objective), size))
        return min(allowed, step / 2) if step > 4 * EPSILON * abs(objective) else allowed

    def meets(self, objective: float, bound: float, gap: float = OPTIMAL_GAP) -> bool:
        """Whether the bound proves the objective optimal."""
        apart = abs(bound - objective)
        if apart <= TOLERANCE or not meets(objective, bound) or RELATIVE_TOLERANCES.get():
            return meets(objective, bound)
        return apart <= self.tolerance(objective, gap)

    def is_rounding(self, apart: float) -> bool:
        """Whether a solver's bound that is this far from the objective is really the same."""
        return apart <= self.noise or apart <= 1e-4 * self._step_and_size[0] < np.inf

    def ties(self, value: float) -> float:
        """How far another value may be from this one, and count as the same."""
        return slack(value) + self.noise
