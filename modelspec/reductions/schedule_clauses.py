"""The clauses of a schedule: its constraints, its statements about time, and each task's being done once."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from modelspec.arrays import Floats, Mask, indices, maxima
from modelspec.model.columns import Groups, NamedRows, Names, Options
from modelspec.model.constraints import Bounded, Constraint, Independence, Limit, Needs
from modelspec.model.numbers import common_step, show
from modelspec.model.schedule.folding import fold_events
from modelspec.model.schedule.intervals import Placement, Timetable
from modelspec.model.schedule.model import ScheduleModel
from modelspec.model.schedule.rules import SpanLimit, TimedRule, TripLimit, under
from modelspec.model.schedule.timing import Events, Travel
from modelspec.reductions.builder import Builder
from modelspec.reductions.clauses import Clause, Edits, constraint_clauses, kept
from modelspec.reductions.problem import reduce_constraints


def schedule_clauses(model: ScheduleModel) -> Iterator[Clause]:
    origins, tasks, spans = model.origins, _by_task(model.options).describe, model.stated_absences
    never, step = np.full(len(model.options), np.inf), partial(_time_step, model)
    rules = constraint_clauses(_own_constraints(model), partial(_totals, model))
    for clause in (one for one in rules if not isinstance(one.subject, TimedRule)):
        is_fixed = model.travel is not None and _keeps_agents_single(clause.subject)
        yield replace(clause, adjustable=False) if is_fixed else clause
    yield from (Clause(origin, origin) for origin in model.events.links.origins)
    for keyword, limits in (
        ("deadline", [-never, model.stated_deadline]),
        ("release", [model.stated_release, never]),
    ):
        if keyword in origins:
            cells = np.array(limits), partial(_times, model, keyword == "deadline"), tasks
            yield Clause(origins[keyword], keyword, *cells, True, model.task, model.clock, step)
    if "events" in origins:
        yield Clause(origins["events"], "events")
    if len(spans):
        describe, each = partial(_absence, model), np.zeros((2, len(spans)))
        yield Clause(origins["unavailable"], "unavailable", each, describe=describe)
    if not model.crews:
        yield Clause(origins["once"], "once", np.zeros((2, model.task_count)), describe=tasks)
    # A search drops the last clause first, and each of these must go before what it depends on can.
    if model.stated_travel is not None:
        yield Clause(origins["travel"], "travel")
    if model.return_by is not None:
        yield _return_clause(model, model.return_by)
    for clause in (one for one in rules if isinstance(one.subject, TimedRule)):
        yield replace(clause, step=step) if isinstance(clause.subject, SpanLimit) else clause


def _return_clause(model: ScheduleModel, latest: Floats) -> Clause:
    """A group for each agent's time. With none of those, there are no last trips either."""
    names = model.options.entities("agent")

    def reached(plan: Timetable) -> Floats:
        placed = Placement(model, plan)
        home = np.where(placed.is_last, placed.ends + placed.trips_home(model.travel), -np.inf)
        return maxima(model.agent[plan.options], home, len(names), 0.0)

    origin, step = model.origins["return"], partial(_time_step, model)
    if np.isinf(latest).all():
        return Clause(origin, "return")
    limits = np.array([np.full(len(names), -np.inf), latest])
    describe = NamedRows(len(names), {"agent": Names(np.arange(len(names)), names)}).describe
    return Clause(origin, "return", limits, reached, describe, True, None, model.clock, step)


def edited_schedule(model: ScheduleModel, edits: Edits) -> ScheduleModel:
    """The model under the edits on time. Its events are folded anew, from the links that are left."""
    events, links, spans = model.events, model.events.links, model.stated_absences
    linked = np.array([origin not in edits for origin in links.origins], np.bool_)[links.stated]
    if "events" in edits:
        inputs = model.task_count + indices(~np.isnan(events.time))
        linked &= ~np.isin(links.before, inputs) & ~np.isin(links.after, inputs)
    events, arcs = fold_events(events.names, events.time, links.only(linked))
    tasks, rules = _by_task(model.options), list(_own_constraints(model))
    repeatable = np.zeros(len(tasks), dtype=np.bool_)
    origin = model.origins["crews" if model.crews else "once"]
    shared: dict[str, Any] = {"origin": origin, "options": model.options, "groups": tasks}
    if not model.crews:
        repeatable = _repeatable(tasks, rules, ~kept(edits, "once", len(tasks)), model.options)
        most, ones = np.where(repeatable, np.inf, 1.0), np.ones(len(model.task))
        rules.append(Limit(**shared, amounts=ones, lower=most * -np.inf, upper=most))
    rules += [Needs(**shared, needer=arcs.after, needed=arcs.before)] if len(arcs) else []
    model = replace(
        model,
        constraints=tuple(rules),
        stated_release=edits["release"][0].clip(0) if "release" in edits else model.stated_release,
        stated_deadline=edits["deadline"][1] if "deadline" in edits else model.stated_deadline,
        events=events,
        arcs=arcs,
        stated_absences=spans.only(kept(edits, "unavailable", len(spans))),
    )
    model = _with_edited_trips(model, edits)
    return _split(model, repeatable) if repeatable.any() else model


