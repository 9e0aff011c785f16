"""The clauses of a schedule: its constraints, its statements about time, and each task's being done once."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from modelspec.arrays import Floats, Mask, indices, mask_of
from modelspec.model.columns import Groups, Names, Options
from modelspec.model.constraints import Bounded, Constraint, Independence, Limit, Needs
from modelspec.model.numbers import common_step
from modelspec.model.schedule.folding import fold_events
from modelspec.model.schedule.intervals import Timetable
from modelspec.model.schedule.model import ScheduleModel
from modelspec.model.schedule.timing import Absences, Arcs, Events
from modelspec.reductions.builder import Builder
from modelspec.reductions.clauses import Clause, Edits, constraint_clauses, kept
from modelspec.reductions.problem import reduce_constraints


def schedule_clauses(model: ScheduleModel) -> Iterator[Clause]:
    origins, tasks, spans = model.origins, _by_task(model.options).describe, model.absences
    for clause in constraint_clauses(_own_constraints(model), partial(_totals, model)):
        is_fixed = model.travel is not None and _keeps_agents_single(clause.subject)
        yield replace(clause, adjustable=False) if is_fixed else clause
    yield from (Clause(origin, origin) for origin in model.events.links.origins)
    never, step = np.full(len(model.options), np.inf), partial(_time_step, model)
    for keyword, limits, length in (
        ("deadline", [-never, model.stated_deadline], model.duration),
        ("release", [model.stated_release, never], 0 * model.duration),
    ):
        if keyword in origins:
            cells = np.array(limits), partial(_times, length), tasks
            yield Clause(origins[keyword], keyword, *cells, True, model.task, model.clock, step)
    if "events" in origins:
        yield Clause(origins["events"], "events")
    if len(spans):
        describe, each = partial(_absence, model), np.zeros((2, len(spans)))
        yield Clause(origins["unavailable"], "unavailable", each, describe=describe)
    yield Clause(origins["once"], "once", np.zeros((2, model.task_count)), describe=tasks)
    # A search drops the last clause first, and travel must go before what it depends on can.
    if model.travel is not None:
        yield Clause(origins["travel"], "travel")


def edited_schedule(model: ScheduleModel, edits: Edits) -> ScheduleModel:
    """The model under the edits on time. Its events are folded anew, from the links that are left."""
    events, links, spans = model.events, model.events.links, model.absences
    linked = np.array([origin not in edits for origin in links.origins], np.bool_)[links.stated]
    if "events" in edits:
        inputs = model.task_count + indices(~np.isnan(events.time))
        linked &= ~np.isin(links.before, inputs) & ~np.isin(links.after, inputs)
    events, arcs = fold_events(events.names, events.time, _some(links, linked, links.node_count))
    away, tasks = kept(edits, "unavailable", len(spans)), _by_task(model.options)
    rules, ones = list(_own_constraints(model)), np.ones(len(model.task))
    repeatable = _repeatable(tasks, rules, ~kept(edits, "once", len(tasks)), model.options)
    once, most = model.origins["once"], np.where(repeatable, np.inf, 1.0)
    shared: dict[str, Any] = {"origin": once, "options": model.options, "groups": tasks}
    rules.append(Limit(**shared, amounts=ones, lower=most * -np.inf, upper=most))
    rules += [Needs(**shared, needer=arcs.after, needed=arcs.before)] if len(arcs) else []
    model = replace(
        model,
        constraints=tuple(rules),
        stated_release=edits["release"][0].clip(0) if "release" in edits else model.stated_release,
        stated_deadline=edits["deadline"][1] if "deadline" in edits else model.stated_deadline,
        events=events,
        arcs=arcs,
        absences=Absences(spans.agent[away], spans.start[away], spans.end[away]),
        travel=None if "travel" in edits else model.travel,
    )
    return _split(model, repeatable) if repeatable.any() else model


def _keeps_agents_single(rule: object) -> bool:
    """Whether this may be what holds agents to one task at a time, as `travel` needs."""
    if not (isinstance(rule, Limit) and rule.at_a_time and any(rule.upper == 1)):
        return False
    return "agent" in rule.groups.columns or len(rule.amounts) == len(rule.options)


def _own_constraints(model: ScheduleModel) -> Iterator[Constraint]:
    """Those that stand for neither a precedence nor each task's being done once."""
    others = {*model.events.links.origins, model.origins["once"]}
    return (one for one in model.constraints if one.origin not in others)


