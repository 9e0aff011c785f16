"""Read the agents' absences."""

import numpy as np

from modelspec.arrays import Floats, Mask, indices
from modelspec.errors import ModelError, Problems, row_errors
from modelspec.language.options import Ground
from modelspec.language.schedule.times import refuse_clock_time_as_length, time_cells
from modelspec.language.source import Source
from modelspec.language.syntax import Unavailable
from modelspec.limits import MAX_TIME
from modelspec.model.numbers import show
from modelspec.model.schedule.calendar import MAX_ABSENCES, Absences, Calendar


def read_calendar(ground: Ground, deadline: Floats, exempt: Mask) -> Calendar:
    """The spans that come once, merged, and then those that repeat."""
    source, found = ground.source, [np.zeros((4, 0))]
    for statement in source.all(Unavailable):
        with source.problems.collecting():
            found.append(spans := _spans(source, statement))
            if statement.every is not None:
                _require_an_end(ground, statement, _calendar(spans), np.where(exempt, 0, deadline))
    every = np.hstack(found)
    stated = _calendar(every[:, np.isinf(every[3])])
    once = Absences.merged(stated.agent, stated.start, stated.end)
    merged = np.array([once.agent, once.start, once.end, np.full(len(once), np.inf)])
    repeated = every[:, np.isfinite(every[3]) & (every[2] > every[1])]
    return _calendar(np.hstack([merged, np.unique(repeated, axis=1)]))


def _calendar(spans: Floats) -> Calendar:
    return Calendar(spans[0].astype(np.int64), spans[1].copy(), spans[2].copy(), spans[3].copy())


def _spans(source: Source, statement: Unavailable) -> Floats:
    """The agent, start, end and period of each span."""
    table, problems, known = source.table(statement), Problems(), source.scope.entities["agent"]
    agents = np.full(len(table), -1)
    if (named := table.find("agent")) is not None:
        agents = known.read(named, problems, optional=True)
    else:
        _refuse_agents_under_another_name(source, statement)
    first, last = table.require("start"), table.require("end")
    starts, ends = time_cells(source, first), time_cells(source, last)
    for column in (first, last):
        why = f"the {column.key} is missing"
        problems.errors += row_errors(indices(column.empty), why, column.where)
    why = "this absence ends before it starts"
    problems.errors += row_errors(indices(ends < starts), why, last.where)
    problems.raise_errors()
    # A model with no agents has one calendar for all its tasks.
    own, shared, everyone = indices(agents >= 0), indices(agents < 0), max(1, len(known))
    if len(shared) * everyone > MAX_ABSENCES:
        raise ModelError(f"this makes over {MAX_ABSENCES:,} absences", statement.location)
    rows = np.append(own, np.repeat(shared, everyone))
    agents = np.append(agents[own], np.tile(np.arange(everyone), len(shared)))
    periods = np.full(len(rows), _period(source, statement))
    return np.array([agents, starts[rows], ends[rows], periods])


def _refuse_agents_under_another_name(source: Source, statement: Unavailable) -> None:
    """One person's leave must not pass for everyone's."""
    index = source.scope.entities["agent"].index
    for column in source.table(statement).columns:
        labels = () if column.key in ("start", "end") else column.names()[1]
        if len(labels) and np.all(index.find_all(labels) >= 0):
            raise ModelError(
                f"with no column `agent` these spans are everyone's, but `{column.name}` holds "
                "agents; name it `agent`, or add an empty column of that name",
                column.where(0),
            )


def _period(source: Source, statement: Unavailable) -> float:
    if statement.every is None:
        return np.inf
    refuse_clock_time_as_length(source, source.scope.resolve(statement.every), "period")
    if not 0 < (period := source.constant(statement.every)) <= MAX_TIME:
        why = f"a period is above 0 and at most {MAX_TIME:g}, not {show(period)}"
        raise ModelError(why, statement.every.location)
    return period


def _require_an_end(
    ground: Ground, statement: Unavailable, spans: Calendar, deadline: Floats
) -> None:
    for option in indices(np.isinf(deadline))[:1].tolist():
        raise ModelError(
            f"absences that repeat need a `deadline` for every option, and "
            f"{ground.options.describe(option)} has none",
            statement.location,
        )
    if not spans.can_reach(reach := float(deadline.max(initial=0.0))):
        why = f"by the last deadline, {show(reach)}, this makes over {MAX_ABSENCES:,} absences"
        raise ModelError(why, statement.location)
