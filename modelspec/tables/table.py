"""A table with a header, whose columns are typed only when they are read."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from functools import cache, cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from modelspec.arrays import Floats, Ints, Mask, indices
from modelspec.errors import (
    MOST_REPORTED,
    Diagnostic,
    Location,
    ModelError,
    Problems,
    quoted,
    row_errors,
    suggestion,
)
from modelspec.tables.cells import Cells, Fault
from modelspec.tables.names import canonical_name, column_key, tidy, underscored
from modelspec.tables.numerals import Notation, forms_among, shortened

# The place of a data row (None for the header), or of the cell at a position in that row.
Locator: TypeAlias = Callable[[int | None, int | None], Location]
Array = TypeVar("Array", bound=NDArray[Any])

_TOTALS = {"total", "totals", "grand_total", "sum", "summe", "gesamt", "totaal", "totale", "合计"}


class Column:
    """A column, to be read as names or as numbers. Its cached arrays are shared, so read-only."""

    def __init__(
        self,
        name: str,
        cells: Cells,
        where: Callable[[int | None], Location],
        notation: Notation,
        forms_in_table: Callable[[], Set[int]],
    ) -> None:
        self.name = name
        self.key = column_key(name)
        self._cells = cells
        self._where = where
        self._notation = notation
        self._forms_in_table = forms_in_table

    def __len__(self) -> int:
        return len(self.empty)

    def __repr__(self) -> str:
        return f"Column({self.name!r}, {len(self)} rows)"

    def where(self, row: int | None = None) -> Location:
        """The place of a cell, by its 0-based data row. None is the header."""
        return self._where(row)

    @cached_property
    def empty(self) -> Mask:
        return _frozen(self._cells.empty())

    def names(self) -> tuple[Ints, tuple[str, ...]]:
        """Each row's code (-1 if empty), and the canonical labels in order of first appearance."""
        return self._names

    def texts(self) -> list[str | None]:
        """Each row's canonical name, or None if its cell is empty."""
        codes, labels = self._names
        return [labels[code] if code >= 0 else None for code in codes.tolist()]

    def parsed(self) -> tuple[Floats, Mask]:
        """The values, NaN for empty or unreadable cells, and the mask of the unreadable ones."""
        return self._parsed

    def numbers(self, rows: Ints | None = None) -> Floats:
        """A new array of the values at these rows, NaN if empty. Unreadable cells are an error."""
        values, unreadable = self._parsed
        bad = indices(unreadable) if rows is None else np.unique(rows[unreadable[rows]])
        if len(bad):
            forms = self._cells.numerals()[1]
            raise self._refusal(bad, lambda row: self._why_unreadable(row, int(forms[row])))
        return values.copy() if rows is None else values[rows]

    def numbers_with(self, others: Sequence[Column]) -> Floats:
        """A row of numbers for this column and each of the others, which hold the same quantity."""
        joined = self._cells.followed_by([other._cells for other in others])
        if joined is not None:
            values, unreadable = self._notation.settle(*joined.numerals(), self._forms_in_table)
            if not unreadable.any():
                return values.reshape(1 + len(others), len(self))
        problems, rows = Problems(), []
        for column in (self, *others):
            if len(problems.errors) < 2 * MOST_REPORTED:
                with problems.collecting():
                    rows.append(column.numbers())
        problems.raise_errors()
        return np.array(rows)

    @cached_property
    def _names(self) -> tuple[Ints, tuple[str, ...]]:
        codes, values = self._cells.distinct
        faults = {code: value for code, value in enumerate(values) if isinstance(value, Fault)}
        if faults:
            bad = indices(np.isin(codes, list(faults)))
            raise self._refusal(bad, lambda row: faults[codes[row]].reason)
        code_of = {"": -1}
        merged = [code_of.setdefault(canonical_name(value), len(code_of) - 1) for value in values]
        return _frozen(np.array(merged, dtype=np.int64)[codes]), tuple(code_of)[1:]

    @cached_property
    def _parsed(self) -> tuple[Floats, Mask]:
        values, unreadable = self._notation.settle(*self._cells.numerals(), self._forms_in_table)
        return _frozen(values), _frozen(unreadable)

    def _why_unreadable(self, row: int, form: int) -> str:
        value = self._cells.value(row)
        if isinstance(value, Fault):
            return value.reason
        text = tidy(value) if isinstance(value, str) else canonical_name(value)
        return self._notation.explain(text, form)

    def _refusal(self, rows: Ints, reason: Callable[[int], str]) -> ModelError:
        return refusal(rows, reason, self.where, "cells of this column cannot be read")


