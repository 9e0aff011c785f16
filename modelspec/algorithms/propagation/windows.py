"""When each option can run, narrowed by reasoning that no plan escapes.

It speaks of plans whose tasks start at the best times for their order. Every plan can be made one
of those at no cost, and they end by the horizon and keep to the model's time step. The amount of
work is fixed by the model and the effort asked for, so `verify` comes to the same windows.
"""

from __future__ import annotations

import copy
from functools import cache, partial

import numpy as np

from modelspec.algorithms.propagation.cumulative import CumulativePropagator, Impossible, Spans
from modelspec.algorithms.propagation.resources import Load, cliques, loads_of, shortest_trips
from modelspec.arrays import Floats, Ints, Mask, maxima, minima
from modelspec.model.numbers import slack
from modelspec.reductions.matrix import Matrix
from modelspec.reductions.schedule import ScheduleProblem

MOST_EFFORT = 2

_MOST_ROUNDS = 30
_OPTIONS_VISITED = 200_000


class Windows:
    """Time windows: only an option that is `alive` is chosen, and it runs within [earliest, latest]."""

    def __init__(self, problem: ScheduleProblem) -> None:
        self.problem, self.required = problem, problem.required
        trips = shortest_trips(problem)
        self.loads = loads_of(problem, trips)
        self._cliques = cache(partial(cliques, problem, self.loads))
        self.earliest = np.maximum(problem.release, self._first_arrivals(trips))
        self.latest = np.full(len(problem.options), np.inf)
        self.alive = np.ones(len(problem.options), dtype=np.bool_)
        self.end_by(np.minimum(problem.deadline, problem.horizon))
        for load in self.loads:
            self.alive[load.options[load.share > 1]] = False

    def _first_arrivals(self, trips: Floats) -> Floats:
        """A detour by another task may be quicker than the first trip."""
        problem, arrivals = self.problem, np.zeros(len(trips))
        if problem.travel is not None:
            for own in problem.options_of_agent:
                first = problem.travel.first[own]
                detour = (first + problem.duration[own]).min(initial=np.inf) + trips[own]
                arrivals[own] = np.minimum(first, detour)
        return arrivals

    def copy(self) -> Windows:
        twin = copy.copy(self)
        twin.earliest, twin.latest = self.earliest.copy(), self.latest.copy()
        twin.alive = self.alive.copy()
        return twin

    @property
    def reach(self) -> float:
        """The latest end of any option that is still possible."""
        return float(self.latest.max(initial=0.0, where=self.alive))

    @property
    def work(self) -> Matrix:
        """A row for each load: how long each option would keep all of it busy."""
        loads, none = self.loads, np.zeros(len(self.loads))
        row = np.repeat(np.arange(len(loads)), [len(load.options) for load in loads])
        column = np.concatenate([row[:0], *(load.options for load in loads)])
        amount = np.concatenate([none[:0], *(load.work(self.problem) for load in loads)])
        return Matrix(row, column, amount, none, none + np.inf, len(self.alive))

    def with_option(self, option: int) -> Windows:
        """A copy for the plans that choose this option."""
        twin, task = self.copy(), self.problem.task[option]
        twin.alive[self.problem.options_of_task[task]] &= self.problem.is_crew[task]
        twin.alive[option] = self.alive[option]
        twin.required = self.required.copy()
        twin.required[task] = True
        return twin

    def end_by(self, times: Floats) -> None:
        step, times = self.problem.time_step, times + slack(times.clip(min=0))
        # On a step finer than the tolerance, rounding down would gain nothing and could lose.
        is_coarse = step is not None and slack(self.problem.horizon) < step
        self.latest = np.minimum(
            self.latest, np.floor(times / step) * step if step and is_coarse else times
        )

    def per_task(self, values: Floats, largest: bool = False) -> Floats:
        """The least value among each task's live options, or inf; or the largest, or −inf."""
        none, pick = (-np.inf, maxima) if largest else (np.inf, minima)
        return pick(self.problem.task, np.where(self.alive, values, none), self.problem.task_count)

    @property
    def margin(self) -> float:
        """Room for rounding, and for each task of a chain using up the tolerance on times."""
        return slack(self.reach) * min(self.problem.task_count + 2, 100)

    def tighten(self, effort: int) -> None:
        """Propagate. Effort 0 follows only precedences and absences. It may raise Impossible."""
        size = len(self.alive) + len(self.problem.arcs)
        rounds = min(_MOST_ROUNDS, 1 + _OPTIONS_VISITED // (1 + size))
        loads = [*self.loads, *self._cliques()] if effort else []
        seen: dict[Load, bytes] = {}
        for _ in range(rounds):
            before = self.earliest.copy(), self.latest.copy(), self.alive.copy()
            self._follow_arcs()
            self._follow_maximum_lags()
            for load in loads:
                state = b"".join(
                    a[load.options].tobytes() for a in (self.earliest, self.latest, self.alive)
                )
                if seen.get(load) != state:
                    seen[load] = state
                    self._propagate(load, thorough=effort > 1)
            self._avoid_absences()
            self._drop_what_cannot_fit()
            moves = np.maximum(self.earliest - before[0], before[1] - self.latest)[self.alive]
            if np.array_equal(self.alive, before[2]) and not np.any(moves > 10 * self.margin):
                break

    def _follow_arcs(self) -> None:
        problem, arcs = self.problem, self.problem.arcs
        if not len(arcs):
            return
        shortest = self.per_task(problem.duration).tolist()
        ends = self.per_task(self.earliest + problem.duration).tolist()
        ready = [0.0] * problem.task_count
        for task in arcs.order:
            if earlier := arcs.predecessors[task]:
                ready[task] = max([ends[other] + lag for other, lag in earlier])
                ends[task] = max(ends[task], ready[task] + shortest[task])
        starts = self.per_task(self.latest - problem.duration, largest=True).tolist()
        due, required = [np.inf] * problem.task_count, self.required.tolist()
        for task in reversed(arcs.order):
            if later := [starts[t] - lag for t, lag in arcs.successors[task] if required[t]]:
                due[task] = min(later)
                starts[task] = min(starts[task], due[task] - shortest[task])
        self._narrow(slice(None), np.array(ready)[problem.task], np.array(due)[problem.task])

    def _follow_maximum_lags(self) -> None:
        """A task starts soon enough after the one before it, which then cannot end much sooner."""
        problem, lags, count = self.problem, self.problem.maximum_lags, self.problem.task_count
        if not len(lags):
            return
        last_start = minima(
            lags.after, self.per_task(self.latest, True)[lags.before] + lags.lag, count
        )
        soonest = self.per_task(self.earliest)[lags.after] - lags.lag
        first_end = maxima(
            lags.before, np.where(self.required[lags.after], soonest, -np.inf), count
        )
        is_rigid = ~problem.pausable
        starts = np.where(is_rigid & ~problem.is_crew[problem.task], first_end[problem.task], 0.0)
        ends = np.where(is_rigid, last_start[problem.task], np.inf)
        self._narrow(slice(None), starts - problem.duration, ends + problem.duration)

    def _narrow(self, options: Ints | slice, starts: Floats, ends: Floats) -> None:
        # An infinite time rules the option out; it is kept finite so that it can be subtracted.
        beyond = 2 * self.problem.horizon + 1
        self.earliest[options] = np.maximum(self.earliest[options], np.minimum(starts, beyond))
        self.latest[options] = np.minimum(self.latest[options], np.maximum(ends, -beyond))

    def _propagate(self, load: Load, thorough: bool) -> None:
        problem, live = self.problem, self.alive[load.options]
        options, lead = load.options[live], load.lead[live]
        spans = Spans(
            self.earliest[options] - lead,
            self.latest[options],
            problem.duration[options] + lead,
            load.share[live],
        )
        tasks, position, counts = np.unique(
            problem.task[options], return_inverse=True, return_counts=True
        )
        ways = np.bincount(problem.task[self.alive], minlength=problem.task_count)[tasks]
        is_sure = self.required[tasks] & (counts == ways)
        if not is_sure.any():
            return
        own = np.where(is_sure, np.cumsum(is_sure) - 1, -1)[position]
        propagator = CumulativePropagator(spans, _hulls(spans, position, is_sure), own, self.margin)
        starts = propagator.starts(load.is_exclusive, thorough) + lead
        ends = -propagator.mirrored().starts(load.is_exclusive, thorough)
        if (step := problem.time_step) is not None:
            starts = np.ceil((starts - propagator.margin) / step) * step
            ends = np.floor((ends + propagator.margin) / step) * step
        self._narrow(options, starts, ends)

    def _avoid_absences(self) -> None:
        problem = self.problem
        for agent, spans in problem.absences.by_agent.items():
            own = problem.avoiding[agent]
            lengths, margin = problem.duration[own], self.margin
            starts, ends = (np.array(times) for times in spans)
            first = _clear(self.earliest[own], lengths, starts, ends, margin)
            last = -_clear(-self.latest[own], lengths, -ends[::-1], -starts[::-1], margin)
            self._narrow(own, first, last)

    def _drop_what_cannot_fit(self) -> None:
        problem = self.problem
        self.alive &= self.earliest + problem.duration <= self.latest + self.margin
        ways = np.bincount(problem.task[self.alive], minlength=problem.task_count)
        if np.any(self.required & (ways == 0)):
            raise Impossible


def _hulls(spans: Spans, position: Ints, is_sure: Mask) -> Spans:
    """For each sure task, what holds of it whichever option it takes."""
    fields = spans.begin, -spans.end, spans.length, spans.share
    begin, end, length, share = (minima(position, own, len(is_sure))[is_sure] for own in fields)
    return Spans(begin, -end, length, share)


def _clear(times: Floats, lengths: Floats, starts: Floats, ends: Floats, margin: float) -> Floats:
    """The first time from each of these at which its length overlaps none of the spans."""
    times, pending = times.copy(), np.arange(len(times))
    while len(pending):
        span = np.searchsorted(ends, times[pending] + margin, side="right")
        hit = times[pending] + lengths[pending] > np.append(starts, np.inf)[span] + margin
        pending = pending[hit]
        times[pending] = ends[span[hit]]
    return times
