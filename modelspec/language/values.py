"""What an expression evaluates to: a column that is read as numbers or as names, as needed."""

from __future__ import annotations

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, Ints, Mask
from modelspec.errors import Location, ModelError
from modelspec.model.columns import NameIndex, Names
from modelspec.tables import Column, canonical_name, fold

_IDENTIFIER = re.compile(r"0[0-9]+|9[0-9]{15}|[0-9]{17,}")
_DECIMAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")

# Reads text that stands for a number in this model, such as a clock time; None for other text.
Spelling = Callable[[str], float | None]


class Value(ABC):
    """A column with an entry for each row. One is missing (NaN, or code -1) only inside `default`."""

    @abstractmethod
    def numbers(self, at: Location) -> Floats:
        """The entries as numbers; an entry that is none is an error."""

    @abstractmethod
    def names(self) -> Names: ...

    @abstractmethod
    def comparable(self) -> Floats:
        """The number that each entry equals under `==`, or NaN if it is only a name."""

    @abstractmethod
    def missing(self) -> Mask: ...

    @abstractmethod
    def take(self, rows: Ints) -> Value: ...


@dataclass(frozen=True, eq=False)
class Numbers(Value):
    values: Floats

    def numbers(self, at: Location) -> Floats:
        return self.values

    def names(self) -> Names:
        distinct, codes = np.unique(self.values, return_inverse=True)
        shown = map(number_name, distinct.tolist())
        return merged_names(Names(np.where(self.missing(), -1, codes), tuple(shown)))

    def comparable(self) -> Floats:
        return self.values

    def missing(self) -> Mask:
        return np.isnan(self.values)

    def take(self, rows: Ints) -> Value:
        return Numbers(self.values[rows])


@dataclass(frozen=True, eq=False)
class Text(Value):
    """Strings, or the names of entities if `entities` is given. With `spelled`, some may be times."""

    column: Names
    entities: NameIndex | None = None
    spelled: Spelling | None = None

    def numbers(self, at: Location) -> Floats:
        used = self.column.compact()
        parsed = [float(label) if _DECIMAL.fullmatch(label) else math.nan for label in used.labels]
        values: Floats = np.fmax(np.array([*parsed, math.nan])[used.codes], self.comparable())
        wrong = np.isnan(values) & ~self.missing()
        if wrong.any():
            raise ModelError(
                f'a number is needed here, not "{self.column[int(wrong.argmax())]}"', at
            )
        return values

    def names(self) -> Names:
        return self.column

    def comparable(self) -> Floats:
        return _times(self.column, self.spelled)

    def missing(self) -> Mask:
        return self.column.codes < 0

    def take(self, rows: Ints) -> Value:
        return Text(self.column.take(rows), self.entities, self.spelled)


@dataclass(frozen=True, eq=False)
class TableCells(Value):
    """Some rows of a table's column."""

    column: Column
    rows: Ints
    spelled: Spelling | None = None

    def numbers(self, at: Location) -> Floats:
        return cell_numbers(self.column, self.rows, self.spelled)

    def names(self) -> Names:
        codes, labels = self.column.names()
        return Names(codes[self.rows], labels)

    def comparable(self) -> Floats:
        names = self.names().compact()
        named = np.array([*map(is_identifier, names.labels), False])
        values = self.column.parsed()[0][self.rows]
        if self.spelled is not None and np.isnan(values).any():
            values = np.where(np.isnan(values), _times(names, self.spelled), values)
        return np.where(named[names.codes], np.nan, values)

    def missing(self) -> Mask:
        return self.column.empty[self.rows]

    def take(self, rows: Ints) -> Value:
        return TableCells(self.column, self.rows[rows], self.spelled)


