"""The subgradient method for a Lagrangian dual, with projected and with multiplicative steps."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, dot


@dataclass(eq=False)
class Subgradient:
    """A search from `point` for the multipliers that give the least bound.

    For each of `points`, the caller solves its relaxation, calls `record`, and takes one step.

    `project` moves a point into the multipliers' domain.
    `deflection` is the share of the last direction that is added to the next.
    `factor`, for the caller to scale its steps by, is halved after each `patience` points without
    a better bound. With `restarts`, the search then goes back to the best point.
    """

    point: Floats
    project: Callable[[Floats], Floats] = lambda point: point
    deflection: float = 0.0
    patience: float = math.inf
    least_factor: float = 0.0
    restarts: bool = False

    def __post_init__(self) -> None:
        self.best, self.best_point = math.inf, self.point
        self.direction: Floats = np.zeros(len(self.point))
        self.factor, self.stalled, self.count = 1.0, 0, 0

    def points(self, most: int, has_time: Callable[[], bool] = lambda: True) -> Iterator[Floats]:
        """They end early when the direction is 0, or `factor` is below `least_factor`."""
        for _ in range(most):
            factor = self.factor
            yield self.point
            if self.factor < self.least_factor or not has_time():
                return
            if self.restarts and self.factor < factor:
                self.point = self.best_point
            elif not self.direction.any():
                return

    def record(self, bound: float, excess: Floats, margin: float = 0.0) -> bool:
        """Take in the point's bound, and minus a subgradient there.

        Returns whether the bound is better than the best by more than `margin`.
        """
        is_better = bound < self.best - margin
        if bound < self.best:
            self.best, self.best_point = bound, self.point
        self.count, self.stalled = self.count + 1, 0 if is_better else self.stalled + 1
        if self.stalled >= self.patience:
            self.factor, self.stalled = self.factor / 2, 0
        self.direction = excess + self.deflection * self.direction
        return is_better

    def step(self, length: Floats | float) -> None:
        """A projected step, with one length or one for each multiplier."""
        self.point = self.project(self.point + length * self.direction)

    def polyak_step(self, distance: float) -> None:
        """The step that would lower the bound by `distance`, if the bound were linear."""
        self.step(distance / (dot(self.direction, self.direction) or math.inf))

    def multiplicative_step(self, length: float) -> None:
        """An exponentiated-gradient step, for weights that sum to 1."""
        weights = self.point * np.exp(length * self.direction)
        self.point = weights / weights.sum()
