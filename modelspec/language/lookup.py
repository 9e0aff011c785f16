"""Sorted indexes of what conditions compare, so that a `where` need not be tried on every row."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, reduce

import numpy as np

from modelspec.arrays import Floats, Ints, distinct, joined
from modelspec.errors import ModelError
from modelspec.language.evaluate import evaluate, numbers
from modelspec.language.nodes import Frame, Node
from modelspec.language.values import Text, Value, distinct_names, number_name
from modelspec.tables import canonical_name, fold

# Sorting costs as much as several scans, so it waits for an expression that keeps coming back.
_SCANS_BEFORE_SORTING = 3
# More than the rounding error that comparisons forgive.
_MARGIN = 1e-13

# The rows from one place to another in a sorted order.
_Span = tuple["_Sorted", int, int]


def narrowed(conditions: Sequence[Node], frame: Frame) -> tuple[Ints, list[Node]]:
    """The rows, ascending, that meet the conditions which have an index; and the other conditions."""
    found: dict[object, list[_Span]] = {}
    others = []
    for condition in conditions:
        if (spans := _spans(condition, True, frame)) is None:
            others.append(condition)
        elif len(spans) > 1:
            found[condition] = spans
        else:
            # Limits on one expression narrow one span.
            ((ranked, start, stop),) = spans
            ((_, low, high),) = found.get(ranked, spans)
            found[ranked] = [(ranked, max(start, low), min(stop, high))]
    if not found:
        return np.arange(frame.size), others
    fewest, *rest = sorted(found.values(), key=lambda own: sum(b - a for _, a, b in own))
    rows = distinct(joined(ranked.order[start:stop] for ranked, start, stop in fewest))
    for spans in rest:
        inside = [
            (start <= one.place[rows]) & (one.place[rows] < stop) for one, start, stop in spans
        ]
        rows = rows[reduce(np.logical_or, inside)]
    return rows, others


def conjuncts(condition: Node) -> list[Node]:
    if condition.op != "and":
        return [condition]
    return [part for side in condition.args for part in conjuncts(side)]


def negation(node: Node) -> Node:
    """The opposite condition, as a conjunction if De Morgan's law makes it one."""
    if node.op == "not":
        return node.args[0]
    op, args = ("and", tuple(map(negation, node.args))) if node.op == "or" else ("not", (node,))
    return Node(op, op, node.location, -1 - node.identity, node.reads, args)


def passing(conditions: Sequence[Node], frame: Frame, rows: Ints) -> Ints:
    for condition in conditions:
        rows = rows[numbers(condition, frame.take(rows)) != 0]
    return rows


def _spans(node: Node, truth: bool, frame: Frame) -> list[_Span] | None:
    """Just the rows where the node has this truth, if an index can tell."""
    if node.op == "not":
        return _spans(node.args[0], not truth, frame)
    if node.op == ("or" if truth else "and"):
        one, other = (_spans(arg, truth, frame) for arg in node.args)
        return None if one is None or other is None else one + other
    is_equality = node.op in (("==", "among") if truth else ("!=",))
    if not is_equality and node.op not in ("<", "<=", ">", ">="):
        return None
    subject, *fixed = node.args if node.args[0].reads or node.op == "among" else node.args[::-1]
    if any(other.op != "constant" if is_equality else other.reads for other in fixed):
        return None
    index = frame.recall(subject.identity, lambda: _Index(subject, frame))
    index.uses += 1
    if index.uses > _SCANS_BEFORE_SORTING:
        # A scan then decides, and reports any error that is in a row that matters.
        with suppress(ModelError, _TooClose):
            if is_equality:
                return [index.equal_to(other.subject) for other in fixed]
            ranked, start, stop = index.by_number.at(float(numbers(fixed[0], Frame(1))[0]))
            inclusive = ("=" in node.op) == truth
            if ("<" in node.op) == (truth == (subject is node.args[0])):
                return [(ranked, 0, stop if inclusive else start)]
            return [(ranked, start if inclusive else stop, frame.size)]
    return None


class _TooClose(Exception):
    """Some value differs from the one that is sought by little more than rounding or spelling."""


class _Sorted:
    def __init__(self, values: Floats) -> None:
        self.order = np.argsort(values, kind="stable")
        self._values = values[self.order]

    @cached_property
    def place(self) -> Ints:
        return np.argsort(self.order)

    def at(self, value: float) -> _Span:
        """The rows with this value."""
        margin, values = _MARGIN * abs(value), self._values
        start, stop = (
            values.searchsorted(value - margin),
            values.searchsorted(value + margin, "right"),
        )
        if start < stop and not values[start] == value == values[stop - 1]:
            raise _TooClose
        return self, int(start), int(stop)


class _Index:
    """An expression's rows in order of its number, of the number that it equals, and of its name."""

    def __init__(self, subject: Node, frame: Frame) -> None:
        self._subject, self._frame, self.uses = subject, frame, 0

    @cached_property
    def _value(self) -> Value:
        return evaluate(self._subject, self._frame)

    @cached_property
    def by_number(self) -> _Sorted:
        return _Sorted(self._value.numbers(self._subject.location))

    @cached_property
    def _by_equal_number(self) -> _Sorted:
        return _Sorted(self._value.comparable())

    @cached_property
    def _by_name(self) -> tuple[dict[str, int], _Sorted]:
        names = distinct_names(self._value)
        return {fold(label): at for at, label in enumerate(names.labels)}, _Sorted(
            names.codes.astype(float)
        )

    def equal_to(self, constant: object) -> _Span:
        """The rows that `equality.equal` finds."""
        value = self._value
        if isinstance(constant, int | float) and not isinstance(value, Text):
            return self._by_equal_number.at(constant)
        if isinstance(value, Text) and value.spelled:
            raise _TooClose
        name = (
            number_name(constant) if isinstance(constant, int | float) else canonical_name(constant)
        )
        codes, rows = self._by_name
        if isinstance(value, Text) and value.entities and name:
            return rows.at(value.entities.find(name))
        return rows.at(codes.get(fold(name), -1))
