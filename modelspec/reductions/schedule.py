"""A schedule as primitives: a choice of options, their intervals, and the resources that they hold."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices, maxima
from modelspec.model.allocation import AllocationModel
from modelspec.model.constraints import Limit
from modelspec.model.matroids import ListedSets
from modelspec.model.numbers import EPSILON, common_step
from modelspec.model.objective import Level
from modelspec.model.origin import Origin
from modelspec.model.schedule.feasibility import violations
from modelspec.model.schedule.intervals import Intervals, Timetable
from modelspec.model.schedule.model import ScheduleModel
from modelspec.model.schedule.timing import Travel
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.clauses import Clause, Edits
from modelspec.reductions.primitives import Family, GroupRows, Rows
from modelspec.reductions.problem import Problem
from modelspec.reductions.schedule_clauses import edited_schedule, schedule_clauses

# Work that begins this many typical tasks after time 0 is far from it.
_FAR = 1000


@dataclass(frozen=True, eq=False)
class Cumulative:
    """A renewable resource: one group of a limit `at a time`, with the options that use some of it."""

    limit: GroupRows | Family
    group: int
    options: Ints
    amounts: Floats
    ceiling: float

    @cached_property
    def is_exclusive(self) -> bool:
        """Whether it is disjunctive: no two of its options fit together."""
        return bool(np.sort(self.amounts)[:2].sum() > self.ceiling) or len(self.options) < 2


def rank_limits(family: Family, counted: Mask) -> list[Cumulative]:
    """For each group, the count that relaxes it: at most the rank of its `counted` options."""
    found, system = [], family.system
    for group, positions in enumerate(family.groups.positions):
        options = family.groups.members[positions]
        options = options[counted[options]]
        if isinstance(system, ListedSets):
            among = set(options.tolist())
            rank = max(len(listed & among) for listed in system.families[group])
        else:
            rank = system.rank(options.tolist())
        found.append(Cumulative(family, group, options, np.ones(len(options)), rank))
    return found


class ScheduleProblem(Problem[ScheduleModel], Intervals):
    """The primitives of a schedule. Each option is an interval within its `release` and `deadline`.

    `concurrent` holds at every instant, among the options that are running; one of length 0 never is.
    Methods read it through `capacities` and `independences`.
    The precedences, absences and trips are primitive as the model has them. The dispatcher, which
    hears of `events` as they happen, starts from `stated_release`.
    """

    chosen = attrgetter("options")

    def __init__(self, model: ScheduleModel) -> None:
        super().__init__(model)
        self.duration, self.release, self.deadline = model.duration, model.release, model.deadline
        self.arcs, self.absences, self.travel = model.arcs, model.absences, model.travel
        self.events, self.stated_release = model.events, model.stated_release
        self.origins, self.show_time = model.origins, model.show_time
        self.concurrent: list[GroupRows | Family] = []
        for one in (p for c, own in self.primitives.items() if c.at_a_time for p in own):
            if not isinstance(one, GroupRows | Family):
                raise NotImplementedError(f"{one.origin}: no {one.sort} can hold `at a time`")
            self.concurrent.append(one)

    @cached_property
    def capacities(self) -> tuple[Cumulative, ...]:
        """The groups of the counts, sums and held resources `at a time` that could be overfull."""
        found = []
        for limit in (one for one in self.concurrent if isinstance(one, GroupRows)):
            lasting = limit.amount * (self.duration[limit.column] > 0)
            for group in indices(limit.sums(lasting) > limit.ceiling).tolist():
                own = limit.groups.positions[group]
                own = own[lasting[own] > 0]
                ceiling = float(limit.ceiling[group])
                found.append(Cumulative(limit, group, limit.column[own], lasting[own], ceiling))
        return tuple(found)

    @cached_property
    def independences(self) -> tuple[Family, ...]:
        """The independence systems that hold `at a time`."""
        return tuple(one for one in self.concurrent if isinstance(one, Family))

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
    def demands(self) -> dict[Rows, Ints]:
        """The tasks that each lower limit makes compulsory."""
        limits = (rows for rows in self.limits if np.any(rows.floor > 0))
        found = {limit: self._compulsory(limit) for limit in limits}
        return {limit: tasks for limit, tasks in found.items() if len(tasks)}

    @property
    def kept(self) -> list[Origin]:
        """The hard `keep` statements: lower limits that name options, and so state no number."""
        limits = (one for one in self.model.constraints if isinstance(one, Limit))
        return [one.origin for one in limits if not one.has_number and np.any(one.lower > 0)]

    def _compulsory(self, limit: GroupRows) -> Ints:
        """The tasks without which some group cannot reach its floor."""
        groups = limit.groups
        keys, pair = np.unique(
            groups.group * self.task_count + self.task[groups.members], return_inverse=True
        )
        most = maxima(pair, limit.amount, len(keys), 0.0)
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
        return required if required.all() else required | self.arcs.leading_to(required)

    @cached_property
    def horizon(self) -> float:
        """A time by which any plan can be made to end, with no task starting later than it did.

        After the last release and absence, a moment with no task, lag or trip under way can be cut.
        """
        waits = max(self.release.max(initial=0.0), self.absences.end.max(initial=0.0))
        return float(waits + self.longest_chain(self.duration, self.arcs.lag, self.travel))

    def longest_chain(self, duration: Floats, lag: Floats, travel: Travel | None) -> float:
        """How long all tasks take in a row, each with its longest option, trip and lag."""
        if travel is not None:
            longest_trips = travel.times.max(axis=0, initial=0.0)[travel.goal]
            duration = duration + np.maximum(longest_trips, travel.first)
        longest = maxima(self.task, duration, self.task_count, 0.0)
        return float(longest.sum() + maxima(self.arcs.after, lag, self.task_count, 0.0).sum())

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

    @cached_property
    def origin(self) -> float:
        """A time before which nothing starts, if the work lies far from 0; else 0."""
        first = float(np.floor(self.release.min())) if len(self.release) else 0.0
        return first if first > _FAR * np.median(self.duration if first else 0.0) else 0.0

    def since_origin(self, times: Floats) -> Floats:
        """Times less the origin, as the decimals that they were before their size made them coarse."""
        coarseness, since = math.ulp(self.origin), times - self.origin
        rounded = np.round(since, math.floor(-math.log10(50 * coarseness)))
        return np.where(np.isclose(rounded, since, 0, coarseness), rounded, since)

    def amounts(self, level: int) -> tuple[Floats, bool]:
        (untimed, is_whole), timed = super().amounts(level), self.levels[level].timed
        if not timed:
            return untimed, is_whole
        tick = self.time_step
        if tick is None and self.origin:
            tick = common_step(np.append(self.since_origin(self.origin + self.stated_times % 1), 1))
        lengths = self.duration if tick is None else tick
        parts = [untimed, *(term.weight * lengths for term in timed)]
        return np.concatenate(parts), is_whole and tick is not None

    def noise(self, level: int) -> float:
        """A lateness is the difference of two times, and fractions are coarse far from 0."""
        if not self.origin or not np.any(self.stated_times % 1):
            return 0.0
        weights = (
            maxima(self.task, t.weight, self.task_count, 0.0) for t in self.levels[level].timed
        )
        return 8 * EPSILON * self.origin * float(sum(one.sum() for one in weights))

    def objectives(self, plan: Timetable) -> tuple[float, ...]:
        """A plan's value at each level, by the model's own meaning."""
        return self.model.objectives(plan)

    def is_feasible(self, plan: Timetable) -> bool:
        return not violations(self.model, plan)

    def clauses(self) -> list[Clause]:
        return list(schedule_clauses(self.model))

    def edited(self, edits: Edits) -> ScheduleModel:
        return edited_schedule(super().edited(edits), edits)

    @property
    def is_valid(self) -> bool:
        return self.travel is None or bool(self.one_at_a_time.all())

    def choice(self, gains: Floats) -> AllocationProblem:
        """The choice of options with no regard to time, for the most of these gains."""
        model = self.model
        level = Level(sense="maximize", origin=model.levels[0].origin, constant=0.0, linear=gains)
        return AllocationProblem.of(
            AllocationModel(
                heading=model.heading,
                options=model.options,
                constraints=model.whole_plan,
                levels=(level,),
            )
        )

    def ending_by(self, time: float) -> ScheduleProblem:
        """The same problem, with one more deadline for all tasks."""
        deadline = self.model.stated_deadline.clip(max=time)
        return self.of(replace(self.model, stated_deadline=deadline))


PROBLEM = ScheduleProblem
