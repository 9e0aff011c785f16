"""A schedule's times as whole ticks.

If they have a common step, nothing is lost. Otherwise all are rounded down on a very fine grid.
Rounding a plan's starts down then gives a plan on the grid, so bounds found there hold; and a plan
found there gets its true times from `best_times`.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from modelspec.arrays import Ints
from modelspec.model.numbers import slack
from modelspec.model.schedule.costs import Deviation
from modelspec.reductions.schedule import ScheduleProblem

_FINE_BITS = 34
# A due time can lie this many spans of the fine grid before 0. For an earlier one the grid widens.
_OVERDUE_SPANS = 64
_MOST_COARSENING = 2**12

EARLIEST_DUE = -_OVERDUE_SPANS * 2.0**_FINE_BITS


class Grid:
    """One tick lasts `unit`. Times past `reach`, by default the horizon, all count as just past it."""

    def __init__(self, problem: ScheduleProblem, reach: float | None = None) -> None:
        step, reach = problem.time_step, problem.horizon if reach is None else reach
        self.exact = step is not None and reach <= step * 2.0**_FINE_BITS
        dues = (t.due.min(initial=0.0) for t in problem.costs if isinstance(t, Deviation))
        # By how many ticks an end on the grid can lie before the true one.
        self.play = 0 if self.exact else 2
        span = min(max(reach, -min(dues, default=0.0) / _OVERDUE_SPANS), _MOST_COARSENING * reach)
        fine = math.ldexp(1.0, math.frexp(max(span, 1e-6))[1] - _FINE_BITS)
        self.unit = step if step is not None and self.exact else fine
        # Whole, so that all times past it get the same tick, whichever way they are rounded.
        self._most = float(math.ceil(reach / self.unit) + 2)
        self.duration, self.release = self.down(problem.duration), self.down(problem.release)

    def down(self, times: ArrayLike) -> Ints:
        """Times that lie on the model's step, if it has one."""
        ticks = np.clip(np.asarray(times) / self.unit, -self._most, self._most)
        whole: Ints = (np.rint(ticks) if self.exact else np.floor(ticks)).astype(np.int64)
        return whole

    def nearest(self, times: ArrayLike, up: bool) -> Ints:
        """Times of any size that lie on the model's step, if it has one."""
        ticks = np.clip(np.asarray(times) / self.unit, EARLIEST_DUE, -EARLIEST_DUE)
        whole = np.rint(ticks) if self.exact else np.ceil(ticks) if up else np.floor(ticks)
        return np.asarray(whole, dtype=np.int64)

    def limit(self, times: ArrayLike) -> Ints:
        """The last tick that does not pass each time by more than the tolerance."""
        given = np.asarray(times, dtype=np.float64)
        allowed = np.minimum(slack(given), self.unit / 2) if self.exact else slack(given)
        ticks = np.clip((given + allowed) / self.unit, -self._most, self._most)
        whole: Ints = np.floor(ticks).astype(np.int64)
        return whole
