"""A schedule with crews as a project with shared resources, which is a relaxation of it.

The agents that can fill some roles are a pool. At no instant can those roles need more than it has.
"""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np

from modelspec.arrays import Floats, Ints, indices, mask_of, maxima, totals
from modelspec.model.columns import Groups, Names, Options, groups_by_role
from modelspec.model.constraints import Limit
from modelspec.model.origin import Origin
from modelspec.model.schedule.costs import Deviation, Lateness
from modelspec.reductions.schedule import ScheduleProblem

_MOST_POOLS = 63


def pooled(problem: ScheduleProblem) -> ScheduleProblem | None:
    """A project with an option for each task, whose plans cost what those with the same starts do here.

    None unless it makes no difference to times and costs who is in a crew.
    """
    model, roles, count = problem.model, problem.roles, problem.task_count
    if problem.travel is not None or problem.has_side_rules or len(problem.absences):
        return None
    if not (problem.is_crew.any() and problem.required.all() and problem.one_at_a_time.all()):
        return None
    if (
        not len(problem.options_of_agent)
        or problem.auxiliaries
        or np.any(roles.least != roles.most)
    ):
        return None
    some = np.unique(problem.task, return_index=True)[1]
    sizes, levels = totals(roles.task, roles.least, count), []
    alike = [problem.duration, problem.release, problem.deadline]
    for level, reduced in zip(model.levels, problem.levels, strict=True):
        terms = [
            t
            for t in reduced.costs
            if isinstance(t, Deviation) and (t.shape, t.moment) == ("late", "end")
        ]
        if level.terms or len(terms) < len(reduced.costs):
            return None
        alike += [level.linear, *(own for term in terms for own in (term.weight, term.due))]
        timed = tuple(
            Lateness(t.weight[some] * (1 if t.worst or t.by_task else sizes), t.due[some], t.worst)
            for t in terms
        )
        levels.append(replace(level, linear=level.linear[some] * sizes, timed=timed))
    if len(some) < count or any(np.any(own != own[some][problem.task]) for own in alike):
        return None
    options = Options(count, {"task": Names(np.arange(count), problem.options.entities("task"))})
    origin, ones, never = model.origins["crews"], np.ones(count), np.zeros(count, dtype=np.bool_)
    tasks = groups_by_role(options, ["task"], np.arange(count))
    limits = [
        Limit(origin=origin, options=options, groups=tasks, amounts=ones, lower=ones, upper=ones)
    ]
    limits += [_capacity(options, origin, *pool) for pool in _pools(problem)]
    return ScheduleProblem.of(
        replace(
            model,
            options=options,
            constraints=tuple(limits),
            levels=tuple(levels),
            stated_duration=problem.duration[some],
            stated_release=problem.release[some],
            stated_deadline=problem.deadline[some],
            may_pause=never,
            exempt=never,
            crews=False,
            origins={**model.origins, "once": replace(origin, implicit=True)},
        )
    )


def never_all_at_once(project: ScheduleProblem, tasks: Ints) -> ScheduleProblem:
    """The project in which at no instant all these tasks run."""
    model, demands = project.model, mask_of(tasks, project.task_count).astype(np.float64)
    limit = _capacity(model.options, model.origins["crews"], demands, len(tasks) - 1)
    return ScheduleProblem.of(replace(model, constraints=(*model.constraints, limit)))


def _capacity(options: Options, origin: Origin, demands: Floats, size: int) -> Limit:
    users, most = indices(demands), np.array([size], dtype=np.float64)
    return Limit(
        origin=origin,
        options=options,
        groups=Groups(1, {}, users, 0 * users),
        at_a_time=True,
        amounts=demands[users],
        lower=most - np.inf,
        upper=most,
    )


def _pools(problem: ScheduleProblem) -> list[tuple[Floats, int]]:
    """Each task's demand on a pool, and its size: by Hall's condition, for the unions of roles' agents."""
    roles, lasts = problem.roles, maxima(problem.task, problem.duration, problem.task_count) > 0
    able = np.zeros((len(roles.task), len(problem.options_of_agent)), dtype=np.bool_)
    able[roles.of_option, problem.agent] = True
    needs = roles.least * lasts[roles.task]
    sorts = np.unique(able[needs > 0], axis=0)
    unions = {sorts.any(axis=0).tobytes(): sorts.any(axis=0)}
    for size in range(1, len(sorts)):
        if size > 1 and len(unions) + math.comb(len(sorts), size) > _MOST_POOLS:
            break
        for some in combinations(sorts, size):
            unions.setdefault((union := np.any(some, axis=0)).tobytes(), union)
    found = [
        (
            totals(roles.task, needs * ~np.any(able & ~pool, axis=1), problem.task_count),
            int(pool.sum()),
        )
        for pool in unions.values()
    ]
    return [(demands, size) for demands, size in found if demands.sum() > size]