@dataclass(frozen=True, eq=False)
class Piecewise(Value):
    """A value whose rows come from several parts, as from the branches of an `if`.

    Row r is the next entry of `parts[source[r]]`, or missing where the source is -1.
    """

    source: Ints
    parts: Sequence[Value]

    def _gathered(self, pieces: Sequence[Floats]) -> Floats:
        gathered = np.full(len(self.source), np.nan)
        for number, piece in enumerate(pieces):
            gathered[self.source == number] = piece
        return gathered

    def numbers(self, at: Location) -> Floats:
        return self._gathered([part.numbers(at) for part in self.parts])

    def names(self) -> Names:
        codes, labels = np.full(len(self.source), -1, dtype=np.int64), list[str]()
        for number, part in enumerate(self.parts):
            names = part.names()
            codes[self.source == number] = np.where(names.codes < 0, -1, names.codes + len(labels))
            labels += names.labels
        return merged_names(Names(codes, tuple(labels)))

    def comparable(self) -> Floats:
        return self._gathered([part.comparable() for part in self.parts])

    def missing(self) -> Mask:
        pieces = [part.missing().astype(np.float64) for part in self.parts]
        return np.not_equal(self._gathered(pieces), 0)

    def take(self, rows: Ints) -> Value:
        parts = []
        for number, part in enumerate(self.parts):
            place = np.cumsum(self.source == number) - 1
            parts.append(part.take(place[rows[self.source[rows] == number]]))
        return Piecewise(self.source[rows], parts)


def _times(names: Names, spelled: Spelling | None) -> Floats:
    """The time that each name spells, or NaN."""
    if spelled is None:
        return np.full(len(names.codes), np.nan)
    used = names.compact()
    times: Floats = np.array([*map(spelled, used.labels), None], dtype=np.float64)
    return times[used.codes]


def spelling_of(*values: Value) -> Spelling | None:
    """How times are written in these values, if they can hold any."""
    for value in values:
        if isinstance(value, Piecewise) and (found := spelling_of(*value.parts)):
            return found
        if isinstance(value, Text | TableCells) and value.spelled:
            return value.spelled
    return None


def some_cells(column: Column, rows: Ints, spelled: Spelling | None) -> Value:
    """The cells in these rows. Row -1 is missing."""
    cells = TableCells(column, rows[rows >= 0], spelled)
    return cells if np.all(rows >= 0) else Piecewise(np.where(rows >= 0, 0, -1), [cells])


def matching_names(value: Value) -> Names:
    """The value as names that are the same if the entries are equal as numbers, times or text."""
    names, number = value.names().compact(), value.comparable()
    spelled = Text(Names(names.codes, tuple(map(fold, names.labels))))
    is_text = np.isnan(number)
    parts = [Numbers(number[~is_text]), spelled.take(np.flatnonzero(is_text))]
    return Piecewise(is_text.astype(np.int64), parts).names()


def cell_numbers(column: Column, rows: Ints, spelled: Spelling | None) -> Floats:
    """The cells as numbers, NaN where empty, with `spelled` tried on those that are none."""
    if spelled is None or not column.parsed()[1][rows].any():
        return column.numbers(rows)
    codes, labels = column.names()
    values = np.array([*map(spelled, labels), None], dtype=np.float64)[codes[rows]]
    ordinary = np.isnan(values)
    values[ordinary] = column.numbers(rows[ordinary])
    return values


def number_name(value: float) -> str:
    return canonical_name(float(f"{value:.15g}") + 0.0)


def is_identifier(text: str) -> bool:
    """Whether these digits are a name that no number equals: `007`, or too many for a float."""
    return _IDENTIFIER.fullmatch(text) is not None


def merged_names(names: Names, ignore_case: bool = False) -> Names:
    """The same names with each label once, under its first spelling."""
    keys = [fold(label) for label in names.labels] if ignore_case else names.labels
    first: dict[str, int] = {}
    codes = np.array([first.setdefault(key, len(first)) for key in keys], dtype=np.int64)
    if len(first) == len(keys):
        return names
    spelled = dict(zip(reversed(keys), reversed(names.labels), strict=True))
    labels = tuple(map(spelled.__getitem__, first))
    return Names(names.translated(codes), labels)


def distinct_names(value: Value) -> Names:
    """The value as names that are equal exactly when their codes are."""
    names = value.names()
    return names if isinstance(value, Text) and value.entities else merged_names(names, True)


def list_items(cell: str) -> list[str]:
    """The names in a cell such as `weld; paint`."""
    return [canonical_name(item) for item in cell.split(";") if item.strip()]
