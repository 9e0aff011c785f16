"""One thread's stretch of searching: its clock, its random numbers, and its reports."""

from __future__ import annotations

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from modelspec.model.schedule import Timetable
from modelspec.run.context import Run

from ...common.compiled import Kernels, random_state
from .instance import Instance

# Work is counted in tasks placed. These are rough speeds, used to size slices and populations.
_COMPILED_WORK_RATE = 3e7
_PLAIN_WORK_RATE = 1e5
_SLICE_SECONDS = 0.005
# Checking a plan holds the GIL, so reports may take only this share of the time.
_REPORTING_SHARE = 0.03


class Lap:
    """It ends when `run` is done or the work allowed is spent, or else once `ends_early()`."""

    def __init__(
        self,
        run: Run,
        seeds: tuple[int, ...],
        compiled: bool,
        allowed_work: float = math.inf,
        ends_early: Callable[[], bool] = lambda: False,
    ) -> None:
        self.run, self.compiled, self.random = run, compiled, random_state(*seeds)
        self.generator = np.random.default_rng(self.random)
        self._began, self._seconds = time.monotonic(), max(run.remaining, 1e-9)
        self._rate = _COMPILED_WORK_RATE if compiled else _PLAIN_WORK_RATE
        self._work, self._allowed_work, self._ends_early = 0.0, allowed_work, ends_early
        self._unreported: Timetable | None = None
        self._next_report = 0.0

    @property
    def expected_work(self) -> float:
        return min(self._allowed_work, self._seconds * self._rate)

    @property
    def progress(self) -> float:
        """From 0 to 1. If the work allowed fits in the time, the clock plays no part."""
        spent, elapsed = self._work / self._allowed_work, time.monotonic() - self._began
        if self._seconds * self._rate > 10 * self._allowed_work:
            return min(1.0, spent)
        return min(1.0, max(spent, elapsed / self._seconds))

    @property
    def is_over(self) -> bool:
        if time.monotonic() >= self._next_report or self._allowed_work < math.inf:
            self.flush()
        return self.run.done or self._work >= self._allowed_work or self._ends_early()

    def take_slice(self, work_per_step: float) -> int:
        """How many steps to take before looking up again."""
        steps = max(1, int(_SLICE_SECONDS * self._rate / work_per_step))
        self._work += steps * work_per_step
        return steps

    def report(self, plan: Timetable) -> None:
        """Offer a plan that is better than those this lap reported before."""
        self._unreported = plan

    def flush(self) -> None:
        if self._unreported is not None:
            began = time.monotonic()
            self.run.propose(self._unreported)
            self._unreported = None
            self._next_report = began + (time.monotonic() - began) / _REPORTING_SHARE


class Method(ABC):
    """A way to search one instance. Several threads may walk at once."""

    name: ClassVar[str]

    def __init__(self, instance: Instance, kernels: Kernels, sees_everything: bool) -> None:
        """A method that rounds times or ignores later objectives does not see everything."""
        self.instance, self.kernels, self.sees_everything = instance, kernels, sees_everything

    @abstractmethod
    def load(self) -> None:
        """Bring the compiled code into memory, which takes up to a second."""

    @abstractmethod
    def walk(self, lap: Lap) -> None:
        """Search until the lap is over, from the run's plan among others."""
