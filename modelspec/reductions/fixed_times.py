"""A schedule whose times are all fixed, as the allocation that it is."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices, joined, maxima
from modelspec.model.allocation import AllocationModel
from modelspec.model.columns import Groups, Names
from modelspec.model.constraints import Constraint, Limit
from modelspec.model.numbers import common_step
from modelspec.model.objective import Level
from modelspec.model.origin import Origin
from modelspec.model.schedule.costs import Deviation, TimedTerm
from modelspec.model.schedule.intervals import Timetable
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.schedule import ScheduleProblem

_MOST_ENTRIES = 5_000_000


@dataclass(frozen=True)
class FixedTimes:
    """An allocation with the schedule's options, its plans and their objectives."""

    allocation: AllocationProblem
    starts: Floats

    def timetable(self, plan: Ints) -> Timetable:
        return Timetable(plan, self.starts[plan])


def fixed_times(problem: ScheduleProblem) -> FixedTimes | None:
    """The allocation, if no option can move and every rule on time comes to rows.

    Precedences, independence `at a time`, the latest of several ends, and trips that depend on the
    task before do not.
    """
    model, travel = problem.model, problem.travel
    if problem.has_side_rules or not all(map(_is_by_option, problem.costs)):
        return None
    step = common_step(np.append(problem.stated_times, problem.absences.start))
    if step is None or len(problem.arcs) or problem.independences or not len(problem.options):
        return None
    # Whole ticks are compared exactly. They must dwarf the tolerance, which then changes nothing.
    is_late = problem.release + problem.duration > problem.deadline + step / 2
    spare = np.abs(problem.deadline - problem.duration - problem.release)
    if step < 1e-7 * max(1.0, problem.horizon) or np.any(spare[~is_late] > 1e-9 * step):
        return None
    start, length = np.rint(problem.release / step), np.rint(problem.duration / step)
    if np.any(
        problem.is_crew[problem.task]
        & (start < maxima(problem.task, start, problem.task_count)[problem.task])
    ):
        return None
    end, barred = start + length, is_late | _is_absent(problem, start, length, step)
    resources = [
        (one.limit.origin, one.options, one.amounts, one.ceiling, start, end)
        for one in problem.capacities
    ]
    if travel is not None:
        if np.ptp(travel.times, axis=0).any() or travel.times.min() < 0 or not length.all():
            return None
        # An agent is taken from when it must set out. A first trip can differ from the others.
        trip, first = np.rint(travel.times[0, travel.goal] / step), np.rint(travel.first / step)
        too_soon = start < first
        if too_soon.any() and start[too_soon].max() >= end.min():
            return None
        barred |= too_soon
        origin = problem.origins["travel"]
        resources += [
            (origin, own, np.ones(len(own)), 1.0, start - trip, end)
            for own in problem.options_of_agent
        ]
    if any(one.ceiling < 0 for one in problem.capacities):
        return None
    sets: dict[Origin, list[tuple[Ints, Floats, float]]] = {}
    entries = 0
    for origin, options, amounts, ceiling, begin, until in resources:
        for held in _cliques(begin[options], until[options]):
            if amounts[held].sum() > ceiling:
                sets.setdefault(origin, []).append((options[held], amounts[held], ceiling))
                entries += len(held)
            if entries > _MOST_ENTRIES:
                return None
    if barred.any():
        sets[Origin(None, None, "times that cannot be met")] = [
            (indices(barred), np.ones(barred.sum()), 0.0)
        ]
    limits = [_limit(problem, origin, own) for origin, own in sets.items()]
    each, ends = np.arange(len(start)), problem.release + problem.duration
    levels = tuple(
        Level(
            sense=level.sense,
            origin=level.origin,
            constant=level.constant,
            terms=level.terms,
            linear=level.linear - sum(term.of_each(each, ends) for term in reduced.timed),
        )
        for level, reduced in zip(model.levels, problem.levels, strict=True)
    )
    allocation = AllocationModel(
        heading=model.heading,
        options=model.options,
        constraints=(*model.whole_plan, *limits),
        levels=levels,
    )
    return FixedTimes(AllocationProblem.of(allocation), problem.release)


def _is_by_option(term: TimedTerm) -> bool:
    """Whether this is a sum of costs on the options' own ends."""
    return isinstance(term, Deviation) and term.moment == "end" and not (term.worst or term.by_task)


def _is_absent(problem: ScheduleProblem, start: Floats, length: Floats, step: float) -> Mask:
    found = np.zeros(len(start), dtype=np.bool_)
    for agent, spans in problem.absences.by_agent.items():
        own, (leaves, returns) = problem.avoiding[agent], np.rint(np.array(spans) / step)
        span = np.searchsorted(returns, start[own], side="right")
        found[own] = (start + length)[own] > np.append(leaves, np.inf)[span]
    return found & (length > 0)


def _cliques(begin: Floats, until: Floats) -> Iterator[Ints]:
    """The maximal sets of intervals that share an instant: those at the last start before each end."""
    starts = np.unique(begin)
    for instant in starts[np.unique(np.searchsorted(starts, until) - 1)].tolist():
        yield indices((begin <= instant) & (instant < until))


def _limit(
    problem: ScheduleProblem, origin: Origin, sets: list[tuple[Ints, Floats, float]]
) -> Constraint:
    options, amounts, ceilings = zip(*sets, strict=True)
    members, each = joined(options), np.arange(len(sets))
    order = np.argsort(members, kind="stable")
    group = np.repeat(each, list(map(len, options)))
    groups = Groups(len(sets), {"instant": Names.of_numbers(each)}, members[order], group[order])
    upper = np.array(ceilings)
    return Limit(
        origin=origin,
        options=problem.options,
        groups=groups,
        amounts=np.concatenate(amounts)[order],
        lower=upper - np.inf,
        upper=upper,
    )
