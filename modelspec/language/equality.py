"""Equality and membership, for values that may be numbers, names or lists of names."""

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, ranges, totals
from modelspec.language.values import Numbers, Text, Value, list_items, number_name, spelling_of
from modelspec.model.columns import Names
from modelspec.tables import fold

# A few units in the last place, so that 0.1 + 0.2 == 0.3.
_ROUNDING = 1e-15


def close(left: Floats, right: Floats) -> Mask:
    """Where two numbers are equal but for rounding error."""
    size = np.maximum(np.abs(left), np.abs(right))
    # Whole numbers are exact up to here, so two that differ really do.
    exact = (left == np.rint(left)) & (right == np.rint(right)) & (size <= 2.0**53)
    return np.abs(left - right) <= np.where(exact, 0.0, _ROUNDING * size)


class _Numbering:
    """A numbering of names, in which those that match get the same number."""

    def __init__(self, *values: Value) -> None:
        found = (value.entities for value in values if isinstance(value, Text))
        self._entities = next(filter(None, found), None)
        self._spelled = spelling_of(*values)
        self._numbers: dict[int | str, int] = {}

    def of(self, names: list[str] | tuple[str, ...]) -> Ints:
        return np.fromiter(map(self._number, names), dtype=np.int64, count=len(names))

    def _number(self, name: str) -> int:
        if self._spelled and (time := self._spelled(name)) is not None:
            name = number_name(time)
        entity = self._entities.find(name) if self._entities else -1
        return self._numbers.setdefault(entity if entity >= 0 else fold(name), len(self._numbers))


def equal(left: Value, right: Value) -> Mask:
    same = close(left.comparable(), right.comparable())
    computed = [isinstance(value, Numbers) for value in (left, right)]
    if any(computed) and not isinstance(left, Text) and not isinstance(right, Text):
        return same
    numbering = _Numbering(left, right)
    sides = left.names().compact(), right.names().compact()
    first, second = (names.translated(numbering.of(names.labels)) for names in sides)
    return np.asarray(same | (first == second))


def contained(items: Value, lists: Value) -> Mask:
    """Whether each row's name, or every name of its list, is in that row's list."""
    numbering = _Numbering(items, lists)
    wanted, offered = items.names().compact(), lists.names().compact()
    are_entities = isinstance(items, Text) and bool(items.entities)
    wanted_items, wanted_counts = _split(wanted, numbering, whole=are_entities)
    offered_items, offered_counts = _split(offered, numbering)
    width = len(wanted_items) + len(offered_items) + 1
    available = np.repeat(np.arange(len(offered_counts)), offered_counts) * width + offered_items
    counts = wanted_counts[wanted.codes]
    row = np.repeat(np.arange(len(counts)), counts)
    item = wanted_items[ranges((np.cumsum(wanted_counts) - wanted_counts)[wanted.codes], counts)]
    absent = ~np.isin(offered.codes[row] * width + item, available)
    return np.asarray(totals(row, absent, len(counts)) == 0)


def _split(names: Names, numbering: _Numbering, whole: bool = False) -> tuple[Ints, Ints]:
    """The items of all labels, and how many each has (with a last 0 for the missing label)."""
    lists = [[label] if whole else list_items(label) for label in names.labels]
    counts = np.array([*map(len, lists), 0], dtype=np.int64)
    return numbering.of([item for items in lists for item in items]), counts
