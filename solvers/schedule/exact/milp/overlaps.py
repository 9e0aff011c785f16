"""The limits `at a time` as rows.

Two tasks that cannot overlap get a binary for each order. Otherwise a limit is checked at the start
of every task, over the tasks that started before it and have not ended. Starts that tie are put in
a strict order by ranks, so the rows are exact with no smallest step of time. Each member of a crew
counts as a task here.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices, maxima, minima, totals
from modelspec.reductions.primitives import Family
from modelspec.reductions.schedule import Cumulative

from ....common.milp.constraints import ConstraintRows, component_name
from ....common.milp.expressions import Expressions, Variables
from .times import Known, Times

_TIE = 1e-9
_MOST_TASKS_FOR_CHAINS = 5_000


@dataclass(frozen=True)
class _Users:
    """The tasks that can use a limit, and both orders of each two of them that could overlap."""

    options: Ints
    tasks: Ints
    position: Ints
    first: Ints
    second: Ints


class Disjunctions:
    """The sequencing variables and big-M rows of all that holds `at a time`."""

    def __init__(self, times: Times) -> None:
        self._times, self._program, self._problem = times, times.program, times.problem
        problem = times.problem
        # A route already keeps an agent's tasks apart.
        capacities = [
            c
            for c in problem.capacities
            if problem.travel is None or np.ptp(problem.agent[c.options])
        ]
        users = {c: self._users(c.options) for c in capacities}
        members = {c: self._users(c.groups.members, c.groups.group) for c in problem.independences}
        ordered = [*(found for c, found in users.items() if not c.is_exclusive), *members.values()]
        self._pairs = self._keys([*users.values(), *members.values()])
        self._ordered_pairs = self._keys(ordered)
        self.copies: dict[Family, list[tuple[Ints, ConstraintRows]]] = {}
        self._add_sequences()
        self._add_start_order()
        for capacity, found in users.items():
            self._add_capacity(capacity, found)
        for constraint, found in members.items():
            self.copies[constraint] = list(self._add_copies(constraint, found))

    def _users(self, options: Ints, group: Ints | None = None) -> _Users:
        times, problem, kept = self._times, self._problem, self._times.lasting[options]
        tasks, position = np.unique(times.activity[options[kept]], return_inverse=True)
        meets: Mask = times.low[tasks, None] < times.high[tasks]
        if len(problem.arcs) and problem.task_count <= _MOST_TASKS_FOR_CHAINS:
            meets &= ~problem.arcs.precedes[np.ix_(times.task_of[tasks], times.task_of[tasks])]
        if group is not None:
            inside = np.zeros((len(tasks), int(group.max(initial=0)) + 1), dtype=np.float32)
            inside[position, group[kept]] = 1
            meets &= inside @ inside.T > 0
        np.fill_diagonal(meets, False)
        first, second = np.nonzero(meets & meets.T)
        return _Users(options[kept], tasks, position, first, second)

    def _keys(self, users: list[_Users]) -> Ints:
        keys = [u.tasks[u.first] * self._times.count + u.tasks[u.second] for u in users]
        return np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *keys]))

    def _find(self, keys: Ints, first: Ints, second: Ints) -> Ints:
        return np.searchsorted(keys, first * self._times.count + second)

    def _before(self, first: Ints, second: Ints) -> Variables:
        return self._ends_first[self._find(self._pairs, first, second)]

    def _starts_before(self, first: Ints, second: Ints) -> Variables:
        return self._starts_first[self._find(self._ordered_pairs, first, second)]

    def _add_sequences(self) -> None:
        times, (first, second) = self._times, np.divmod(self._pairs, self._times.count)
        big_m, once = times.high[first] - times.low[second], first < second
        self._ends_first = before = times.columns(
            "before", lambda k: _is_over(k, first, second), len(first), integer=True
        )
        times.add("sequence", times.end[first] - times.start[second] + big_m * before <= big_m)
        times.add("one_sequence", before[once] + self._before(second[once], first[once]) <= 1)

    def _add_start_order(self) -> None:
        times, count = self._times, self._times.count
        first, second = np.divmod(self._ordered_pairs, count)
        size, big_m, once = len(first), times.high[first] - times.low[second], first < second
        self._starts_first = leads = times.columns(
            "starts_before", lambda k: _ranks(k)[first] < _ranks(k)[second], size, integer=True
        )
        if not size:
            return
        rank = times.columns("rank", _ranks, count, 0, count - 1)
        times.add("start_order", times.start[first] - times.start[second] + big_m * leads <= big_m)
        times.add("rank_order", rank[first] - rank[second] + count * leads <= count - 1)
        times.add("ends_so_starts_first", self._before(first, second) - leads <= 0)
        either = leads[once] + self._starts_before(second[once], first[once])
        times.add("one_start_order", either.equal_to(1))

    def _add_capacity(self, capacity: Cumulative, users: _Users) -> None:
        times, name, count = self._times, component_name(capacity.limit), len(users.tasks)
        amounts = capacity.amounts[times.lasting[capacity.options]]
        least, most = minima(users.position, amounts, count), maxima(users.position, amounts, count)
        first, second = users.first, users.second
        one, other = users.tasks[first], users.tasks[second]
        clash = (least[first] + least[second] > capacity.ceiling) & (first < second)
        if clash.any():
            uses = times.sums(f"{name}_uses", users.options, users.position, count, 1.0, 1.0)
            apart = self._before(one[clash], other[clash]) + self._before(other[clash], one[clash])
            times.add(f"{name}_apart", uses[first[clash]] + uses[second[clash]] - apart <= 1)
        if capacity.is_exclusive or not len(first):
            return
        use = times.sums(f"{name}_use", users.options, users.position, count, amounts, most)

        def held_in(known: Known) -> Floats:
            used = totals(users.position, amounts * known.chosen[users.options], count)
            return used[first] * _is_running(known, one, other)

        big_m = most[first]
        held = times.columns(f"{name}_held", held_in, len(first), 0, big_m)
        times.add(f"{name}_running", use[first] - held + big_m * self._running(one, other) <= big_m)
        times.add(name, use + held.summed_by(second, count) <= capacity.ceiling)

    def _running(self, task: Ints, at_start_of: Ints) -> Expressions:
        """1 if the task is running at the other's start, and otherwise 0."""
        return self._starts_before(task, at_start_of) - self._before(task, at_start_of)

    def _add_copies(
        self, constraint: Family, users: _Users
    ) -> Iterator[tuple[Ints, ConstraintRows]]:
        """The constraint once for each task, over the options that are running when it starts."""
        times, problem, name = self._times, self._problem, component_name(constraint)
        never = times.columns(f"{name}_never", lambda k: 0.0, 1, 0, 0)
        for position, task in enumerate(users.tasks.tolist()):
            options = users.options[np.isin(users.position, users.first[users.second == position])]
            one, other = times.activity[options], np.full(len(options), task)
            encoder = partial(_running_options, options, one, other)
            held = times.columns(f"{name}_running", encoder, len(options), integer=True)
            running = times.chosen[options] + self._running(one, other)
            times.add(f"{name}_is_running", running - held <= 1)
            own = users.options[users.position == position]
            columns = np.repeat(never.column, len(problem.options))
            columns[options], columns[own] = held.column, times.chosen.column[own]
            yield columns, ConstraintRows(self._program, [constraint], columns)

    def cut(self, values: Floats) -> bool:
        """A set that is dependent at one task's start is ruled out at every task's."""
        added = False
        for constraint, copies in self.copies.items():
            points = {tuple(indices(values[columns] > 0.5).tolist()) for columns, _ in copies}
            for running in (p for p in sorted(points) if not constraint.system.is_independent(p)):
                for columns, rows in copies:
                    if np.all(self._program.upper[columns[list(running)]] > 0):
                        point = np.zeros(self._program.column_count)
                        point[columns[list(running)]] = 1.0
                        added = rows.cut_ranks(point) or added
        return added


def _ranks(known: Known) -> Ints:
    return np.argsort(np.argsort(known.start, kind="stable")).astype(np.int64)


def _is_over(known: Known, task: Ints, at_start_of: Ints) -> Mask:
    ranks = _ranks(known)
    return (ranks[task] < ranks[at_start_of]) & (known.end[task] <= known.start[at_start_of] + _TIE)


def _is_running(known: Known, task: Ints, at_start_of: Ints) -> Mask:
    ranks = _ranks(known)
    return (ranks[task] < ranks[at_start_of]) & ~_is_over(known, task, at_start_of)


def _running_options(options: Ints, task: Ints, at_start_of: Ints, known: Known) -> Mask:
    return known.chosen[options] & _is_running(known, task, at_start_of)
