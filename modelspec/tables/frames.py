"""Tables handed over from Python: a DataFrame, a list of dicts or a dict of columns."""

from collections.abc import Hashable, Iterable, Mapping, Set
from typing import Any

import numpy as np

from modelspec.arrays import Ints, indices
from modelspec.errors import Location, ModelError
from modelspec.tables.cells import Cells, NumberCells, ValueCells
from modelspec.tables.limits import check_shape
from modelspec.tables.names import canonical_name
from modelspec.tables.numerals import Notation
from modelspec.tables.table import Table, grid_locator

_KINDS = "a table is a DataFrame, a list of dicts or a dict of columns"
_PLAIN_TYPES = {str, int, bool, type(None)}


def table_from_python(source: str, data: object) -> Table:
    """Read Python data as a table called `source`. Messages count its rows from 1."""
    location = Location(source)
    named = _named_columns(data, location)
    if not named:
        raise ModelError("the table has no columns", location)
    names = [canonical_name(name) for name, _ in named]
    columns = [_values(values, Location(source, field=str(name))) for name, values in named]
    for name, column in zip(names, columns, strict=True):
        if len(column) != len(columns[0]):
            message = (
                f"this column has {len(column)} values, but `{names[0]}` has {len(columns[0])}"
            )
            raise ModelError(message, Location(source, field=name))
    check_shape(len(columns[0]), len(columns), location)

    cells = [_cells(column) for column in columns]
    blank = np.logical_and.reduce([column.empty() for column in cells])
    rows = indices(~blank)
    if blank.any():
        cells = [_cells(_taken(column, rows)) for column in columns]
    locate = grid_locator(source, names, None, rows + 1)
    return Table(source, names, cells, locate, Notation(in_file=False))


def _named_columns(data: Any, location: Location) -> list[tuple[object, Any]]:
    if hasattr(data, "columns") and hasattr(data, "index") and hasattr(data, "items"):
        check_shape(len(data), len(data.columns), location)
        if data.columns.nlevels > 1:
            raise ModelError("the columns have several levels; flatten them to one", location)
        return [*_index_columns(data), *data.items()]
    if isinstance(data, Mapping):
        return list(data.items())
    if isinstance(data, str | bytes) or not isinstance(data, Iterable):
        raise ModelError(f"{_KINDS}, not {type(data).__name__}", location)
    records = list(data)
    for number, record in enumerate(records, 1):
        if not isinstance(record, Mapping):
            message = f"{_KINDS}, but this row is {type(record).__name__}"
            raise ModelError(message, Location(location.file, number))
    keys = dict.fromkeys(key for record in records for key in record)
    check_shape(len(records), len(keys), location)
    return [(key, [record.get(key) for record in records]) for key in keys]


def _index_columns(frame: Any) -> list[tuple[object, Any]]:
    index = frame.index
    if index.nlevels == 1 and index.name is None:
        counts_rows = index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))
        # With no names either way it is a matrix, whose first column holds numbers and not labels.
        is_matrix = list(frame.columns) == list(range(len(frame.columns)))
        return [] if (counts_rows and not is_matrix) or not len(index) else [("", index)]
    levels = [
        (f"level_{level}" if name is None else name, index.get_level_values(level))
        for level, name in enumerate(index.names)
    ]
    # `set_index(drop=False)` leaves a copy among the columns.
    return [
        (name, values)
        for name, values in levels
        if name not in frame.columns or frame[name].to_numpy().tolist() != values.tolist()
    ]


def _values(column: Any, location: Location) -> Any:
    """An array of numbers, or else a list of hashable values with None for the missing ones."""
    if isinstance(column, str | bytes | Mapping | Set) or not isinstance(column, Iterable):
        raise ModelError(f"a column is a list of values, not {type(column).__name__}", location)
    if getattr(column, "ndim", 1) != 1:
        raise ModelError("a column is a list of values, with one dimension", location)
    dtype = getattr(column, "dtype", None)
    if isinstance(dtype, np.dtype) and type(column).__name__ != "MaskedArray":
        if dtype.kind in "biuf":
            return np.array(column)
        if dtype.kind in "mM":
            return np.asarray(column).astype(f"{dtype.kind}8[us]").tolist()
    values = column.tolist() if hasattr(column, "tolist") else list(column)
    kinds = set(map(type, values))
    if kinds == {float}:
        return np.array(values)
    return values if kinds <= _PLAIN_TYPES else [_plain(value) for value in values]


def _plain(value: Any) -> Hashable:
    if isinstance(value, str):
        return value
    if isinstance(value, list | tuple | Set | np.ndarray):
        items = map(canonical_name, value.ravel() if isinstance(value, np.ndarray) else value)
        return "; ".join(sorted(items) if isinstance(value, Set) else items)
    if not isinstance(value, Hashable):
        return str(value)
    # NaN and NaT differ from themselves, and pandas' NA will not even say.
    return None if type(value).__name__ == "NAType" or value != value else value


def _cells(values: Any) -> Cells:
    return NumberCells(values) if isinstance(values, np.ndarray) else ValueCells(values)


def _taken(values: Any, rows: Ints) -> Any:
    return values[rows] if isinstance(values, np.ndarray) else [values[row] for row in rows]
