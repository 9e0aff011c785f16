"""What the timed terms of an objective must cost, given when each option can run."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modelspec.algorithms.propagation.windows import Windows
from modelspec.arrays import Floats, Ints, Mask, indices, ranges
from modelspec.certify.schema import BadWitness
from modelspec.model.digest import rows_digest
from modelspec.model.schedule.costs import Deviation

_MOST_STARTS = 20_000_000


@dataclass(frozen=True)
class TimedCost:
    """`main` is the `worst` term that prices work on; V stands for its cost."""

    windows: Windows
    terms: tuple[Deviation, ...]

    @cached_property
    def main(self) -> Deviation | None:
        ids = self.windows.problem.options.ids
        worst = [term for term in self.terms if term.worst]
        if len(worst) > 1:
            worst.sort(key=lambda t: (not t.is_makespan, rows_digest(ids, t.weight, t.due)))
        return next(iter(worst), None)

    def floor(self, term: Deviation | None) -> float:
        """The critical path: the least that a `worst` term can cost."""
        if term is None:
            return 0.0
        windows, problem = self.windows, self.windows.problem
        each = term.of_each(np.arange(len(problem.options)), windows.earliest + problem.duration)
        return float(windows.per_task(each)[windows.required].max(initial=0.0))

    @cached_property
    def other_floors(self) -> float:
        return math.fsum(self.floor(t) for t in self.terms if t.worst and t is not self.main)

    @property
    def is_regular(self) -> bool:
        return all(term.is_regular for term in self.terms)

    def summed(self, options: Ints, starts: Floats) -> Floats:
        """What each option adds to the terms that are sums, at these starts."""
        ends = starts + self.windows.problem.duration[options]
        parts = (term.of_each(options, ends) for term in self.terms if not term.worst)
        return sum(parts, np.zeros(len(options)))

    @cached_property
    def least_weight(self) -> float:
        return float(self.main.weight[self.main.members].min()) if self.main else 0.0

    @cached_property
    def load_bases(self) -> Floats:
        """For each load, a number b with V ≥ b + least_weight × its work; −inf if there is none."""
        windows, bases = self.windows, np.full(len(self.windows.loads), -np.inf)
        if self.main is None:
            return bases
        tails, floor, weight = self._tails(self.main), self.floor(self.main), self.least_weight
        for position, load in enumerate(windows.loads):
            if (live := windows.alive[load.options]).any():
                head = float((windows.earliest[load.options] - load.lead)[live].min())
                tail = float(tails[load.options[live]].min())
                idle = load.idle(windows.problem, head, floor / weight - tail)
                # The floor keeps this true of a plan that leaves the load unused.
                bases[position] = min(weight * (head + tail + idle), floor)
        return bases

    def _tails(self, term: Deviation) -> Floats:
        """For each option, a q such that some chosen member is late by at least its end + q."""
        windows, problem = self.windows, self.windows.problem
        own = np.where(term.weight > 0, -term.due, -np.inf)
        lengths = windows.per_task(problem.duration).tolist()
        reach = windows.per_task(problem.duration + own).tolist()
        tails, required = [-math.inf] * problem.task_count, windows.required.tolist()
        for task in reversed(problem.arcs.order):
            if later := [lag + reach[t] for t, lag in problem.arcs.successors[task] if required[t]]:
                tails[task] = max(later)
                reach[task] = max(reach[task], lengths[task] + tails[task])
        longest: Floats = np.maximum(own, np.array(tails)[problem.task])
        return longest

    def starts(self, times: Floats) -> tuple[Ints, Floats]:
        """Each live option with every start at which a cost that bends at `times` may be least."""
        windows, problem = self.windows, self.windows.problem
        live = indices(windows.alive)
        if len(live) * (2 * len(times) + len(self.terms) + 2) > _MOST_STARTS:
            raise BadWitness("the rates change at too many times")
        first, length = windows.earliest[live], problem.duration[live]
        last, lead = (
            np.maximum(first, windows.latest[live] - length),
            np.zeros(len(problem.options)),
        )
        for load in windows.loads:
            lead[load.options] = np.maximum(lead[load.options], load.lead)
        bends = [first, last, *(term.due[live] - length for term in self.terms)]
        shifts = [np.zeros(len(live)), -length, *([lead[live]] if lead.any() else [])]
        bends += [time + shift for time in times.tolist() for shift in shifts]
        row, starts = np.tile(np.arange(len(live)), len(bends)), np.concatenate(bends)
        if len(times) and len(problem.absences):
            row, starts = self._around_absences(live, row, starts)
        starts = starts.clip(first[row], last[row])
        order = np.lexsort((starts, row))
        row, starts = row[order], starts[order]
        kept = (np.diff(row, prepend=-1) != 0) | (np.diff(starts, prepend=0.0) != 0)
        if len(times):
            kept &= ~self._in_absence(live[row], starts)
        return live[row[kept]], starts[kept]

    def _around_absences(self, live: Ints, row: Ints, starts: Floats) -> tuple[Ints, Floats]:
        problem, absences = self.windows.problem, self.windows.problem.absences
        low, high = (
            np.searchsorted(absences.agent, problem.calendar[live], side)
            for side in ("left", "right")
        )
        if (high - low).sum() > _MOST_STARTS:
            raise BadWitness("the model has too many absences for rates")
        span, more = ranges(low, high - low), np.repeat(np.arange(len(live)), high - low)
        just_before = absences.start[span] - problem.duration[live[more]]
        return np.concatenate([row, more, more]), np.concatenate(
            [starts, just_before, absences.end[span]]
        )

    def _in_absence(self, options: Ints, starts: Floats) -> Mask:
        problem, margin = self.windows.problem, self.windows.margin
        inside, lengths = np.zeros(len(options), dtype=np.bool_), problem.duration[options]
        # A kept option may overlap an absence, and so may a pausable one.
        avoided = np.where(problem.pausable, -1, problem.calendar)[options]
        for agent, (begins, ends) in problem.absences.by_agent.items():
            own = indices((avoided == agent) & (lengths > 0))
            span = np.searchsorted(ends, starts[own] + margin, side="right")
            inside[own] = starts[own] + lengths[own] > np.append(begins, np.inf)[span] + margin
        return inside
