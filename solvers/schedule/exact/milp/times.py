"""The start and end of each task as columns, with their windows, precedences and absences."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from modelspec.algorithms.propagation.windows import Windows
from modelspec.arrays import Floats, Ints, Mask, indices, mask_of, totals
from modelspec.certify.schedule.multipliers import arc_rows, task_rows
from modelspec.model.columns import NamedRows
from modelspec.model.numbers import slack
from modelspec.model.schedule.intervals import Timetable

from ....common.milp.program import Entries, Program


@dataclass(frozen=True)
class Known:
    """A plan in the program's units: times by task, and the option before each on its route."""

    chosen: Mask
    start: Floats
    end: Floats
    previous: Ints


Encoder = Callable[[Known], ArrayLike]


class Times:
    """One unit of a column is `unit` of the model's. A task that is not done has length 0."""

    def __init__(self, program: Program, windows: Windows, chosen: Ints, unit: float) -> None:
        self.program, self.windows, self.chosen, self.unit = program, windows, chosen, unit
        self.problem = problem = windows.problem
        self.alive, self.duration = windows.alive, problem.duration / unit
        self.lasting = self.alive & (problem.duration > 0)
        self._encoders: list[tuple[Ints, Encoder]] = []
        earliest, latest = windows.earliest / unit, windows.latest / unit
        latest = np.maximum(latest, earliest + self.duration)
        has_way = np.isfinite(windows.per_task(earliest))
        self.low = np.where(has_way, windows.per_task(earliest), 0.0)
        self.high = np.where(has_way, windows.per_task(latest, largest=True), 0.0)
        count, names = problem.task_count, task_rows(problem)
        self.start = self.columns(
            "start", lambda k: k.start, count, self.low, self.high, names=names
        )
        self.end = self.columns("end", lambda k: k.end, count, self.low, self.high, names=names)
        self.done = self.sums("done", np.arange(len(chosen)), problem.task, count, 1.0, 1.0, names)
        program.lower[self.done[problem.required]] = 1.0
        program.add_rows("cannot_fit", 1, [(0, chosen[~self.alive], 1)], upper=0)
        each, live = np.arange(count), indices(self.alive)
        task, ways = problem.task[live], chosen[live]
        lengths: list[Entries] = [
            (each, self.end, 1),
            (each, self.start, -1),
            (task, ways, -self.duration[live]),
        ]
        program.add_rows("duration", count, lengths, 0, 0, names)
        waits: list[Entries] = [
            (each, self.start, 1),
            (task, ways, self.low[task] - earliest[live]),
        ]
        program.add_rows("release", count, waits, lower=self.low, names=names)
        hurries: list[Entries] = [(each, self.end, 1), (task, ways, self.high[task] - latest[live])]
        program.add_rows("deadline", count, hurries, upper=self.high, names=names)
        self._add_precedences()
        self._add_absences()

    def columns(
        self,
        name: str,
        encoder: Encoder,
        count: int,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = 1.0,
        *,
        integer: bool = False,
        names: NamedRows | None = None,
    ) -> Ints:
        """New columns, and how their values follow from a plan."""
        added = self.program.add_columns(name, count, lower, upper, integer=integer, names=names)
        self._encoders.append((added, encoder))
        return added

    def sums(
        self,
        name: str,
        options: Ints,
        row: Ints,
        count: int,
        amounts: Floats | float,
        most: ArrayLike,
        names: NamedRows | None = None,
    ) -> Ints:
        """A column for the total amount of the chosen options in each row."""
        added = self.columns(
            name,
            lambda k: totals(row, k.chosen[options] * amounts, count),
            count,
            0,
            most,
            names=names,
        )
        entries: list[Entries] = [
            (row, self.chosen[options], amounts),
            (np.arange(count), added, -1),
        ]
        self.program.add_rows(f"{name}_total", count, entries, 0, 0, names)
        return added

    def _add_precedences(self) -> None:
        arcs, lag = self.problem.arcs, self.problem.arcs.lag / self.unit
        each = np.arange(len(arcs))
        excuse = (self.high[arcs.before] + lag - self.low[arcs.after]).clip(
            min=0
        ) * ~self.problem.required[arcs.after]
        entries: list[Entries] = [
            (each, self.start[arcs.after], 1),
            (each, self.end[arcs.before], -1),
            (each, self.done[arcs.after], -excuse),
        ]
        self.program.add_rows(
            "precedence", len(arcs), entries, lower=lag - excuse, names=arc_rows(self.problem)
        )

    def _add_absences(self) -> None:
        """An option that could overlap an absence ends before it, or starts after it."""
        problem, windows, absences = self.problem, self.windows, self.problem.absences
        pairs = [np.zeros((2, 0), dtype=np.int64)]
        for span, agent in enumerate(absences.agent.tolist()):
            own = problem.options_of_agent[agent]
            near = (windows.earliest[own] < absences.end[span]) & (
                windows.latest[own] > absences.start[span]
            )
            own = own[near & self.lasting[own]]
            pairs.append(np.array([own, np.full(len(own), span)]))
        options, spans = np.hstack(pairs)
        if not len(options):
            return
        task, each = problem.task[options], np.arange(len(options))
        leaves = (absences.start + slack(absences.start))[spans] / self.unit
        returns = absences.end[spans] / self.unit
        can_follow = returns <= self.high[task]
        after = self.columns(
            "after_absence",
            lambda k: k.chosen[options] & (k.end[task] > leaves),
            len(each),
            0,
            can_follow * 1.0,
            integer=True,
        )
        reach, wait = self.high[task] - leaves, np.where(can_follow, returns - self.low[task], 0.0)
        ends: list[Entries] = [
            (each, self.end[task], 1),
            (each, self.chosen[options], reach.clip(min=0)),
            (each, after, -reach.clip(min=0)),
        ]
        self.program.add_rows("ends_before_absence", len(each), ends, upper=self.high[task])
        starts: list[Entries] = [(each, self.start[task], 1), (each, after, -wait)]
        self.program.add_rows("starts_after_absence", len(each), starts, lower=self.low[task])

    def encode(self, plan: Timetable, values: Floats) -> None:
        problem = self.problem
        start, end, tasks = self.low.copy(), self.low.copy(), problem.task[plan.options]
        start[tasks], end[tasks] = plan.starts / self.unit, problem.ends(plan) / self.unit
        rows, before = problem.routes(plan)
        previous = np.full(len(self.chosen), -1, dtype=np.int64)
        previous[plan.options[rows]] = np.where(before >= 0, plan.options[before], -1)
        known = Known(mask_of(plan.options, len(self.chosen)), start, end, previous)
        for columns, encoder in self._encoders:
            values[columns] = encoder(known)
