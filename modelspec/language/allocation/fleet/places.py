"""The columns of the agents and tasks that say where they are, and when."""

import numpy as np

from modelspec.arrays import Floats, Mask, indices
from modelspec.errors import ModelError, map_all, row_errors
from modelspec.language.entities import Entities
from modelspec.language.source import Source
from modelspec.language.syntax import Statement
from modelspec.limits import MAX_MAGNITUDE
from modelspec.model.allocation.fleet.motion import Points, Targets


def agents_of(source: Source, statement: Statement) -> Entities:
    if "agent" not in source.scope.roles:
        raise ModelError(
            f"`{statement.keyword}` needs agents, and the model has none", statement.location
        )
    return source.scope.roles["agent"]


def read_points(entities: Entities, x: str, y: str, needed_by: Statement | None) -> Points:
    """Two columns as points. If no statement needs them, what is missing is 0."""
    xs, ys = map_all(lambda name: np.nan_to_num(_numbers(entities, name, needed_by)), (x, y))
    return np.asarray(xs + 1j * ys + 0.0, dtype=np.complex128)


def read_targets(tasks: Entities, statement: Statement) -> Targets:
    position, due = read_points(tasks, "x", "y", statement), _numbers(tasks, "due", statement)
    given_radius = _numbers(tasks, "radius", None)
    radius, loiter = np.nan_to_num(given_radius), np.nan_to_num(_numbers(tasks, "loiter", None))
    faults = (
        ("due", due <= 0, "`due` must be above 0"),
        ("radius", radius < 0, "a radius cannot be negative"),
        ("loiter", loiter < 0, "`loiter` cannot be negative"),
        ("radius", (radius > 0) & (loiter == 0), "a lap needs its time, in a column `loiter`"),
        ("loiter", (loiter > 0) & np.isnan(given_radius), "a lap needs a `radius` too"),
        ("loiter", (loiter >= due) & (due > 0), "`loiter` must be below `due`, to get there first"),
    )
    map_all(lambda fault: _refuse_rows(tasks, *fault), faults)
    velocity = np.where(loiter > 0, 0, read_points(tasks, "vx", "vy", None))
    return Targets(position, velocity, due, radius, loiter)


def _numbers(entities: Entities, name: str, needed_by: Statement | None) -> Floats:
    """A column's numbers, with NaN where an optional column or cell is missing."""
    column = entities.column(name)
    if column is None:
        if needed_by is None:
            return np.full(len(entities), np.nan)
        hint = "" if entities.table is not None else "; declare them in a table"
        raise ModelError(
            f"`{needed_by.keyword}` needs a column `{name}` for the {entities.role}s{hint}",
            needed_by.location,
        )
    values = column.numbers()
    if needed_by is not None:
        why = f"this cell is empty, and `{needed_by.keyword}` needs it"
        _refuse_rows(entities, name, np.isnan(values), why)
    huge = np.abs(values) > MAX_MAGNITUDE
    _refuse_rows(entities, name, huge, f"this is above the limit of {MAX_MAGNITUDE:g}")
    return values


def _refuse_rows(entities: Entities, name: str, wrong: Mask, why: str) -> None:
    if wrong.any():
        column = entities.column(name)
        assert column is not None
        raise ModelError(row_errors(indices(wrong), why, column.where))
