"""Every limit `at a time` as something that is busy: the shares of the running options sum to ≤ 1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices
from modelspec.model.constraints import Constraint, Independence
from modelspec.model.matroids import ListedSets
from modelspec.model.schedule import ScheduleModel

_MOST_TASKS_FOR_CLIQUES = 300
_CLIQUES = 3


@dataclass(frozen=True, eq=False)
class Load:
    """`agent` has all the options, or is -1. It is also busy for `lead` before each, on the road."""

    constraint: Constraint | None
    group: int
    options: Ints
    share: Floats
    lead: Floats
    agent: int
    is_exclusive: bool

    def work(self, model: ScheduleModel) -> Floats:
        """How long each option would keep all of it busy."""
        return self.share * (model.duration[self.options] + self.lead)

    def idle(self, model: ScheduleModel, begin: float, end: float) -> float:
        """How long it cannot be used between these times. An absent agent may still travel."""
        if self.lead.any() or self.agent not in model.absences.by_agent:
            return 0.0
        starts, ends = model.absences.by_agent[self.agent]
        return float((np.minimum(ends, end) - np.maximum(starts, begin)).clip(min=0).sum())


def loads_of(model: ScheduleModel, trips: Floats) -> list[Load]:
    """In an order that does not depend on that of the statements or the rows."""

    def load(constraint: Constraint, group: int, options: Ints, share: Floats, alone: bool) -> Load:
        agents = model.agent[options]
        agent = int(agents[0]) if np.all(agents == agents[0]) else -1
        lead = trips[options] * (alone and agent >= 0)
        share = np.maximum(share, 1.0) if alone else share
        return Load(constraint, group, options, share, lead, agent, alone)

    found = [
        load(
            c.limit,
            c.group,
            c.options,
            c.amounts / max(c.ceiling, c.amounts.min() / 2),
            c.is_exclusive,
        )
        for c in model.capacities
    ]
    for constraint in model.independences:
        for group, positions in enumerate(constraint.groups.positions):
            options = constraint.groups.members[positions]
            options = options[model.duration[options] > 0]
            if (rank := most_at_once(constraint, group, options)) < len(options):
                share = np.full(len(options), 1 / max(rank, 0.5))
                found.append(load(constraint, group, options, share, rank <= 1))
    return sorted(found, key=_identity)


def _identity(load: Load) -> tuple[str, int]:
    assert load.constraint is not None
    return load.constraint.digest, int(load.constraint.groups.ids[load.group])


def most_at_once(constraint: Independence, group: int, options: Ints) -> int:
    """The size of the largest independent set among these options of one group."""
    family, among = constraint.family, options.tolist()
    if isinstance(family, ListedSets):
        return max(len(listed.intersection(among)) for listed in family.families[group])
    return family.rank(among)


def shortest_trips(model: ScheduleModel) -> Floats:
    """The least travel to each option from any other task of its agent."""
    trips, travel = np.zeros(len(model.options)), model.travel
    if travel is None:
        return trips
    for own in model.options_of_agent:
        places, counts = np.unique(travel.place[np.unique(model.task[own])], return_counts=True)
        if counts.sum() < 2:
            continue
        goals, column = np.unique(travel.goal[own], return_inverse=True)
        times = np.vstack([travel.times[np.ix_(places, goals)], np.full(len(goals), np.inf)])
        nearest, two = times.argmin(axis=0)[column], np.partition(times, 1, axis=0)[:2, column]
        is_itself = (places[nearest] == travel.place[model.task[own]]) & (counts[nearest] == 1)
        trips[own] = np.where(is_itself, two[1], two[0])
    return trips


def cliques(model: ScheduleModel, loads: list[Load]) -> list[Load]:
    """A few long sets of tasks of which no two can overlap, for whatever mix of reasons."""
    count = model.task_count
    if count > _MOST_TASKS_FOR_CLIQUES or all(load.is_exclusive for load in loads):
        return []
    length = np.full(count, np.inf)
    np.minimum.at(length, model.task, model.duration)
    clash, names = _clashes(model, loads), model.options.entities("task")
    lasting = indices(model.required & (length > 0) & np.isfinite(length)).tolist()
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
    sets = (indices(np.isin(model.task, tasks)) for tasks in best[:_CLIQUES] if len(tasks) > 1)
    return [Load(None, 0, own, np.ones(len(own)), np.zeros(len(own)), -1, True) for own in sets]


def _clashes(model: ScheduleModel, loads: list[Load]) -> Mask:
    count = model.task_count
    clash = model.arcs.precedes | model.arcs.precedes.T
    for load in loads:
        shares, least = np.zeros(len(model.options)), np.full(count, 2.0)
        shares[load.options] = load.share
        np.minimum.at(least, model.task, shares)
        clash |= (least[:, None] + least > 1 + 1e-12) & (least > 0) & (least[:, None] > 0)
    np.fill_diagonal(clash, False)
    return clash