def _with_edited_trips(model: ScheduleModel, edits: Edits) -> ScheduleModel:
    if "travel" not in edits and "return" not in edits:
        return model
    travel, latest, rules = model.stated_travel, model.return_by, list(model.constraints)
    if "return" in edits and np.isfinite(edits["return"][1]).any():
        latest = edits["return"][1]
    elif "return" in edits:
        travel, latest = travel and replace(travel, last=None), None
        rules = [one.without_last_trips() if isinstance(one, TimedRule) else one for one in rules]
    if "travel" in edits:
        travel = None
        rules = [
            replace(one, lead=0 * one.lead, tail=0 * one.tail)
            if isinstance(one, SpanLimit)
            else one
            for one in rules
        ]
    return replace(model, stated_travel=travel, return_by=latest, constraints=tuple(rules))


def _keeps_agents_single(rule: object) -> bool:
    """Whether this may be what holds agents to one task at a time, as `travel` needs."""
    if not (isinstance(rule, Limit) and rule.at_a_time and any(rule.upper == 1)):
        return False
    return "agent" in rule.groups.columns or len(rule.amounts) == len(rule.options)


def _own_constraints(model: ScheduleModel) -> Iterator[Constraint]:
    """Those that stand for neither a precedence nor each task's being done once."""
    others = {*model.events.links.origins, model.origins.get("once")}
    return (one for one in model.constraints if one.origin not in others)


def _repeatable(tasks: Groups, rules: list[Constraint], freed: Mask, options: Options) -> Mask:
    """Of the tasks that may now be done twice, those for which that could help to give a plan."""

    def demand(rule: Constraint) -> float:
        if not isinstance(rule, Limit) or np.any(rule.amounts < 0):
            return 0 if isinstance(rule, Independence | SpanLimit) else 2
        is_plain = rule.counts and rule.groups.columns.keys() <= {"task"}
        return rule.floor.max(initial=0) if is_plain else 2 * any(rule.floor > 0)

    if not freed.any() or sum(map(demand, rules)) <= 1:
        return np.zeros_like(freed)
    reduce_constraints(out := Builder(options), [one for one in rules if isinstance(one, Limit)])
    return freed & ~out.at_most_one.among(tasks)[0]


def _split(model: ScheduleModel, tasks: Mask) -> ScheduleModel:
    """A relaxation in which each option of these tasks is a task of its own, that waits for none."""
    apart, task = indices(tasks[model.task]), model.task.copy()
    task[apart] = len(tasks) + np.arange(len(apart))
    names = (*model.options.entities("task"), *(f"\0{option}" for option in apart))
    options = Options(len(task), {**model.options.columns, "task": Names(task, names)})
    arcs, lags = (
        own.only(~tasks[own.before] & ~tasks[own.after], len(names))
        for own in (model.arcs, model.maximum_lags)
    )
    old = np.append(np.arange(len(tasks)), model.task[apart])
    links, stated = replace(lags, within=lags.lag), model.events
    events = Events((), np.zeros(0), links, stated.release[old], stated.deadline[old])

    def moved(travel: Travel) -> Travel:
        return replace(travel, place=travel.place[old])

    rules = tuple(
        replace(one, options=options, parts=tuple((moved(t), factors) for t, factors in one.parts))
        if isinstance(one, TripLimit)
        else one
        for one in model.constraints
    )
    return replace(
        model,
        options=options,
        constraints=rules,
        arcs=arcs,
        events=events,
        stated_travel=model.stated_travel and moved(model.stated_travel),
    )


def _by_task(options: Options) -> Groups:
    names, task = options.entities("task"), options.codes("task")
    columns = {"task": Names(np.arange(len(names)), names)}
    return Groups(len(names), columns, np.arange(len(task)), task)


def _totals(model: ScheduleModel, limit: Bounded, plan: Timetable) -> Floats:
    if isinstance(limit, Limit) and limit.at_a_time:
        return model.peaks(plan, limit.groups, limit.amounts)
    settled = under(limit, placed := Placement(model, plan))
    assert isinstance(settled, Bounded)
    return settled.reached(placed.chosen)


def _times(model: ScheduleModel, at_end: bool, plan: Timetable) -> Floats:
    """Each option's end or start, or NaN if it is not chosen."""
    times = np.full(len(model.options), np.nan)
    times[plan.options] = model.ends(plan) if at_end else plan.starts
    return times


def _time_step(model: ScheduleModel) -> float | None:
    events, spans, travel = model.events, model.absences, model.travel
    times = [model.duration, model.own_release, model.stated_deadline, spans.start, spans.end]
    times += [events.time, events.links.lag, model.maximum_lags.lag]
    times += [one.upper for one in model.constraints if isinstance(one, SpanLimit)]
    times += [travel.times.ravel(), travel.first, travel.home] if travel else []
    times += [] if model.return_by is None else [model.return_by]
    return common_step(np.concatenate([own[np.isfinite(own)] for own in times]))


def _absence(model: ScheduleModel, span: int) -> str:
    spans, agents = model.stated_absences, model.options.entities("agent")
    begin, end = model.show_time(spans.start[span]), model.show_time(spans.end[span])
    whose = f"agent {agents[spans.agent[span]]}, " if agents else ""
    every = f", every {show(spans.period[span])}" if spans.repeats[span] else ""
    return f"{whose}{begin} to {end}{every}"
