"""The cells of one column, before anyone has said whether they are names or numbers."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from modelspec.arrays import Floats, Ints, Mask, first_seen_codes
from modelspec.tables import numerals
from modelspec.tables.names import canonical_name
from modelspec.tables.numerals import Forms

Item = TypeVar("Item", bound=Hashable)


@dataclass(frozen=True)
class Fault:
    """A cell that has no value to give, such as a failed formula. Reading it is an error."""

    shown: str
    reason: str

    def __str__(self) -> str:
        return self.shown


class Cells(ABC):
    """The storage of a column: Python values, an array of numbers, or spans of a file."""

    @abstractmethod
    def value(self, row: int) -> object: ...

    @abstractmethod
    def empty(self) -> Mask: ...

    @property
    @abstractmethod
    def distinct(self) -> tuple[Ints, Sequence[object]]:
        """Each row's code, and the value of each code, in order of first appearance."""

    def followed_by(self, others: Sequence[Cells]) -> Cells | None:
        """These cells and those of other columns of the table as one column, if that is cheap."""
        return None

    def numerals(self) -> tuple[Floats, Forms]:
        """Each cell's value and form, read without regard to the others."""
        codes, distinct = self.distinct
        read = [_numeral(value) for value in distinct]
        values = np.array([value for value, _ in read], dtype=np.float64)
        forms = np.array([form for _, form in read], dtype=np.int8)
        forms[_in_other_currency(distinct, forms)] = numerals.OTHER_CURRENCY
        return values[codes], forms[codes]


class ValueCells(Cells):
    """Text and other hashable Python values, with None for an empty cell."""

    def __init__(self, values: Sequence[Hashable]) -> None:
        self._values = values

    def value(self, row: int) -> object:
        return self._values[row]

    def empty(self) -> Mask:
        codes, distinct = self.distinct
        return np.array([is_blank(value) for value in distinct], dtype=np.bool_)[codes]

    @cached_property
    def distinct(self) -> tuple[Ints, Sequence[object]]:
        kinds = set(map(type, self._values))
        if bool not in kinds and np.bool_ not in kinds:
            return numbered(self._values)
        # True equals 1, but is another name.
        codes, typed = numbered([(type(value), value) for value in self._values])
        return codes, [value for _, value in typed]


class NumberCells(Cells):
    """An array of numbers or truth values, with NaN for an empty cell."""

    def __init__(self, values: NDArray[Any]) -> None:
        self._values = values

    def value(self, row: int) -> object:
        return self._values[row]

    def empty(self) -> Mask:
        return np.asarray(np.isnan(self._values))

    @cached_property
    def distinct(self) -> tuple[Ints, Sequence[object]]:
        codes, first = first_seen_codes(self._values)
        return codes, [None if value != value else value for value in self._values[first]]

    def numerals(self) -> tuple[Floats, Forms]:
        values = self._values.astype(np.float64)
        forms = np.full(len(values), numerals.CERTAIN, dtype=np.int8)
        forms[np.isnan(values)] = numerals.EMPTY
        forms[np.isinf(values)] = numerals.UNREADABLE
        return values, forms


def numbered(items: Sequence[Item]) -> tuple[Ints, list[Item]]:
    """Each item's code, and the distinct items in order of first appearance."""
    distinct = list(dict.fromkeys(items))
    code_of = dict(zip(distinct, range(len(distinct)), strict=True))
    return np.fromiter(map(code_of.__getitem__, items), np.int64, len(items)), distinct


def is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and not canonical_name(value))


def _numeral(value: Any) -> tuple[float, int]:
    if value is None:
        return math.nan, numerals.EMPTY
    if isinstance(value, str):
        return numerals.read_numeral(value)
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    return number, numerals.CERTAIN if math.isfinite(number) else numerals.UNREADABLE


def _in_other_currency(values: Sequence[object], forms: Forms) -> list[int]:
    signs = {
        position: sign
        for position in np.flatnonzero(forms != numerals.UNREADABLE).tolist()
        if isinstance(text := values[position], str) and (sign := numerals.currency_of(text))
    }
    first = next(iter(signs.values()), None)
    return [position for position, sign in signs.items() if sign != first]
