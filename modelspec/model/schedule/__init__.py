"""The schedule kind: a plan is a set of options, each with a start."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices, split_by_group
from modelspec.model.base import Model
from modelspec.model.columns import Frozen
from modelspec.model.constraints import Constraint, Independence, Limit, Origin
from modelspec.model.digest import name_ids, rows_digest
from modelspec.model.numbers import TOLERANCE, show, slack
from modelspec.model.rows import Rows, linear_rows
from modelspec.model.schedule.clock import Clock
from modelspec.model.schedule.timing import Absences, Arcs, Events, TimedLevel, Travel, common_step


@dataclass(frozen=True, eq=False)
class Timetable(Frozen):
    """A plan. The order matters only for travel between an agent's tasks of length 0 at one time."""

    options: Ints
    starts: Floats


@dataclass(frozen=True, eq=False)
class Capacity(Frozen):
    """One group of a limit `at a time`. Its options take time, and use a positive amount."""

    limit: Limit
    group: int
    options: Ints
    amounts: Floats
    ceiling: float

    @cached_property
    def is_exclusive(self) -> bool:
        """Whether no two of its options fit together."""
        return bool(np.sort(self.amounts)[:2].sum() > self.ceiling) or len(self.options) < 2


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ScheduleModel(Model):
    """Times are by option. `constraints` include that each task is chosen at most once.

    Events are already folded into `release`, `deadline` (inf if none) and `arcs`, which join
    tasks. `origins` has the lines of the statements about time, by keyword.
    """

    kind: ClassVar[str] = "schedule"

    levels: tuple[TimedLevel, ...]
    duration: Floats
    stated_release: Floats
    stated_deadline: Floats
    arcs: Arcs
    absences: Absences
    travel: Travel | None
    events: Events
    origins: Mapping[str, Origin]
    clock: Clock | None = None

    @property
    def senses(self) -> tuple[str, ...]:
        return tuple(level.sense for level in self.levels)

    @cached_property
    def release(self) -> Floats:
        return np.maximum(self.stated_release, self.events.release[self.task])

    @cached_property
    def deadline(self) -> Floats:
        return np.minimum(self.stated_deadline, self.events.deadline[self.task])

    @property
    def task(self) -> Ints:
        return self.options.codes("task")

    @cached_property
    def agent(self) -> Ints:
        """Each option's agent, or -1 if the model has none."""
        return self.options.codes("agent")

    @property
    def task_count(self) -> int:
        return len(self.options.entities("task"))

    @cached_property
    def options_of_task(self) -> list[Ints]:
        return split_by_group(self.task, self.task_count)

    @cached_property
    def options_of_agent(self) -> list[Ints]:
        count = len(self.options.entities("agent"))
        return split_by_group(self.agent, count) if count else []

    @cached_property
    def whole_plan(self) -> tuple[Constraint, ...]:
        """The constraints on which options are chosen, whenever they run."""
        return tuple(c for c in self.constraints if not c.at_a_time)

    @cached_property
    def rows(self) -> dict[Constraint, Rows]:
        return linear_rows(self.whole_plan)

    @cached_property
    def capacities(self) -> tuple[Capacity, ...]:
        """The groups of the counts, sums and held resources `at a time` that could be overfull."""
        limits = [c for c in self.constraints if c.at_a_time and isinstance(c, Limit)]
        found = []
        for limit in limits:
            members, ceilings = limit.groups.members, limit.ceiling
            amounts = limit.amounts * (self.duration[members] > 0)
            for group in indices(limit.groups.sums(amounts) > ceilings).tolist():
                own = limit.groups.positions[group]
                own = own[amounts[own] > 0]
                found.append(
                    Capacity(limit, group, members[own], amounts[own], float(ceilings[group]))
                )
        return tuple(found)

    @cached_property
    def independences(self) -> tuple[Independence, ...]:
        """`independent`, `acyclic` and `combines`, where they hold `at a time`."""
        return tuple(c for c in self.constraints if c.at_a_time and isinstance(c, Independence))

    @cached_property
    def one_at_a_time(self) -> Mask:
        """The agents that a single limit keeps from doing two tasks at once."""
        count, lasting = len(self.options_of_agent), self.duration > 0
        if not count:
            return np.zeros(0, dtype=np.bool_)
        sizes = np.bincount(self.agent[lasting], minlength=count)
        agent, task, some_task = self.agent[lasting], self.task[lasting], np.zeros(count, np.int64)
        some_task[agent] = task
        alone: Mask = np.bincount(agent[task != some_task[agent]], minlength=count) == 0
        for capacity in self.capacities:
            large = capacity.options[2 * capacity.amounts > capacity.ceiling]
            held = capacity.options if capacity.is_exclusive else large
            agents, counts = np.unique(self.agent[held], return_counts=True)
            alone[agents[counts == sizes[agents]]] = True
        return alone

    @cached_property
    def demands(self) -> dict[Limit, Ints]:
        """The tasks that each lower limit makes compulsory."""
        limits = (c for c in self.whole_plan if isinstance(c, Limit) and np.any(c.floor > 0))
        found = {limit: self._compulsory(limit) for limit in limits}
        return {limit: tasks for limit, tasks in found.items() if len(tasks)}

    def _compulsory(self, limit: Limit) -> Ints:
        """The tasks without which some group cannot reach its floor."""
        groups = limit.groups
        keys, pair = np.unique(
            groups.group * self.task_count + self.task[groups.members], return_inverse=True
        )
        most = np.zeros(len(keys))
        np.maximum.at(most, pair, limit.amounts)
        group, task = np.divmod(keys, max(1, self.task_count))
        total = np.bincount(group, most, len(groups))[group]
        rounding = 0.0 if limit.whole and np.all(total < 2**52) else 1e-10 * total
        return np.unique(task[(most > 0) & (total - most + rounding < limit.floor[group])])

    @cached_property
    def required(self) -> Mask:
        """Tasks that are in every plan: those that a limit demands, and all that come before them."""
        required = np.zeros(self.task_count, dtype=np.bool_)
        for tasks in self.demands.values():
            required[tasks] = True
        if not required.all():
            for task in reversed(self.arcs.order):
                required[task] |= any(required[later] for later, _ in self.arcs.successors[task])
        return required

    @cached_property
    def horizon(self) -> float:
        """Any plan can be made to end by this time, with no task starting later than it did.

        After the last release and absence, a moment with no task, lag or trip under way can be cut.
        """
        spans, lags = self.duration, np.zeros(self.task_count)
        if (travel := self.travel) is not None:
            spans = spans + np.maximum(
                travel.times.max(axis=0, initial=0.0)[travel.goal], travel.first
            )
        longest = np.zeros(self.task_count)
        np.maximum.at(longest, self.task, spans)
        np.maximum.at(lags, self.arcs.after, self.arcs.lag)
        waits = max(self.release.max(initial=0.0), self.absences.end.max(initial=0.0))
        return float(waits + longest.sum() + lags.sum())

    @property
    def stated_times(self) -> Floats:
        """The times and lengths of which the earliest starts, and their lateness, are made up."""
        times = [self.duration, self.release, self.arcs.lag, self.absences.end]
        times += [t.due[t.due < self.horizon] for level in self.levels for t in level.timed]
        if self.travel is not None:
            times += [self.travel.times.ravel(), self.travel.first]
        return np.concatenate(times)

    @cached_property
    def time_step(self) -> float | None:
        """What every time is a multiple of in a plan whose tasks start as early as they can."""
        return common_step(self.stated_times)

    def ends(self, plan: Timetable) -> Floats:
        return plan.starts + self.duration[plan.options]

    def busy_until(self, plan: Timetable) -> Floats:
        """The ends less the tolerance, which never swallows a task, however late that starts."""
        ends, lengths = self.ends(plan), self.duration[plan.options]
        until = ends - np.minimum(slack(ends), lengths / 2)
        just_after = np.nextafter(plan.starts, np.inf)
        return np.where(lengths > TOLERANCE, np.maximum(until, just_after), plan.starts)

    def routes(self, plan: Timetable) -> tuple[Ints, Ints]:
        """The plan's rows by agent and then by time, and the row before each on its agent, or -1."""
        agents = self.agent[plan.options]
        rows = np.lexsort((plan.starts + self.duration[plan.options] / 2, agents))
        follows = np.diff(agents[rows], prepend=-2) == 0
        return rows, np.where(follows, np.roll(rows, 1), -1)

    def show_time(self, time: float) -> str:
        return show(time) if self.clock is None else self.clock.show(time)

    def _meaning(self) -> tuple[object, ...]:
        options, arcs, absences = self.options, self.arcs, self.absences
        tasks, agents = name_ids(options.entities("task")), name_ids(options.entities("agent"))
        return (
            [level.digest(options) for level in self.levels],
            rows_digest(options.ids, self.duration, self.release, self.deadline),
            rows_digest(tasks[arcs.before], tasks[arcs.after], arcs.lag),
            rows_digest(agents[absences.agent], absences.start, absences.end),
            self.travel and self.travel.digest(options),
        )
