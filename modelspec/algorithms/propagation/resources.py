"""Every limit `at a time` as something that is busy: the shares of the running options sum to ≤ 1."""

from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices, minima
from modelspec.reductions.primitives import Family, GroupRows
from modelspec.reductions.schedule import ScheduleProblem, rank_limits
from modelspec.reductions.trips import least_onward

_MOST_TASKS_FOR_CLIQUES = 300
_CLIQUES = 3


@dataclass(frozen=True, eq=False)
class Load:
    """A resource of capacity 1, of which each option takes a `share`.

    `agent` has all the options, or is -1. It is also busy for `lead` before each, on the road.
    """

    constraint: GroupRows | Family | None
    group: int
    options: Ints
    share: Floats
    lead: Floats
    agent: int
    is_exclusive: bool

    def work(self, problem: ScheduleProblem) -> Floats:
        """How long each option would keep all of it busy."""
        return self.share * (problem.duration[self.options] + self.lead)

    def idle(self, problem: ScheduleProblem, begin: float, end: float) -> float:
        """How long it cannot be used between these times. An absent agent may still travel."""
        if self.lead.any() or self.agent not in problem.absences.by_agent:
            return 0.0
        if np.any(problem.pausable[self.options] | (problem.calendar[self.options] < 0)):
            return 0.0
        starts, ends = problem.absences.by_agent[self.agent]
        return float((np.minimum(ends, end) - np.maximum(starts, begin)).clip(min=0).sum())


def loads_of(problem: ScheduleProblem, trips: Floats) -> list[Load]:
    """The problem's loads, in an order that does not depend on that of statements or rows."""
    ranks = (c for one in problem.independences for c in rank_limits(one, problem.duration > 0))
    resources = [*problem.capacities, *(c for c in ranks if c.ceiling < len(c.options))]
    loads = []
    for one in sorted(resources, key=lambda c: (c.limit.key, int(c.limit.groups.ids[c.group]))):
        agents, alone = problem.agent[one.options], one.is_exclusive
        agent = int(agents[0]) if np.all(agents == agents[0]) else -1
        lead = trips[one.options] * (alone and agent >= 0)
        share = one.amounts / max(one.ceiling, one.amounts.min() / 2)
        share = np.maximum(share, 1.0) if alone else share
        loads.append(Load(one.limit, one.group, one.options, share, lead, agent, alone))
    return loads


def shortest_trips(problem: ScheduleProblem) -> Floats:
    """The least travel to each option from any other task of its agent."""
    if problem.travel is None:
        return np.zeros(len(problem.options))
    return np.nan_to_num(least_onward(problem, problem.travel), posinf=0.0)


def cliques(problem: ScheduleProblem, loads: list[Load]) -> list[Load]:
    """A few long sets of tasks of which no two can overlap, for whatever mix of reasons."""
    count = problem.task_count
    if count > _MOST_TASKS_FOR_CLIQUES or all(load.is_exclusive for load in loads):
        return []
    length = minima(problem.task, problem.duration, count)
    clash, names = _clashes(problem, loads), problem.options.entities("task")
    lasting = indices(problem.required & (length > 0) & np.isfinite(length)).tolist()
    order = sorted(lasting, key=lambda task: (-length[task] * clash[task].sum(), names[task]))
    found = set()
    for seed in order:
        members, open_to = [seed], clash[seed].copy()
        for task in order:
            if open_to[task]:
                members.append(task)
                open_to &= clash[task]
        found.add(tuple(sorted(members, key=names.__getitem__)))
    best = sorted(found, key=lambda tasks: (-length[list(tasks)].sum(), [names[t] for t in tasks]))
    sets = (indices(np.isin(problem.task, tasks)) for tasks in best[:_CLIQUES] if len(tasks) > 1)
    return [Load(None, 0, own, np.ones(len(own)), np.zeros(len(own)), -1, True) for own in sets]


def _clashes(problem: ScheduleProblem, loads: list[Load]) -> Mask:
    count = problem.task_count
    clash = problem.arcs.precedes | problem.arcs.precedes.T
    for load in loads:
        shares, least = np.zeros(len(problem.options)), np.full(count, 2.0)
        shares[load.options] = load.share
        np.minimum.at(least, problem.task, shares)
        clash |= (least[:, None] + least > 1 + 1e-12) & (least > 0) & (least[:, None] > 0)
    np.fill_diagonal(clash, False)
    return clash
