"""Read precedences and events."""

import math

import numpy as np

from modelspec.arrays import Floats, indices
from modelspec.errors import ModelError
from modelspec.language.entities import Entities
from modelspec.language.options import Ground
from modelspec.language.relations import Precedences, precedence_constraint, read_precedences
from modelspec.language.schedule.times import refuse_clock_time_as_length, time_cells
from modelspec.language.source import Source, origin_of
from modelspec.language.syntax import PrecedenceChain, TableStatement
from modelspec.limits import MAX_TIME
from modelspec.model.columns import NameIndex
from modelspec.model.constraints import Constraint
from modelspec.model.numbers import show, slack
from modelspec.model.schedule.folding import fold_events
from modelspec.model.schedule.timing import Arcs, Events


def read_ordering(ground: Ground) -> tuple[Events, Arcs, list[Constraint]]:
    """The events, the arcs between tasks, and for each statement what its arcs say of the choice."""
    source, declared = ground.source, ground.source.scope.entities["event"]
    events, arcs = fold_events(declared.names, _event_times(source), _links(source), declared.where)
    _check_events(source, events)
    constraints: list[Constraint] = []
    for number, origin in enumerate(arcs.origins):
        if len(own := indices(arcs.stated == number)):
            before, after = arcs.before[own], arcs.after[own]
            constraints.append(precedence_constraint(ground, origin, before, after))
    return events, arcs, constraints


def _event_times(source: Source) -> Floats:
    events = source.scope.entities["event"]
    times = np.full(len(events), np.nan)
    if (column := events.column("time")) is not None:
        with source.problems.collecting():
            times = time_cells(source, column)
    return times


def _links(source: Source) -> Arcs:
    nodes, events = source.scope.roles["task"], source.scope.entities["event"]
    if len(events):
        for event, name in enumerate(events.names):
            if name in nodes.index:
                raise ModelError(f"`{name}` is both a task and an event", events.where(event))
        names, nodes = nodes.names, Entities("task or event", events.declared_at)
        nodes.index = NameIndex([*names, *events.names])
    found, none = read_precedences(source, nodes, timed=True), np.zeros(0, dtype=np.int64)
    for arcs in found:
        if np.any(np.abs(arcs.lag) > MAX_TIME):
            source.problems.error(f"a lag is at most {MAX_TIME:g}", arcs.statement.location)
        _check_maximum_lags(source, arcs)
    within = np.concatenate([np.zeros(0), *(arcs.within for arcs in found)])
    return Arcs(
        len(nodes),
        np.concatenate([none, *(arcs.before for arcs in found)]),
        np.concatenate([none, *(arcs.after for arcs in found)]),
        np.concatenate([np.zeros(0), *(arcs.lag for arcs in found)]),
        np.repeat(np.arange(len(found)), [len(arcs.lag) for arcs in found]).astype(np.int64),
        tuple(origin_of(arcs.statement) for arcs in found),
        np.where(within > MAX_TIME, np.inf, within),
    )


def _check_maximum_lags(source: Source, arcs: Precedences) -> None:
    statement, count = arcs.statement, len(source.scope.roles["task"])
    if isinstance(statement, PrecedenceChain) and statement.within is not None:
        refuse_clock_time_as_length(source, source.scope.resolve(statement.within), "lag")
    with_event = np.isfinite(arcs.within) & (np.maximum(arcs.before, arcs.after) >= count)
    for wrong, why in (
        (with_event, "`within` joins two tasks, and this link has an event"),
        (arcs.within < -MAX_TIME, f"a lag is at most {MAX_TIME:g}"),
    ):
        for link in indices(wrong)[:1].tolist():
            at = statement.location
            if isinstance(statement, TableStatement):
                at = source.table(statement).where(link)
            source.problems.error(why, at)


def _check_events(source: Source, events: Events) -> None:
    where, first = source.scope.entities["event"].where, len(events.deadline)
    for event, (name, time) in enumerate(zip(events.names, events.time.tolist(), strict=True)):
        if math.isnan(time) and not events.links.predecessors[first + event]:
            why = f"the event `{name}` never fires; give it a `time`, or put a task before it"
            source.problems.error(why, where(event))
        elif (ready := events.release[first + event]) > time + slack(time):
            why = f"an event before it makes it wait until {show(ready)}"
            source.problems.error(f"`{name}` is at {show(time)}, but {why}", where(event))
