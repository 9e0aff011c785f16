"""A schedule as primitives: a choice of options, their intervals, and the resources that they hold."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from operator import attrgetter

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices, mask_of, maxima, totals
from modelspec.limits import MAX_TIME
from modelspec.model.allocation import AllocationModel
from modelspec.model.matroids import ListedSets
from modelspec.model.numbers import EPSILON, common_step
from modelspec.model.objective import Level
from modelspec.model.schedule.costs import Deviation, Excess, Lateness, TimedTerm
from modelspec.model.schedule.feasibility import violations
from modelspec.model.schedule.intervals import Intervals, Timetable
from modelspec.model.schedule.model import ScheduleModel
from modelspec.model.schedule.rules import Reservoir, SpanLimit, TripLimit
from modelspec.model.schedule.timing import Travel
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.clauses import Clause, Edits
from modelspec.reductions.cost_steps import cost_steps
from modelspec.reductions.crews import Roles, crew_roles
from modelspec.reductions.pauses import Stretches, stretches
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
    The precedences, absences, trips and `timed_rules` are primitive as the model has them. The
    dispatcher, which hears of `events` as they happen, starts from `own_release`.
    """

    chosen = attrgetter("options")

    def __init__(self, model: ScheduleModel) -> None:
        super().__init__(model)
        self.duration, self.release, self.deadline = model.duration, model.release, model.deadline
        self.arcs, self.absences, self.travel = model.arcs, model.absences, model.travel
        self.calendar, self.pausable = model.calendar, model.pausable
        self.maximum_lags, self.return_by = model.maximum_lags, model.return_by
        if self.return_by is not None:
            self.deadline = np.minimum(self.deadline, self.return_by[self.agent])
        self.events, self.own_release = model.events, model.own_release
        self.is_pinned: Mask = ~np.isnan(model.kept_times[0])
        self._stretches: dict[tuple[int, float], Stretches] = {}
        self.origins, self.show_time = model.origins, model.show_time
        self.concurrent: list[GroupRows | Family] = []
        for one in (p for c, own in self.primitives.items() if c.at_a_time for p in own):
            if not isinstance(one, GroupRows | Family):
                raise NotImplementedError(f"{one.origin}: no {one.sort} can hold `at a time`")
            self.concurrent.append(one)

    @cached_property
    def roles(self) -> Roles:
        return crew_roles(self.model)

    @cached_property
    def is_crew(self) -> Mask:
        """The tasks that can have several options chosen."""
        return self.roles.crew_size > 1

    @cached_property
    def costs(self) -> tuple[TimedTerm, ...]:
        """The timed costs of all levels."""
        return tuple(term for level in self.levels for term in level.costs)

    @cached_property
    def span_limits(self) -> tuple[SpanLimit, ...]:
        return tuple(one for one in self.timed_rules if isinstance(one, SpanLimit))

    @cached_property
    def trip_limits(self) -> tuple[TripLimit, ...]:
        return tuple(one for one in self.timed_rules if isinstance(one, TripLimit))

    @cached_property
    def reservoirs(self) -> tuple[Reservoir, ...]:
        return tuple(one for one in self.timed_rules if isinstance(one, Reservoir))

    @cached_property
    def is_regular(self) -> bool:
        """Whether the best times for any order are the earliest ones."""
        return all(term.is_regular for term in self.costs)

    @cached_property
    def has_side_rules(self) -> bool:
        """Whether times meet more than windows, least lags, absences, trips and resources."""
        waits = len(self.maximum_lags) or self.return_by is not None
        return bool(waits or self.timed_rules or self.pausable.any())

    @cached_property
    def is_classical(self) -> bool:
        """Whether it has no crews and no side rules, and only lateness among its costs."""
        is_lateness = all(isinstance(term, Lateness) for term in self.costs)
        return is_lateness and not (self.has_side_rules or self.is_crew.any())

    def stretches(self, option: int) -> Stretches:
        """The starts and lengths of a pausable option."""
        key = int(self.calendar[option]), float(self.duration[option])
        if key not in self._stretches:
            assert self.time_step is not None
            self._stretches[key] = stretches(self.absences, *key, self.time_step)
        return self._stretches[key]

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
        task = np.where(self.is_crew[task] & (sizes[agent] > 1), -1, task)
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

    def _compulsory(self, limit: GroupRows) -> Ints:
        """The tasks without which some group cannot reach its floor."""
        groups = limit.groups
        keys, pair = np.unique(
            groups.group * self.task_count + self.task[groups.members], return_inverse=True
        )
        most = maxima(pair, limit.amount, len(keys), 0.0)
        group, task = np.divmod(keys, max(1, self.task_count))
        most = np.where(self.is_crew[task], totals(pair, limit.amount.clip(0), len(keys)), most)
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
    def displaced(self) -> Mask:
        """The other options of a task that is done once, if some are demanded, as by `keep`."""
        found = np.zeros(len(self.options), dtype=np.bool_)
        for limit in self.demands:
            task = self.task[limit.column]
            is_demand = (limit.floor > 0) & (limit.sole_owners(self.task) >= 0)
            own = indices(is_demand[limit.row] & ~self.is_crew[task])
            is_demanded = mask_of(task[own], self.task_count)[self.task]
            found |= is_demanded & ~mask_of(limit.column[own], len(found))
        return found

    @cached_property
    def horizon(self) -> float:
        """A time by which any plan can be made to end, with no task starting later than it did.

        After the last release, absence and time to wait for, a moment with no task, lag or trip under
        way can be cut. That breaks no rule, and adds to no cost.
        """
        early = (t for t in self.costs if isinstance(t, Deviation) and t.shape == "early")
        dues = [np.minimum(term.due, self.deadline).max(initial=0.0) for term in early]
        waits = max(self.release.max(initial=0.0), self.absences.end.max(initial=0.0), *dues)
        waits -= self.maximum_lags.lag.clip(max=0).sum()
        return float(waits + self.longest_chain(self.duration, self.arcs.lag, self.travel))

    def longest_chain(self, duration: Floats, lag: Floats, travel: Travel | None) -> float:
        """How long all tasks take in a row, each with its longest option, trip and lag."""
        count, trips = self.task_count, np.zeros(len(duration))
        if travel is not None:
            trips = np.maximum(travel.times.max(axis=0, initial=0.0)[travel.goal], travel.first)
        longest = maxima(self.task, duration + trips, count, 0.0)
        if self.is_crew.any():
            apart = maxima(self.task, duration, count, 0.0) + maxima(self.task, trips, count, 0.0)
            longest = np.where(self.is_crew, apart, longest)
        return float(longest.sum() + maxima(self.arcs.after, lag, count, 0.0).sum())

    @property
    def stated_times(self) -> Floats:
        """The times and lengths of which the best starts, and their costs, are made up."""
        pauses, times = self.pausable.any(), [self.duration, self.release, self.arcs.lag]
        limits = [self.maximum_lags.lag, *(rule.upper for rule in self.span_limits)]
        for term in self.costs:
            if isinstance(term, Deviation):
                times += [term.due] if term.shape == "early" else []
                limits.append(term.due)
            elif isinstance(term, Excess) and isinstance(term.rule, SpanLimit):
                limits.append(term.rule.upper)
        if pauses or not self.is_regular:
            limits += [self.deadline, self.absences.start]
            limits += [] if self.return_by is None else [self.return_by]
        reach = self.horizon
        if self.travel is not None:
            times += [self.travel.times.ravel(), self.travel.first, self.travel.home]
            if not self.is_classical:
                reach += self.travel.first.max(initial=0.0) + self.travel.home.max(initial=0.0)
        times += [own[own < (MAX_TIME if pauses else reach)] for own in limits]
        return np.concatenate([*times, self.absences.end])

    @cached_property
    def time_step(self) -> float | None:
        """What every time is a multiple of in some best plan.

        A largest deviation with unequal weights can balance anywhere against a cost of being early.
        """
        largest = (t for t in self.costs if isinstance(t, Deviation) and t.worst)
        is_uneven = any(np.ptp(term.weight[term.members]) for term in largest)
        if is_uneven and not self.is_regular and not self.pausable.any():
            return None
        return common_step(self.stated_times)

    @cached_property
    def origin(self) -> float:
        """A time before which nothing starts, if the work lies far from 0; else 0."""
        first = float(np.floor(self.release.min())) if len(self.release) else 0.0
        if self.pausable.any() and self.time_step:
            first -= first % Fraction(self.time_step).limit_denominator(10**6).numerator
        return first if first > _FAR * np.median(self.duration if first else 0.0) else 0.0

    def since_origin(self, times: Floats) -> Floats:
        """Times less the origin, as the decimals that they were before their size made them coarse."""
        coarseness, since = math.ulp(self.origin), times - self.origin
        rounded = np.round(since, math.floor(-math.log10(50 * coarseness)))
        return np.where(np.isclose(rounded, since, 0, coarseness), rounded, since)

    def amounts(self, level: int) -> tuple[Floats, bool]:
        (untimed, is_whole), costs = super().amounts(level), self.levels[level].costs
        if not costs:
            return untimed, is_whole
        tick = self.time_step
        if tick is None and self.origin and self.is_regular:
            tick = common_step(np.append(self.since_origin(self.origin + self.stated_times % 1), 1))
        parts = [untimed]
        for term in costs:
            if (steps := cost_steps(term, tick)) is None and isinstance(term, Deviation):
                parts.append(term.weight * self.duration)
            parts += [] if steps is None else [steps]
            is_whole &= steps is not None
        return np.concatenate(parts), is_whole

    def noise(self, level: int) -> float:
        """A lateness is the difference of two times, and fractions are coarse far from 0."""
        if not self.origin or not np.any(self.stated_times % 1):
            return 0.0
        weight = 0.0
        for term in self.levels[level].costs:
            if isinstance(term, Deviation):
                largest = maxima(self.task, term.weight, self.task_count, 0.0)
                weight += float((largest * self.roles.crew_size).sum())
            elif isinstance(term, Excess):
                weight += float(term.weights.sum())
        return 8 * EPSILON * self.origin * weight

    def most_auxiliary_gain(self, gains: Floats) -> float:
        """The most that the columns beyond the options can bring, with these gains on all columns."""
        size = len(self.options)
        return float(gains[size:].clip(min=0) @ self.upper[size:])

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
        if self.model.stated_travel is None and any(one.reads_travel for one in self.trip_limits):
            return False
        if self.pausable.any() and self.time_step is None:
            return False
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
        if self.time_step is not None and not self.is_classical:
            time = math.ceil(time / self.time_step) * self.time_step
        deadline = self.model.stated_deadline.clip(max=time)
        return self.of(replace(self.model, stated_deadline=deadline))


PROBLEM = ScheduleProblem
