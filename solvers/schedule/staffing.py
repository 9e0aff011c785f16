"""People for the times of a pooled project, by negotiated congestion (the PathFinder scheme)."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from modelspec.arrays import Floats, Ints, Mask, indices, maxima
from modelspec.model.schedule.intervals import Timetable
from modelspec.reductions.schedule import ScheduleProblem

_BUSY, _UNABLE = 1e9, 1e12
_NOISE = 0.3
_HISTORY, _FADING, _PRESENT = 1.0, 0.99, 4.0


class Staffing:
    """Each task in turn takes its cheapest crew. An agent is dear at an instant where tasks fought for it.

    `starts` are by task. The instants are those at which some task starts.
    """

    def __init__(self, problem: ScheduleProblem, starts: Floats, draw: np.random.Generator) -> None:
        self._problem, self._starts, self._draw = problem, starts, draw
        roles, count, agents = problem.roles, problem.task_count, len(problem.options_of_agent)
        option = np.full((len(roles.task), agents), -1, dtype=np.int64)
        option[roles.of_option, problem.agent] = np.arange(len(problem.agent))
        # For each task, the option by seat and agent.
        self._seats = [option[np.repeat(own, roles.least[own])] for own in roles.of_task]
        self._unable = [_UNABLE * (seats < 0) for seats in self._seats]
        self._length = maxima(problem.task, problem.duration, count)
        instants = np.unique(starts)
        first, stop = np.searchsorted(instants, [starts, starts + self._length * (1 - 1e-9)])
        self._spans = list(map(slice, first.tolist(), stop.tolist()))
        self._load, self._history = np.zeros((2, len(instants), agents))
        self._crews: list[Ints] = [np.zeros(0, dtype=np.int64)] * count

    def negotiate(self) -> int:
        """Staff every task again. Returns how often an agent is still wanted twice at an instant."""
        noise = _NOISE * self._draw.random((len(self._crews), self._load.shape[1]))
        for task in self._draw.permutation(len(self._crews)).tolist():
            load, history = self._load[self._spans[task]], self._history[self._spans[task]]
            load[:, self._crews[task]] -= 1
            cost = (history + _PRESENT * load * (1 + history)).sum(axis=0) + noise[task]
            self._crews[task] = linear_sum_assignment(self._unable[task] + cost)[1]
            load[:, self._crews[task]] += 1
        over = (self._load - 1).clip(min=0)
        self._history = _FADING * self._history + _HISTORY * over
        return int(over.sum())

    def rivals(self) -> Ints:
        """The tasks that run at the instant where agents were fought for most."""
        instant = self._history.sum(axis=1).argmax()
        return indices(np.array([span.start <= instant < span.stop for span in self._spans]))

    def timetable(self) -> Timetable | None:
        """A serial scheme that keeps the crews as far as it can. A task for which too few are free waits.

        None if some task has no crew at all.
        """
        problem, ready = self._problem, self._starts.copy()
        free, options, starts = np.full(self._load.shape[1], -np.inf), [], []
        for task in np.lexsort((np.argsort(problem.arcs.order), self._starts)).tolist():
            seats, start, span = self._seats[task], ready[task], self._spans[task]
            cost = self._load[span].sum(axis=0)
            cost[self._crews[task]] -= span.stop - span.start + 0.5
            while True:
                busy = (free > start) & (self._length[task] > 0)
                rows, crew = linear_sum_assignment(self._unable[task] + cost + _BUSY * busy)
                if len(rows) < len(seats) or np.any(seats[rows, crew] < 0):
                    return None
                if not busy[crew].any():
                    break
                start = free[_short_pool(seats >= 0, crew, busy) & busy].min()
            end = start + self._length[task]
            if end > start:
                free[crew] = end
            for later, lag in problem.arcs.successors[task]:
                ready[later] = max(ready[later], end + lag)
            options.append(seats[rows, crew])
            starts.append(np.full(len(rows), start))
        return Timetable(np.concatenate(options), np.concatenate(starts))


def _short_pool(able: Mask, crew: Ints, busy: Mask) -> Mask:
    """The agents of a Hall violator: all who can fill the seats that alternating paths reach."""
    seats = busy[crew]
    while True:
        pool: Mask = np.asarray(able[seats].any(axis=0))
        if np.array_equal(pool[crew], seats):
            return pool
        seats = pool[crew]
