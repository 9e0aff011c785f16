"""Read each option's duration and window, and whether it may pause."""

from datetime import date

import numpy as np

from modelspec.arrays import Floats, Mask, indices
from modelspec.errors import Location, ModelError
from modelspec.language import syntax
from modelspec.language.evaluate import numbers, require
from modelspec.language.nodes import Node
from modelspec.language.options import Ground
from modelspec.language.source import Source
from modelspec.language.values import cell_numbers
from modelspec.limits import MAX_TIME
from modelspec.tables import Column, column_key

_SPREADSHEET_EPOCH = date(1899, 12, 30).toordinal()


def option_times(ground: Ground) -> tuple[Floats, Floats, Floats]:
    """Each option's duration, release and deadline."""
    found = []
    for keyword, default in (("duration", 0.0), ("release", 0.0), ("deadline", np.inf)):
        values = np.full(len(ground.options), default)
        if (statement := ground.source.one(syntax.Setting, keyword)) is not None:
            with ground.source.problems.collecting():
                values = _setting(ground, statement)
        found.append(values)
    duration, release, deadline = found
    return duration + 0.0, np.maximum(release, 0.0), np.where(deadline > MAX_TIME, np.inf, deadline)


def _setting(ground: Ground, statement: syntax.Setting) -> Floats:
    node, frame = ground.source.scope.resolve(statement.value), ground.frame
    values = numbers(node, frame)
    if statement.keyword == "duration":
        refuse_clock_time_as_length(ground.source, node, "duration")
        require(values >= 0, values, "a duration cannot be negative", node, frame)
    if statement.keyword != "deadline":
        require(values <= MAX_TIME, values, f"a time is at most {MAX_TIME:g}", node, frame)
    return values


def refuse_clock_time_as_length(source: Source, length: Node, what: str) -> None:
    """`1:30` is half past one. Taken as a length, it would depend on when the clock starts."""
    spelled, pending = source.scope.spelled, [length]
    if spelled is None or spelled("00:00") == 0:
        return
    while pending:
        node = pending.pop()
        text, place = _written(source, node)
        if text is not None and spelled(text) is not None:
            raise ModelError(
                f"`{text}` is a time on the clock, but a {what} is a length; write it as a number "
                f'of the clock\'s units, or subtract "00:00" from it in the model',
                place,
            )
        if node.op == "if":
            pending += node.args[::2]
        elif node.op in ("+", "*", "/", "default", "min", "max", "abs", "ceil", "floor"):
            pending += node.args


def _written(source: Source, node: Node) -> tuple[str | None, Location | None]:
    """A constant as it was written, or a column's first cell that is no number; and where."""
    if node.op == "constant":
        return str(source.scope.params.get(column_key(node.text), node.text)), node.location
    if isinstance(column := node.subject, Column):
        for row in indices(column.parsed()[1])[:1].tolist():
            codes, labels = column.names()
            return labels[codes[row]], column.where(row)
    return None, None


def time_cells(source: Source, column: Column) -> Floats:
    """A column of numbers or clock times, with NaN for an empty cell."""
    times = cell_numbers(column, np.arange(len(column)), source.scope.spelled)
    for row in indices(np.abs(times) > MAX_TIME)[:1].tolist():
        raise ModelError(f"a time is at most {MAX_TIME:g}", column.where(row))
    _warn_of_serial_dates(source, column, times)
    return times


def _warn_of_serial_dates(source: Source, column: Column, times: Floats) -> None:
    """A spreadsheet's date that has lost its format is a count of days, and would pass for a time."""
    clock, rows = source.scope.clock, indices(~np.isnan(times))
    if clock is None or clock.day is None or not len(rows) or column.parsed()[1].any():
        return
    days = times[rows] + _SPREADSHEET_EPOCH - clock.day
    if days.min() > -31 and days.max() < 366:
        source.problems.warn(
            "these numbers count from the clock's start, but look like a spreadsheet's dates; "
            "if they are, format them as dates",
            column.where(int(rows[0])),
        )


def pausable_options(ground: Ground) -> Mask:
    found = np.zeros(len(ground.options), dtype=np.bool_)
    for statement in ground.source.all(syntax.Setting, "pausable"):
        with ground.source.problems.collecting():
            found |= ground.numbers(statement.value) != 0
    return found
