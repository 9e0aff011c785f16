"""A model as the searches see it: only usable options, by task, and only rules that can bind."""

from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, by_group, indices, mask_of, members, minima, totals
from modelspec.language.load import loads
from modelspec.model.numbers import slack
from modelspec.model.schedule.intervals import Timetable
from modelspec.reductions.matrix import Matrix, stack
from modelspec.reductions.primitives import Auxiliary, Cuts, Rows
from modelspec.reductions.schedule import ScheduleProblem

from .trips import Trips


class Seats(NamedTuple):
    """The places in the tasks' crews. Each can be filled by the options from `first` up to `stop`.

    Task t has those from `start[t]`. It is done if its first is filled, and then so is each `needed`.
    """

    start: Ints
    task: Ints
    first: Ints
    stop: Ints
    needed: Mask


class Instance:
    """A problem's usable options. Option o is its option `source[o]`; `number` maps back, or is -1."""

    def __init__(self, problem: ScheduleProblem) -> None:
        self.problem, self.count = problem, problem.task_count
        usable = indices(_usable(problem))
        usable = usable[np.argsort(problem.roles.of_option[usable], kind="stable")]
        order, self.option_start = by_group(problem.task[usable], self.count)
        self.source = usable[order]
        self.number = np.full(len(problem.options), -1, dtype=np.int64)
        self.number[self.source] = np.arange(len(self.source))
        self.task, self.agent = problem.task[self.source], problem.agent[self.source]
        self.duration, self.release = problem.duration[self.source], problem.release[self.source]
        self.option_counts = np.diff(self.option_start)
        self.rank = np.argsort(problem.arcs.order)

    @property
    def has_plans_to_search(self) -> bool:
        return len(self.source) > 0 and bool(self.option_counts[self.problem.required].all())

    @property
    def is_plain(self) -> bool:
        """Whether it has one level and no negative lag, which is all that the fast methods see."""
        return len(self.problem.levels) == 1 and all(self.problem.arcs.lag >= 0)

    @cached_property
    def seats(self) -> Seats:
        """A seat for each option that a task needs, and then one for each more that it could have."""
        roles, ranges = (
            self.problem.roles,
            np.array([self.option_start[:-1], self.option_start[1:]]),
        )
        if not self.problem.is_crew.any():
            every = np.arange(self.count)
            return Seats(np.arange(self.count + 1), every, ranges[0], ranges[1], every >= 0)
        role, each = roles.of_option[self.source], np.arange(len(self.source))
        first = minima(role, each, len(roles.task), len(each)).astype(np.int64)
        needed = np.repeat(
            np.arange(len(first)), np.minimum(roles.least, np.bincount(role, minlength=len(first)))
        )
        held = np.bincount(roles.task[needed], minlength=self.count)
        spare = np.maximum(np.minimum(roles.crew_size, self.option_counts), 1) - held
        more = np.repeat(np.arange(self.count), spare.clip(min=0))
        task = np.append(roles.task[needed], more)
        stop = first + np.bincount(role, minlength=len(first))
        spans = np.hstack([np.array([first, stop])[:, needed], ranges[:, more]])
        order, start = by_group(task, self.count)
        is_needed = (order < len(needed)) | mask_of(start[:-1], len(task))
        return Seats(start, task[order], spans[0][order], spans[1][order], is_needed)

    @cached_property
    def option_rows(self) -> list[Rows]:
        """The rules over the whole plan that read only the options."""
        rows = (one for one in self.problem.rows if not isinstance(one, Auxiliary | Cuts))
        return [one for one in rows if one.column.max(initial=0) < len(self.number)]

    @cached_property
    def shortest(self) -> Floats:
        return self.least_by_task(self.duration)

    @cached_property
    def typical_duration(self) -> float:
        return float(self.shortest.mean() or self.duration.mean() or 1.0)

    def least_by_task(self, values: Floats) -> Floats:
        least = minima(self.task, values, self.count)
        return np.where(self.option_counts > 0, least, 0.0)

    @cached_property
    def trips(self) -> Trips:
        travel, own = self.problem.travel, self.source
        if travel is None:
            return Trips(np.zeros((0, 0)), own[:0], own[:0], np.zeros(0))
        times = np.array(travel.times, dtype=np.float64, order="C")
        return Trips(times, travel.place.copy(), travel.goal[own], travel.first[own])

    @cached_property
    def links(self) -> tuple[Ints, Ints, Floats]:
        """Where each task's links start, their other ends, and lags. Row 1 leads to successors."""
        arcs = self.problem.arcs
        into, into_start = by_group(arcs.after, self.count)
        out, out_start = by_group(arcs.before, self.count)
        linked = np.stack([arcs.before[into], arcs.after[out]])
        return np.stack([into_start, out_start]), linked, np.stack([arcs.lag[into], arcs.lag[out]])

    @cached_property
    def within(self) -> Floats:
        """The maximum lag of each of the `links`, which may be infinite."""
        arcs, lags = self.problem.arcs, self.problem.maximum_lags
        ends = np.append(arcs.before, lags.before), np.append(arcs.after, lags.after)
        pairs, pair = np.unique(ends[0] * self.count + ends[1], return_inverse=True)
        most = minima(pair[len(arcs) :], lags.lag, len(pairs))[pair[: len(arcs)]]
        return np.stack([most[by_group(side, self.count)[0]] for side in (arcs.after, arcs.before)])

    @cached_property
    def capacities(self) -> Matrix:
        """The problem's capacities, with a row for each."""
        size, rows = len(self.problem.options), []
        for one in self.problem.capacities:
            row, limits = np.zeros_like(one.options), (np.zeros(1), np.array([one.ceiling]))
            rows.append(Matrix(row, one.options, one.amounts, *limits, size))
        return stack(rows, size).renumbered(self.number, len(self.source))

    @cached_property
    def totals(self) -> Matrix:
        """The linear rules over the whole plan that some choice of options breaks."""
        rows = stack(self.option_rows, len(self.number)).renumbered(self.number, len(self.source))
        row, option, amount = rows.row, rows.column, rows.amount
        keys, pair, sizes = np.unique(
            row * self.count + self.task[option], return_inverse=True, return_counts=True
        )
        pair_row, task = np.divmod(keys, self.count)
        always_counts = self.problem.required[task] & (sizes == self.option_counts[task])
        least, most = np.where(always_counts, np.inf, 0.0), np.where(always_counts, -np.inf, 0.0)
        np.minimum.at(least, pair, amount)
        np.maximum.at(most, pair, amount)
        is_crew = self.problem.is_crew[task]
        least = np.where(is_crew, totals(pair, amount.clip(max=0), len(keys)), least)
        most = np.where(is_crew, totals(pair, amount.clip(min=0), len(keys)), most)
        can_fall_short = totals(pair_row, least, len(rows)) < rows.floor
        can_exceed = totals(pair_row, most, len(rows)) > rows.ceiling
        floor = np.where(can_fall_short, rows.floor, -np.inf)
        return replace(rows, floor=floor).only(can_fall_short | can_exceed)

    @cached_property
    def lateness_dues(self) -> Floats | None:
        """The options' due times, if the first objective is their largest lateness (or makespan),
        all tasks must be done, and no rule reads the clock or tests independence.
        """
        problem, level, own = self.problem, self.problem.levels[0], self.source
        if not problem.is_classical or problem.auxiliaries or level.terms:
            return None
        if len(level.timed) != 1 or level.linear.any() or not problem.required.all():
            return None
        if len(problem.absences) or np.isfinite(problem.deadline).any():
            return None
        if problem.families or problem.independences:
            return None
        term = level.timed[0]
        return term.due[own] if term.worst and np.ptp(term.weight[own]) == 0 else None

    def urgent_first(self, dues: Floats, noise: Floats) -> Ints:
        """For each row of `noise`, which scales the durations, the tasks by their latest start."""
        lengths, starts = self.shortest[:, None] * noise.T, np.zeros(noise.T.shape)
        for task in reversed(self.problem.arcs.order):
            end = dues[task]
            for later, lag in self.problem.arcs.successors[task]:
                end = np.minimum(end, starts[later] - max(lag, 0.0))
            starts[task] = end - lengths[task]
        return np.stack([self.sorted_by(keys) for keys in starts.T])

    def rewarding_first(self, weights: Floats) -> Ints:
        """By time per weight, where a task takes along the successor that improves that most."""
        bundles = list(zip(self.shortest.tolist(), (weights + 1e-12).tolist(), strict=True))
        for task in reversed(self.problem.arcs.order):
            (time, weight), successors = bundles[task], self.problem.arcs.successors[task]
            grown = [(time + bundles[s][0], weight + bundles[s][1]) for s, _ in successors]
            bundles[task] = min([bundles[task], *grown], key=lambda pair: pair[0] / pair[1])
        return self._repaired(np.array([time / weight for time, weight in bundles]))

    def _repaired(self, keys: Floats) -> Ints:
        """The tasks by these keys, but none before a task that it must follow."""
        for task in self.problem.arcs.order:
            for later, _ in self.problem.arcs.successors[task]:
                keys[later] = max(keys[later], keys[task])
        return self.sorted_by(keys)

    def sorted_by(self, keys: Floats) -> Ints:
        """The tasks in ascending order of keys that do not fall along any precedence."""
        return np.lexsort((self.rank, keys))

    def as_list(self, plan: Timetable) -> tuple[Ints, Ints]:
        """The tasks in the plan's order, and the option in each seat, or -1."""
        seats, keys = self.seats, np.zeros(self.count)
        choice, tasks = (
            np.full(len(seats.task), -1, dtype=np.int64),
            self.problem.task[plan.options],
        )
        keys[tasks], options = plan.starts, self.number[plan.options]
        alone = ~self.problem.is_crew[tasks]
        choice[seats.start[tasks[alone]]] = options[alone]
        for task, option in zip(tasks[~alone].tolist(), options[~alone].tolist(), strict=True):
            own = range(seats.start[task], seats.start[task + 1])
            free = (s for s in own if choice[s] < 0 and seats.first[s] <= option < seats.stop[s])
            choice[list(islice(free, 1))] = option
        return self._repaired(keys), choice

    def as_plan(self, order: Ints, choice: Ints, starts: Floats) -> Timetable:
        """From the tasks in order, the option in each seat, and the start of each task."""
        seats = members(self.seats.start, order)[0]
        seats = seats[choice[seats] >= 0]
        return Timetable(self.source[choice[seats]], starts[self.seats.task[seats]])


def _usable(problem: ScheduleProblem) -> Mask:
    """The options that break no rule on their own."""
    usable = problem.release + problem.duration <= problem.deadline + slack(problem.deadline)
    usable &= ~problem.displaced
    for capacity in problem.capacities:
        usable[capacity.options[capacity.amounts > capacity.ceiling]] = False
    for rows in problem.rows:
        if np.all(rows.amount >= 0):
            too_large = rows.column[rows.amount > rows.ceiling[rows.row]]
            usable[too_large[too_large < len(usable)]] = False
    for constraint in problem.independences:
        nothing = constraint.system.empty()
        for option in indices(constraint.system.support & (problem.duration > 0)).tolist():
            usable[option] &= nothing.can_add(option)
    return usable


def sample_instance() -> Instance:
    """The smallest instance that all methods take. Compilation learns their types from it."""
    text = "agents a\ntasks 1..2\nduration 1\nexactly 1 per task\nat most 1 per agent at a time\n"
    return Instance(ScheduleProblem.of(loads(f"{text}minimize makespan")))