def _repeatable(tasks: Groups, rules: list[Constraint], freed: Mask, options: Options) -> Mask:
    """Of the tasks that may now be done twice, those for which that could help to give a plan."""

    def demand(rule: Constraint) -> float:
        if not isinstance(rule, Limit) or np.any(rule.amounts < 0):
            return 0 if isinstance(rule, Independence) else 2
        is_plain = rule.counts and rule.groups.columns.keys() <= {"task"}
        return rule.floor.max(initial=0) if is_plain else 2 * any(rule.floor > 0)

    if not freed.any() or sum(map(demand, rules)) <= 1:
        return np.zeros_like(freed)
    reduce_constraints(out := Builder(options), rules)
    return freed & ~out.at_most_one.among(tasks)[0]


def _split(model: ScheduleModel, tasks: Mask) -> ScheduleModel:
    """A relaxation in which each option of these tasks is a task of its own, that waits for none."""
    apart, task, travel = indices(tasks[model.task]), model.task.copy(), model.travel
    task[apart] = len(tasks) + np.arange(len(apart))
    names = (*model.options.entities("task"), *(f"\0{option}" for option in apart))
    options = Options(len(task), {**model.options.columns, "task": Names(task, names)})
    arcs = _some(model.arcs, ~tasks[model.arcs.before] & ~tasks[model.arcs.after], len(names))
    old = np.append(np.arange(len(tasks)), model.task[apart])
    events = Events((), np.zeros(0), arcs, model.events.release[old], model.events.deadline[old])
    travel = travel and replace(travel, place=travel.place[old])
    return replace(model, options=options, arcs=arcs, events=events, travel=travel)


def _by_task(options: Options) -> Groups:
    names, task = options.entities("task"), options.codes("task")
    columns = {"task": Names(np.arange(len(names)), names)}
    return Groups(len(names), columns, np.arange(len(task)), task)


def _some(arcs: Arcs, own: Mask, nodes: int) -> Arcs:
    columns = arcs.before[own], arcs.after[own], arcs.lag[own], arcs.stated[own]
    return Arcs(nodes, *columns, arcs.origins)


def _totals(model: ScheduleModel, limit: Bounded, plan: Timetable) -> Floats:
    if isinstance(limit, Limit) and limit.at_a_time:
        return model.peaks(plan, limit.groups, limit.amounts)
    return limit.reached(mask_of(plan.options, len(model.options)))


def _times(lengths: Floats, plan: Timetable) -> Floats:
    """The time this long after each option's start, or NaN if it is not chosen."""
    times = np.full(len(lengths), np.nan)
    times[plan.options] = plan.starts + lengths[plan.options]
    return times


def _time_step(model: ScheduleModel) -> float | None:
    events, spans, travel = model.events, model.absences, model.travel
    times = [model.duration, model.stated_release, model.stated_deadline, spans.start, spans.end]
    times += [
        events.time,
        events.links.lag,
        *([travel.times.ravel(), travel.first] if travel else []),
    ]
    return common_step(np.concatenate([own[np.isfinite(own)] for own in times]))


def _absence(model: ScheduleModel, span: int) -> str:
    spans = model.absences
    begin, end = model.show_time(spans.start[span]), model.show_time(spans.end[span])
    return f"agent {model.options.entities('agent')[spans.agent[span]]}, {begin} to {end}"
