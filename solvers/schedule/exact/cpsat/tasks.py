"""The variables of the tasks in CP-SAT: when each starts and ends, and its intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from modelspec.algorithms.propagation.windows import Windows
from modelspec.arrays import Floats, Ints, indices
from modelspec.model.schedule.intervals import Timetable

from ....common.cpsat.linear import Number
from ..horizon import needs_exact_ends
from .grid import Grid


class CpTasks:
    """The tasks' variables, in ticks. Each is hinted with its value in the plan, if there is one."""

    def __init__(
        self, cp: Any, windows: Windows, chosen: Sequence[Any], plan: Timetable | None
    ) -> None:
        self.cp, self.windows, self.chosen, self.plan = cp, windows, chosen, plan
        self.problem = problem = windows.problem
        reach = windows.reach + windows.margin
        self.grid = grid = Grid(problem, reach)
        self.earliest = np.maximum(grid.release, grid.down(windows.earliest - windows.margin))
        self.latest = np.minimum(
            grid.limit(problem.deadline), grid.limit(windows.latest + windows.margin)
        )
        self.alive = windows.alive & (self.earliest + grid.duration <= self.latest)
        self.ways = [own[self.alive[own]] for own in problem.options_of_task]
        self.is_hinted = np.zeros(len(chosen), dtype=np.bool_)
        self.hinted_start = np.array(
            [self.earliest[own].min() if len(own) else 0 for own in self.ways], dtype=np.int64
        )
        if plan is not None:
            self.is_hinted[plan.options] = True
            self.hinted_start[problem.task[plan.options]] = grid.down(plan.starts)
        self.done: list[Any] = []
        self.start: list[Any] = []
        self.end: list[Any] = []
        self._length: list[Any] = []
        self._paused: dict[int, tuple[Any, Any]] = {}
        # A task is simple if it has one option at most, of a fixed length.
        self.is_simple = ~problem.is_crew
        self.is_simple[problem.task[problem.pausable]] = False
        self.hinted_end = self.hinted_start[problem.task] + grid.duration
        if plan is not None and len(paused := indices(problem.pausable[plan.options])):
            self.hinted_end[plan.options[paused]] = grid.down(problem.ends(plan)[paused])
        self._option_intervals: dict[int, Any] = {}
        self._task_intervals: dict[int, Any] = {}
        for option in indices(~self.alive).tolist():
            cp.add(chosen[option] == 0)
        for task in range(problem.task_count):
            self._add_task(task)
        self.start_positions = np.array([start.index for start in self.start], dtype=np.int64)

    def number(self, low: int, high: int, hint: int) -> Number:
        variable = self.cp.new_int_var(int(low), int(high), "")
        if self.plan is not None:
            self.cp.add_hint(variable, int(min(max(hint, low), high)))
        return Number(variable, int(low), int(high))

    def flag(self, hint: bool) -> Any:
        return self.number(0, 1, hint).variable

    def one_of(self, options: Ints, values: Ints, or_zero: bool) -> Any:
        """The value of whichever of these options of one task is chosen."""
        possible = sorted({*values.tolist(), *([0] if or_zero else [])})
        if len(possible) == 1:
            return possible[0]
        variable = self.cp.new_int_var_from_domain(cp_model.Domain.from_values(possible), "")
        if self.plan is not None:
            self.cp.add_hint(variable, int(values @ self.is_hinted[options]))
        chosen = [self.chosen[option] for option in options.tolist()]
        self.cp.add(variable == cp_model.LinearExpr.weighted_sum(chosen, values.tolist()))
        return variable

    def _add_task(self, task: int) -> None:
        cp, own, required = self.cp, self.ways[task], bool(self.problem.required[task])
        self.done.append(self.number(required, 1, bool(self.is_hinted[own].any())).variable)
        chosen = [self.chosen[option] for option in own.tolist()]
        if self.problem.is_crew[task] and chosen:
            cp.add_max_equality(self.done[task], chosen)
        else:
            cp.add_exactly_one([~self.done[task], *chosen])
        lengths, firsts = self.grid.duration[own], self.earliest[own]
        lasts = self.latest[own] - lengths
        low, high = (firsts.min(), lasts.max()) if len(own) else (0, 0)
        self.start.append(start := self.number(low, high, self.hinted_start[task]).variable)
        if self.is_simple[task] or not len(own):
            self._add_simple_end(task, low, not required or not len(own))
        else:
            self._add_last_end(task, low)
        for option, first, last in zip(own.tolist(), firsts.tolist(), lasts.tolist(), strict=True):
            if first > low:
                cp.add(start >= first).only_enforce_if(self.chosen[option])
            if last < high:
                cp.add(start <= last).only_enforce_if(self.chosen[option])

    def _add_simple_end(self, task: int, low: int, may_be_left: bool) -> None:
        own = self.ways[task]
        self._length.append(self.one_of(own, self.grid.duration[own], may_be_left))
        end = self.start[task] + self._length[task]
        if not isinstance(self._length[task], int):
            hint = self.hinted_start[task] + self.grid.duration[own] @ self.is_hinted[own]
            variable = self.number(low, self.latest[own].max(), hint).variable
            self.cp.add(end == variable)
            end = variable
        self.end.append(end)

    def _add_last_end(self, task: int, low: int) -> None:
        """The end of a task is that of the chosen option which ends last."""
        cp, own, problem = self.cp, self.ways[task], self.problem
        self._length.append(None)
        for option in own[problem.pausable[own]].tolist():
            self._add_pauses(option)
        if not (problem.pausable[own].any() or np.ptp(self.grid.duration[own])):
            self.end.append(self.end_of(own[0]))
            return
        hinted = np.where(self.is_hinted[own], self.hinted_end[own], -1)
        self.end.append(end := self.number(low, self.latest[own].max(), hinted.max()).variable)
        marks = []
        for position, option in enumerate(own.tolist()):
            cp.add(end >= self.end_of(option)).only_enforce_if(mark := self.chosen[option])
            if problem.is_crew[task]:
                if not needs_exact_ends(problem):
                    continue
                marks.append(mark := self.flag(position == hinted.argmax() and hinted.max() >= 0))
                cp.add_implication(mark, self.chosen[option])
            cp.add(end <= self.end_of(option)).only_enforce_if(mark)
        if marks:
            cp.add_exactly_one([~self.done[task], *marks])

    def _add_pauses(self, option: int) -> None:
        """A literal for each length that the option can have, which allows some windows of starts."""
        cp, start, grid = self.cp, self.start[self.problem.task[option]], self.grid
        first, last, length = self.problem.stretches(option)
        lengths = grid.nearest(length, up=False)
        firsts = np.maximum(grid.down(first), self.earliest[option])
        lasts = np.minimum(grid.down(last), self.latest[option] - lengths)
        spans, lengths = np.column_stack([firsts, lasts])[firsts <= lasts], lengths[firsts <= lasts]
        hinted = self.hinted_end[option] - self.hinted_start[self.problem.task[option]]
        distinct, literals = np.unique(lengths).tolist(), []
        for ticks in distinct:
            literals.append(self.flag(self.is_hinted[option] and ticks == hinted))
            windows = cp_model.Domain.from_intervals(spans[lengths == ticks].tolist())
            cp.add_linear_expression_in_domain(start, windows).only_enforce_if(literals[-1])
        cp.add_exactly_one([~self.chosen[option], *literals])
        least = int(grid.duration[option])
        size = self.number(least, max(distinct, default=least), hinted).variable
        pauses = cp_model.LinearExpr.weighted_sum(literals, [ticks - least for ticks in distinct])
        cp.add(size == least + pauses)
        end = self.number(self.earliest[option], self.latest[option], self.hinted_end[option])
        cp.add(end.variable == start + size).only_enforce_if(self.chosen[option])
        self._paused[option] = size, end.variable

    def end_of(self, option: int) -> Any:
        """When the option ends, if it is chosen."""
        if option in self._paused:
            return self._paused[option][1]
        return self.start[self.problem.task[option]] + int(self.grid.duration[option])

    def lasting(self, options: Ints) -> Ints:
        """The positions of those options that can be chosen and take time."""
        return indices(self.alive[options] & (self.grid.duration[options] > 0))

    def interval(self, option: int) -> Any:
        if option not in self._option_intervals:
            start, length = self.start[self.problem.task[option]], int(self.grid.duration[option])
            size, end = self._paused.get(option, (length, start + length))
            self._option_intervals[option] = self.cp.new_optional_interval_var(
                start, size, end, self.chosen[option], ""
            )
        return self._option_intervals[option]

    def intervals(self, options: Ints, demands: Ints) -> tuple[list[Any], list[Any]]:
        """Intervals and their demands. A task with all its options here gets one, which says more."""
        kept = self.lasting(options)
        order = kept[np.argsort(self.problem.task[options[kept]], kind="stable")]
        tasks, first = np.unique(self.problem.task[options[order]], return_index=True)
        intervals, amounts = [], []
        for task, rows in zip(tasks.tolist(), np.split(order, first[1:]), strict=False):
            if len(rows) == len(self.ways[task]) > 1 and self.is_simple[task]:
                intervals.append(self._whole_task(task))
                or_zero = bool(np.ptp(demands[rows])) and not self.problem.required[task]
                amounts.append(self.one_of(options[rows], demands[rows], or_zero))
            else:
                intervals += map(self.interval, options[rows].tolist())
                amounts += demands[rows].tolist()
        return intervals, amounts

    def _whole_task(self, task: int) -> Any:
        if task not in self._task_intervals:
            self._task_intervals[task] = self.cp.new_optional_interval_var(
                self.start[task], self._length[task], self.end[task], self.done[task], ""
            )
        return self._task_intervals[task]

    def rough_plan(self, solution: Ints) -> tuple[Timetable, Floats]:
        """A solution's options with their starts on the grid, and their ends there."""
        options = indices(solution[: len(self.chosen)])
        starts = solution[self.start_positions[self.problem.task[options]]]
        ends = starts + self.grid.duration[options]
        for row in indices(self.problem.pausable[options]).tolist():
            ends[row] = solution[self._paused[options[row]][1].index]
        times = np.array([starts, ends], dtype=np.float64) * self.grid.unit
        return Timetable(options, times[0]), times[1]