class Table:
    """Named columns. `header` holds canonical names; columns with no name or value are dropped."""

    def __init__(
        self,
        source: str,
        header: Sequence[str],
        cells: Sequence[Cells],
        locate: Locator,
        notation: Notation,
        warnings: Sequence[Diagnostic] = (),
    ) -> None:
        self.source = source
        self.warnings = tuple(warnings)
        self._locate = locate

        @cache
        def forms_in_table() -> Set[int]:
            return set().union(*(forms_among(column.numerals()[1]) for column in cells))

        def column_at(position: int) -> Column:
            def where(row: int | None) -> Location:
                return locate(row, position)

            return Column(header[position], cells[position], where, notation, forms_in_table)

        every = map(column_at, range(len(header)))
        self.columns = tuple(column for column in every if column.name or not column.empty.all())
        self._by_key: dict[str, list[Column]] = {}
        for column in self.columns:
            self._by_key.setdefault(column.key, []).append(column)
        self._check_header()
        if notation.in_file and len(self) > 1:
            self.warnings += self._totals_warning(cells)

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def __repr__(self) -> str:
        return f"Table({self.source!r}, {len(self)} rows, {len(self.columns)} columns)"

    def find(self, name: str) -> Column | None:
        """The column of this name. Among names that differ only by case, the exact one."""
        alike = self._by_key.get(column_key(name), [])
        if len(alike) > 1:
            alike = [column for column in alike if underscored(column.name) == underscored(name)]
        return alike[0] if alike else None

    def find_each(self, names: Iterable[str]) -> Iterator[Column]:
        """The columns of those of these names that the table has."""
        return (column for column in map(self.find, names) if column is not None)

    def require(self, name: str) -> Column:
        column = self.find(name)
        if column is not None:
            return column
        if alike := self._by_key.get(column_key(name)):
            spellings = quoted(column.name for column in alike)
            raise ModelError(f"`{name}` could be any of the columns {spellings}", self.where())
        known = [shortened(column.name) for column in self.columns if column.name]
        raise ModelError(f"the table has no column `{name}`{suggestion(name, known)}", self.where())

    def where(self, row: int | None = None) -> Location:
        """The place of a 0-based data row, numbered as the user sees it. None is the header."""
        return self._locate(row, None)

    def _totals_warning(self, cells: Sequence[Cells]) -> tuple[Diagnostic, ...]:
        last = len(self) - 1
        label = next(filter(None, (canonical_name(column.value(last)) for column in cells)), "")
        if column_key(label.rstrip(":")) not in _TOTALS:
            return ()
        message = f"the row `{label}` is read like any other; delete it if it only sums them up"
        return (Diagnostic(message, self.where(last), "warning"),)

    def _check_header(self) -> None:
        problems = []
        seen = set()
        for position, column in enumerate(self.columns):
            spelling = underscored(column.name)
            if position and not spelling:
                message = "this cell is in a column without a name; name the column, or clear it"
                problems.append(Diagnostic(message, column.where(int(column.empty.argmin()))))
            elif spelling in seen:
                message = f"two columns are named `{shortened(column.name)}`; rename or remove one"
                problems.append(Diagnostic(message, column.where()))
            seen.add(spelling)
        if problems:
            raise ModelError(list(dict.fromkeys(problems))[:MOST_REPORTED])


def grid_locator(
    source: str, header: Sequence[str], header_row: int | None, rows: Sequence[int] | Ints
) -> Locator:
    """Places as a row number and a column name, or the column's letters if it has no name."""

    def locate(row: int | None, position: int | None) -> Location:
        field = None if position is None else shortened(header[position]) or _letters(position)
        return Location(source, header_row if row is None else int(rows[row]), field=field)

    return locate


def refusal(
    rows: Ints, reason: Callable[[int], str], where: Callable[[int], Location], rest: str
) -> ModelError:
    """An error that explains the first few rows and counts the others."""
    return ModelError(
        row_errors(rows, reason, where, f"from here on: in all, {len(rows):,} {rest}")
    )


def _letters(position: int) -> str:
    return (_letters(position // 26 - 1) if position >= 26 else "") + chr(ord("A") + position % 26)


def _frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array
