"""What a solver decides of a schedule: the options, and their order. The times follow from that."""

from functools import cached_property

import numpy as np

from modelspec.arrays import (
    Floats,
    Ints,
    Mask,
    by_group,
    indices,
    joined,
    mask_of,
    members,
    owners,
    split_by_group,
)
from modelspec.model.numbers import slack
from modelspec.model.schedule.intervals import Placement, Timetable
from modelspec.model.schedule.rules import SpanLimit
from modelspec.reductions.schedule import ScheduleProblem


class Sequence:
    """The order of a `rough` plan, whose times may be off by `noise`. All speaks of its rows.

    `ends` are its ends less that noise, and `legs` join each agent's options, if times do not say.
    """

    def __init__(
        self,
        problem: ScheduleProblem,
        rough: Timetable,
        ends: Floats | None = None,
        legs: tuple[Ints, Ints] | None = None,
        noise: float = 0.0,
    ) -> None:
        self.problem, self.rough, self.noise = problem, rough, noise
        self.placed = placed = Placement(problem, rough)
        self.previous = np.full(len(rough.options), -1, dtype=np.int64)
        if legs is not None:
            self.previous[placed.row_of[legs[1]]] = placed.row_of[legs[0]]
        elif problem.travel is not None:
            self.previous = placed.before
        ends = placed.ends - slack(placed.ends) / 10 if ends is None else ends
        self.ends: Floats = np.maximum(ends, rough.starts)

    def timetable(self, starts: Floats) -> Timetable:
        """The plan with these starts. Its rows are in the order of each route."""
        order = np.argsort(stop_numbers(self.previous), kind="stable")
        return Timetable(self.rough.options[order], starts[order])

    @cached_property
    def is_last(self) -> Mask:
        return ~mask_of(self.previous[self.previous >= 0], len(self.previous))

    @property
    def earliest(self) -> Floats:
        """The releases and the first trips."""
        options, travel = self.rough.options, self.problem.travel
        first = 0.0 if travel is None else travel.first[options] * (self.previous < 0)
        return np.maximum(self.problem.release[options], first)

    @cached_property
    def _by_task(self) -> tuple[Ints, Ints]:
        return by_group(self.placed.tasks, self.problem.task_count)

    def _crew(self, task: int) -> list[int]:
        order, first = self._by_task
        rows: list[int] = order[first[task] : first[task + 1]].tolist()
        return rows

    @property
    def crews(self) -> list[list[int]]:
        """The rows of each task that has several."""
        return [self._crew(task) for task in indices(np.diff(self._by_task[1]) > 1).tolist()]

    @property
    def links(self) -> tuple[Ints, Ints, Floats]:
        """Pairs of rows, of which the second starts at least so long after the first ends."""
        arcs, travel, (order, first) = self.problem.arcs, self.problem.travel, self._by_task
        both = indices(np.diff(first)[arcs.after] > 0)
        positions, runs = members(first, arcs.before[both])
        arc = both[owners(runs)]
        before, after, gap = order[positions], order[first[arcs.after[arc]]], arcs.lag[arc]
        if travel is None:
            return before, after, gap
        rows = indices(self.previous >= 0)
        trips = travel.between(self.placed.tasks[self.previous[rows]], self.rough.options[rows])
        return np.append(self.previous[rows], before), np.append(rows, after), np.append(trips, gap)

    @property
    def start_links(self) -> tuple[Ints, Ints]:
        """Pairs of rows that start in this order, which keeps the running totals."""
        pairs = []
        for rule in self.problem.reservoirs:
            own, rows = self.placed.among(rule.groups)
            starts, group = self.rough.starts[rows], rule.groups.group[own]
            # Of those that start together, the ones that make room come first.
            times = starts - (self.noise + slack(starts)) * (rule.rises[own] <= 0)
            order = np.lexsort((times, group))
            follows = indices(np.diff(group[order]) == 0)
            pairs.append((rows[order[follows]], rows[order[follows + 1]]))
        return joined(pair[0] for pair in pairs), joined(pair[1] for pair in pairs)

    @cached_property
    def users(self) -> list[Ints]:
        """For each group that holds `at a time`, the rows that use it, by their rough ends."""
        problem, options = self.problem, self.rough.options
        rows = np.lexsort((self.rough.starts, self.ends))
        rows = rows[problem.duration[options[rows]] > 0]
        place, found = np.full(len(problem.options), -1), []
        place[options[rows]] = np.arange(len(rows))
        for groups in (constraint.groups for constraint in problem.concurrent):
            held = indices(place[groups.members] >= 0)
            places = place[groups.members[held]]
            positions = split_by_group(groups.group[held], len(groups))
            found += [rows[np.sort(places[own])] for own in positions]
        return found

    @cached_property
    def maximum_lags(self) -> list[tuple[list[int], int, float]]:
        """The rows of a task, and a row that starts at most so long after the last of them ends."""
        lags = self.problem.maximum_lags
        each = zip(lags.before.tolist(), lags.after.tolist(), lags.lag.tolist(), strict=True)
        crews = ((self._crew(before), self._crew(after), lag) for before, after, lag in each)
        return [(before, after[0], lag) for before, after, lag in crews if before and after]

    def extremes(self, rule: SpanLimit) -> tuple[Ints, Ints, Floats, Floats]:
        """The groups and rows of the chosen members, and the trips that count before and after each."""
        own, rows = self.placed.among(rule.groups)
        lead, tail = rule.lead[own] * (self.previous[rows] < 0), rule.tail[own] * self.is_last[rows]
        return rule.groups.group[own], rows, lead, tail

    @cached_property
    def spans(self) -> list[tuple[list[int], list[float], list[float], float]]:
        """For each group with a hard limit on its span: its rows, their trips, and the limit."""
        found = []
        for rule in self.problem.span_limits:
            group, rows, lead, tail = self.extremes(rule)
            for own, most in zip(split_by_group(group, len(rule.groups)), rule.upper, strict=True):
                if len(own) and np.isfinite(most):
                    found.append((rows[own].tolist(), lead[own].tolist(), tail[own].tolist(), most))
        return found


def stop_numbers(previous: Ints) -> Ints:
    """How many stops come before each, given the one just before it or -1."""
    following = {before: row for row, before in enumerate(previous.tolist()) if before >= 0}
    numbers = np.zeros(len(previous), dtype=np.int64)
    for row in indices(previous < 0).tolist():
        while row in following:
            numbers[following[row]] = numbers[row] + 1
            row = following[row]
    return numbers
