"""The clauses of a schedule: its constraints, and its statements about time."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from modelspec.arrays import Floats, maxima
from modelspec.model.schedule.model import ScheduleModel
from modelspec.model.schedule.timing import Absences, Arcs
from modelspec.reductions.clauses import Clause, constraint_clauses, step_of


def schedule_clauses(model: ScheduleModel) -> list[Clause[ScheduleModel]]:
    clauses = [replace(c, loosen=partial(_with_its_arcs, c)) for c in constraint_clauses(model)]
    return [*clauses, *_timing_clauses(model)]


def _with_its_arcs(
    clause: Clause[ScheduleModel], model: ScheduleModel, amounts: Floats
) -> ScheduleModel:
    """A precedence is both a constraint on what is chosen and some arcs, which go together."""
    loosened, arcs = clause.loosen(model, amounts), model.arcs
    if clause.origin not in arcs.origins:
        return loosened
    kept = arcs.stated != arcs.origins.index(clause.origin)
    own = (arcs.before[kept], arcs.after[kept], arcs.lag[kept], arcs.stated[kept])
    return replace(loosened, arcs=Arcs(arcs.node_count, *own, arcs.origins))


def _timing_clauses(model: ScheduleModel) -> Iterator[Clause[ScheduleModel]]:
    origins, tasks = model.origins, model.options.entities("task")
    step = step_of(model.duration, model.release, model.deadline, model.arcs.lag)
    for keyword, direction in (("deadline", 1), ("release", -1)):
        if keyword in origins:
            # If a task's options differ, its loosest is shown; all are moved by the same amount.
            limits = maxima(model.task, direction * getattr(model, f"stated_{keyword}"), len(tasks))
            loosen = _later_deadlines if direction > 0 else _earlier_releases
            yield Clause(
                origins[keyword],
                loosen,
                len(tasks),
                lambda task: f"task {tasks[task]}",
                direction * limits,
                direction,
                step,
                show_limit=model.show_time,
            )
    if "events" in origins:
        yield Clause(origins["events"], _without_input_events)
    if count := len(model.absences):
        yield Clause(origins["unavailable"], _fewer_absences, count, partial(_absence, model))
    if model.travel is not None:
        yield Clause(origins["travel"], lambda loosened, _: replace(loosened, travel=None))


def _later_deadlines(model: ScheduleModel, amounts: Floats) -> ScheduleModel:
    return replace(model, stated_deadline=model.stated_deadline + amounts[model.task])


def _earlier_releases(model: ScheduleModel, amounts: Floats) -> ScheduleModel:
    return replace(model, stated_release=(model.stated_release - amounts[model.task]).clip(min=0))


def _without_input_events(model: ScheduleModel, _: Floats) -> ScheduleModel:
    never = np.full(model.task_count, np.inf)
    return replace(model, events=replace(model.events, release=-never, deadline=never))


def _fewer_absences(model: ScheduleModel, amounts: Floats) -> ScheduleModel:
    spans, kept = model.absences, amounts == 0
    return replace(model, absences=Absences(spans.agent[kept], spans.start[kept], spans.end[kept]))


def _absence(model: ScheduleModel, span: int) -> str:
    spans = model.absences
    begin, end = model.show_time(spans.start[span]), model.show_time(spans.end[span])
    return f"agent {model.options.entities('agent')[spans.agent[span]]}, {begin} to {end}"
