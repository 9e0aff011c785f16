"""The start and end of each task as columns, with their windows, precedences and absences."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from modelspec.algorithms.propagation.windows import Windows
from modelspec.arrays import Floats, Ints, Mask, indices, least_by_group, mask_of, totals
from modelspec.certify.schedule.multipliers import arc_rows, task_rows
from modelspec.model.columns import NamedRows
from modelspec.model.numbers import slack
from modelspec.model.schedule.intervals import Timetable

from ....common.milp.expressions import Expressions, Variables, add_rows
from ....common.milp.program import Program
from ..horizon import needs_exact_ends


@dataclass(frozen=True)
class Known:
    """A plan in the program's units: times by activity, and the option before each on its route."""

    chosen: Mask
    start: Floats
    end: Floats
    previous: Ints


Encoder = Callable[[Known], ArrayLike]


class Times:
    """The `start` and `end` of each activity, and whether each task is `done`.

    The first activities are the tasks. Each option of a crew is one more, which starts with its task.
    One that is not done has length 0. One unit of a column is `unit` of the model's, and each
    activity's times lie from `low` to `high`.
    """

    def __init__(self, program: Program, windows: Windows, chosen: Ints, unit: float) -> None:
        self.program, self.windows, self.unit = program, windows, unit
        self.chosen, self.add = Variables(chosen), partial(add_rows, program)
        self.problem = problem = windows.problem
        self.alive, self.duration = windows.alive, problem.duration / unit
        self.lasting = self.alive & (problem.duration > 0)
        self._encoders: list[tuple[Ints, Encoder]] = []
        tasks, names = problem.task_count, task_rows(problem)
        self._members = indices(problem.is_crew[problem.task])
        self.task_of = np.append(np.arange(tasks), problem.task[self._members])
        self.count, self.activity = len(self.task_of), problem.task.copy()
        self.activity[self._members] = np.arange(tasks, self.count)
        earliest, latest = windows.earliest / unit, windows.latest / unit
        latest = np.maximum(latest, earliest + self.duration)
        has_way = np.isfinite(windows.per_task(earliest))
        self.low = low = np.where(has_way, windows.per_task(earliest), 0.0)[self.task_of]
        self.high = high = np.where(has_way, windows.per_task(latest, True), 0.0)[self.task_of]
        window = tasks, low[:tasks], high[:tasks]
        self.start = self.columns("start", lambda k: k.start[:tasks], *window, names=names)[
            self.task_of
        ]
        self.end = self.columns("end", lambda k: k.end[:tasks], *window, names=names)
        self._add_crews()
        program.lower[self.done.column[problem.required]] = 1.0
        program.add_rows("cannot_fit", 1, [(0, chosen[~self.alive], 1)], upper=0)
        each, own = None if len(self._members) else names, self.activity
        spare = np.where(np.append(problem.is_crew, np.zeros(self.count - tasks)), np.inf, 0.0)
        length = self._of(self.duration) + self._add_pauses()
        self.add("duration", (self.end - self.start - length, 0, spare), each)
        self.add("release", self.start - self._of(earliest - low[own]) >= low, each)
        self.add("deadline", self.end + self._of(high[own] - latest) <= high, each)
        self._add_precedences()
        self._add_absences()

    def _of(self, values: Floats) -> Expressions:
        """For each activity, the value of the option that is chosen for it."""
        live = self.alive
        return (values[live] * self.chosen[live]).summed_by(self.activity[live], self.count)

    def _add_crews(self) -> None:
        """A task is done if it has any option, and ends with the last of them."""
        problem, members, tasks = self.problem, self._members, self.problem.task_count
        task, chosen, names = problem.task[members], self.chosen[members], task_rows(problem)
        self.done = self.columns(
            "done", lambda k: totals(problem.task, k.chosen, tasks) > 0, tasks, names=names
        )
        surplus = self.chosen.summed_by(problem.task, tasks) - self.done
        self.add("done_total", (surplus, 0, np.where(problem.is_crew, np.inf, 0.0)), names)
        if not len(members):
            return
        self.program.integer[self.done.column] = True
        self.add("in_crew", chosen - self.done[task] <= 0)
        low, high = self.low[task], self.high[task]
        own = self.columns("member_end", lambda k: k.end[tasks:], len(members), low, high)
        self.end = Variables(np.append(self.end.column, own.column))
        self.add("crew_end", self.end[task] - own >= 0)
        if needs_exact_ends(problem):

            def is_last(known: Known) -> Mask:
                ends = np.where(known.chosen[members], known.end[tasks:], -np.inf)
                return mask_of(least_by_group(task, -ends), len(members)) & known.chosen[members]

            last = self.columns("ends_last", is_last, len(members), integer=True)
            self.add("last_is_in_crew", last - chosen <= 0)
            one = last.summed_by(task, tasks) - problem.is_crew * self.done
            self.add("one_ends_last", one.equal_to(0))
            self.add("last_end", self.end[task] - own + (high - low) * last <= high - low)

    def _add_pauses(self) -> Expressions:
        """Each pausable option starts in one of its stretches. Returns the pauses of each activity."""
        problem, windows, step = self.problem, self.windows, self.problem.time_step
        if step is None or not problem.pausable.any():
            return self._of(0 * self.duration)
        tasks, tick = problem.task_count, step / self.unit
        most = np.ceil(self.high[:tasks] / tick)
        ticks = self.columns(
            "start_step", lambda k: np.rint(k.start[:tasks] / tick), tasks, 0, most, integer=True
        )
        self.add("on_step", (self.start[np.arange(tasks)] - tick * ticks).equal_to(0))
        own, found = indices(problem.pausable & self.alive), [np.zeros((4, 0))]
        for number, option in enumerate(own.tolist()):
            first, last, length = problem.stretches(option)
            fits = first + length <= windows.latest[option] + windows.margin
            fits &= last >= windows.earliest[option] - windows.margin
            found.append(np.array([np.full(len(first), number), first, last, length])[:, fits])
        numbers, (first, last, length) = (
            np.hstack(found)[0].astype(np.int64),
            np.hstack(found)[1:] / self.unit,
        )
        options = own[numbers]
        each = self.activity[options]

        def is_taken(known: Known) -> Mask:
            start = known.start[each]
            is_inside: Mask = (first - tick / 2 < start) & (start < last + tick / 2)
            return np.asarray(known.chosen[options] & is_inside)

        taken = self.columns("stretch", is_taken, len(options), integer=True)
        self.add("one_stretch", (taken.summed_by(numbers, len(own)) - self.chosen[own]).equal_to(0))
        after = ((first - self.low[each]).clip(min=0) * taken).summed_by(each, self.count)
        before = ((self.high[each] - last).clip(min=0) * taken).summed_by(each, self.count)
        self.add("stretch_opens", self.start - after >= self.low)
        self.add("stretch_closes", self.start + before <= self.high)
        pauses: Expressions = (length - self.duration[options]) * taken
        return pauses.summed_by(each, self.count)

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
        if len(lags := problem.maximum_lags):
            before, after, most = lags.before, lags.after, lags.lag / self.unit
            big_m = (self.high[after] - self.low[before] - most).clip(min=0)
            gap = self.start[after] - self.end[before]
            self.add("within", gap + big_m * self.done[after] <= most + big_m)

    def _add_absences(self) -> None:
        """An option that could overlap an absence ends before it, or starts after it."""
        problem, windows, absences = self.problem, self.windows, self.problem.absences
        pairs = [np.zeros((2, 0), dtype=np.int64)]
        for span, agent in enumerate(absences.agent.tolist()):
            own = problem.avoiding[agent]
            own = own[self.lasting[own] & (windows.earliest[own] < absences.end[span])]
            own = own[windows.latest[own] > absences.start[span]]
            pairs.append(np.array([own, np.full(len(own), span)]))
        options, spans = np.hstack(pairs)
        if not len(options):
            return
        task = self.activity[options]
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
        start, end = self.low.copy(), np.full(self.count, -np.inf)
        start[problem.task[plan.options]], ends = plan.starts / self.unit, problem.ends(plan)
        for own in (problem.task, self.activity):
            np.maximum.at(end, own[plan.options], ends / self.unit)
        start = start[self.task_of]
        end = np.maximum(start, end)
        chosen = mask_of(plan.options, len(problem.options))
        known = Known(chosen, start, end, problem.previous_options(plan))
        for columns, encoder in self._encoders:
            values[columns] = encoder(known)
