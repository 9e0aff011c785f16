"""The start and end of each task as columns, with their windows, precedences and absences."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from modelspec.algorithms.propagation.windows import Windows
from modelspec.arrays import Floats, Ints, Mask, mask_of, totals
from modelspec.certify.schedule.multipliers import arc_rows, task_rows
from modelspec.model.columns import NamedRows
from modelspec.model.numbers import slack
from modelspec.model.schedule.intervals import Timetable

from ....common.milp.expressions import Expressions, Variables, add_rows
from ....common.milp.program import Program


@dataclass(frozen=True)
class Known:
    """A plan in the program's units: times by task, and the option before each on its route."""

    chosen: Mask
    start: Floats
    end: Floats
    previous: Ints


Encoder = Callable[[Known], ArrayLike]


class Times:
    """The tasks' `start`, `end` and `done`. One that is not done has length 0.

    One unit of a column is `unit` of the model's. Each task's times lie from `low` to `high`.
    """

    def __init__(self, program: Program, windows: Windows, chosen: Ints, unit: float) -> None:
        self.program, self.windows, self.unit = program, windows, unit
        self.chosen, self.add = Variables(chosen), partial(add_rows, program)
        self.problem = problem = windows.problem
        self.alive, self.duration = windows.alive, problem.duration / unit
        self.lasting = self.alive & (problem.duration > 0)
        self._encoders: list[tuple[Ints, Encoder]] = []
        earliest, latest = windows.earliest / unit, windows.latest / unit
        latest = np.maximum(latest, earliest + self.duration)
        has_way = np.isfinite(windows.per_task(earliest))
        self.low = low = np.where(has_way, windows.per_task(earliest), 0.0)
        self.high = high = np.where(has_way, windows.per_task(latest, largest=True), 0.0)
        count, task, names = problem.task_count, problem.task, task_rows(problem)
        self.start = self.columns("start", lambda k: k.start, count, low, high, names=names)
        self.end = self.columns("end", lambda k: k.end, count, low, high, names=names)
        self.done = self.sums("done", np.arange(len(chosen)), task, count, 1.0, 1.0, names)
        program.lower[self.done.column[problem.required]] = 1.0
        program.add_rows("cannot_fit", 1, [(0, chosen[~self.alive], 1)], upper=0)
        self.add("duration", (self.end - self.start - self._of(self.duration)).equal_to(0), names)
        self.add("release", self.start - self._of(earliest - low[task]) >= low, names)
        self.add("deadline", self.end + self._of(high[task] - latest) <= high, names)
        self._add_precedences()
        self._add_absences()

    def _of(self, values: Floats) -> Expressions:
        """For each task, the value of the option that is chosen for it."""
        live, problem = self.alive, self.problem
        return (values[live] * self.chosen[live]).summed_by(problem.task[live], problem.task_count)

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
    ) -> Variables:
        """New columns, and how their values follow from a plan."""
        added = self.program.add_columns(name, count, lower, upper, integer=integer, names=names)
        self._encoders.append((added, encoder))
        return Variables(added)

    def sums(
        self,
        name: str,
        options: Ints,
        row: Ints,
        count: int,
        amounts: Floats | float,
        most: ArrayLike,
        names: NamedRows | None = None,
    ) -> Variables:
        """A column for the total amount of the chosen options in each row."""
        total = (amounts * self.chosen[options]).summed_by(row, count)

        def encoder(known: Known) -> Floats:
            return totals(row, known.chosen[options] * amounts, count)

        added = self.columns(name, encoder, count, 0, most, names=names)
        self.add(f"{name}_total", (total - added).equal_to(0), names)
        return added

    def _add_precedences(self) -> None:
        problem, lag = self.problem, self.problem.arcs.lag / self.unit
        before, after = problem.arcs.before, problem.arcs.after
        big_m = (self.high[before] + lag - self.low[after]).clip(min=0) * ~problem.required[after]
        gap = self.start[after] - self.end[before]
        self.add("precedence", gap - big_m * self.done[after] >= lag - big_m, arc_rows(problem))

    def _add_absences(self) -> None:
        """An option that could overlap an absence ends before it, or starts after it."""
        problem, windows, absences = self.problem, self.windows, self.problem.absences
        pairs = [np.zeros((2, 0), dtype=np.int64)]
        for span, agent in enumerate(absences.agent.tolist()):
            own = problem.options_of_agent[agent]
            own = own[self.lasting[own] & (windows.earliest[own] < absences.end[span])]
            own = own[windows.latest[own] > absences.start[span]]
            pairs.append(np.array([own, np.full(len(own), span)]))
        options, spans = np.hstack(pairs)
        if not len(options):
            return
        task = problem.task[options]
        leaves = (absences.start + slack(absences.start))[spans] / self.unit
        returns = absences.end[spans] / self.unit
        can_follow = returns <= self.high[task]
        after = self.columns(
            "after_absence",
            lambda k: k.chosen[options] & (k.end[task] > leaves),
            len(options),
            upper=can_follow * 1.0,
            integer=True,
        )
        reach = (self.high[task] - leaves).clip(min=0)
        wait = np.where(can_follow, returns - self.low[task], 0.0)
        is_before = self.chosen[options] - after
        self.add("ends_before_absence", self.end[task] + reach * is_before <= self.high[task])
        self.add("starts_after_absence", self.start[task] - wait * after >= self.low[task])

    def encode(self, plan: Timetable, values: Floats) -> None:
        problem = self.problem
        start, end, tasks = self.low.copy(), self.low.copy(), problem.task[plan.options]
        start[tasks], end[tasks] = plan.starts / self.unit, problem.ends(plan) / self.unit
        chosen = mask_of(plan.options, len(problem.options))
        known = Known(chosen, start, end, problem.previous_options(plan))
        for columns, encoder in self._encoders:
            values[columns] = encoder(known)
