"""The driver of simulated annealing, and the search budget that every metaheuristic runs on."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from modelspec.run.context import Run

from .compiled import random_state

_SLICE_SECONDS = 0.005
# Checking a plan holds the GIL, so reports may take only this share of the time.
_REPORTING_SHARE = 0.03


class SearchBudget:
    """One thread's stretch of searching, with its random numbers and its reports.

    It ends when `run` is done, the `allowed_work` is spent, or `ends_early()`. `rate` is roughly the
    work done in a second. Where that lets the allowed work fit easily in the time, the clock plays
    no part and the search is repeatable. Otherwise reports are at least `pause` seconds apart.
    `finish` is applied to a plan just before it is proposed.
    """

    def __init__(
        self,
        run: Run,
        seeds: tuple[int, ...],
        rate: float,
        allowed_work: float = math.inf,
        ends_early: Callable[[], bool] = lambda: False,
        pause: float = 0.0,
        finish: Callable[[Any], object] = lambda plan: plan,
    ) -> None:
        self._finish = finish
        self.run, self.random = run, random_state(*seeds)
        self.generator = np.random.default_rng(self.random)
        self._began, self._seconds = time.monotonic(), max(run.remaining, 1e-9)
        self._rate, self._ends_early, self._pause = rate, ends_early, pause
        self._work, self._allowed_work = 0.0, allowed_work
        self._is_clocked = not self._seconds * rate > 10 * allowed_work
        self._unreported: tuple[object, ...] = ()
        self._next_report = self._began + pause

    @property
    def expected_work(self) -> float:
        return min(self._allowed_work, self._seconds * self._rate)

    @property
    def progress(self) -> float:
        """The share of the budget that is spent, from 0 to 1."""
        elapsed = (time.monotonic() - self._began) / self._seconds if self._is_clocked else 0.0
        return min(1.0, max(self._work / self._allowed_work, elapsed))

    @property
    def is_over(self) -> bool:
        if not self._is_clocked or time.monotonic() >= self._next_report:
            self.flush()
        return self.run.done or self._work >= self._allowed_work or self._ends_early()

    def spend(self, work: float) -> None:
        self._work += work

    def take_slice(self, work_per_step: float) -> int:
        """How many steps to take before looking up again. Their work counts as spent."""
        steps = max(1, int(_SLICE_SECONDS * self._rate / work_per_step))
        self.spend(steps * work_per_step)
        return steps

    def report(self, *plans: object) -> None:
        """Offer plans in place of those that are still waiting to be checked."""
        self._unreported = plans

    def flush(self) -> None:
        if self._unreported:
            began, plans, self._unreported = time.monotonic(), self._unreported, ()
            for plan in plans:
                self.run.propose(self._finish(plan))
            spent = time.monotonic() - began
            self._next_report = began + max(spent + self._pause, spent / _REPORTING_SHARE)


def cooling(
    budget: SearchBudget, first: float, last: float, share: float = 1.0
) -> Iterator[tuple[float, float]]:
    """A geometric cooling schedule over a share of what is left of the budget.

    Yields the temperature and the progress for each batch of moves, whose work the caller spends.
    """
    begin = budget.progress
    span = max(share * (1 - begin), 1e-9)
    while not budget.is_over:
        progress = (budget.progress - begin) / span
        if progress >= 1 and share < 1:
            break
        yield first * (last / first) ** progress, progress
    budget.flush()
