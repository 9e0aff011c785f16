"""The builder that a construct's reduction writes its primitives to."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices, maxima
from modelspec.model.base import Model
from modelspec.model.columns import NamedRows, Options
from modelspec.model.constraints import Bounded
from modelspec.model.origin import Origin
from modelspec.model.schedule.costs import Deviation, TimedTerm
from modelspec.model.schedule.rules import TimedRule
from modelspec.reductions.keys import Digested, Keys, LazyKey
from modelspec.reductions.known_limits import AtMostOne, Capacities
from modelspec.reductions.lines import Line
from modelspec.reductions.matrix import Matrix
from modelspec.reductions.objective import GroupTerm
from modelspec.reductions.primitives import Auxiliary, Primitive, Rows

C = TypeVar("C")
R = TypeVar("R", bound=Rows)
# A number for each, or one for all.
Each = Floats | float


@dataclass
class Parts:
    """What one constraint, or the terms of one level, came to."""

    constraints: list[Primitive] = field(default_factory=list)
    gains: list[tuple[Ints, Floats]] = field(default_factory=list)
    terms: list[GroupTerm] = field(default_factory=list)
    costs: list[TimedTerm] = field(default_factory=list)
    timed: list[Deviation] = field(default_factory=list)
    constant: float = 0.0


class Builder:
    """The primitives of one model so far. `upper` and `integer` describe the columns.

    What is added goes to `parts`, and carries the origin of the construct that is being reduced.
    While that is a soft rule, `prices` has the price in each of its groups.
    """

    origin: Origin
    parts: Parts

    def __init__(self, options: Options, model: Model | None = None) -> None:
        self.options, self.model = options, model
        self.timed_rules: list[TimedRule] = []
        self.upper: Floats = np.ones(len(options))
        self.integer: Mask = np.ones(len(options), dtype=np.bool_)
        self.auxiliaries: list[Auxiliary] = []
        self.lines: list[Line] = []
        # The constraints on the whole plan that have been reduced.
        self.known: list[Primitive] = []
        self.prices: Floats | None = None
        # Auxiliary columns that several constructs can use, by their key, in the order of their ids.
        self.shared: dict[str, Ints] = {}
        self._keys = Keys()
        self._named: Digested | None = None

    def reduce(
        self, construct: object, origin: Origin, named: Digested | None, parts: Parts
    ) -> None:
        """Add a construct's primitives to `parts`, keyed by `named`. A subclass inherits no reduction."""
        if type(construct) not in _REDUCTIONS:
            raise NotImplementedError(f"{origin}: {type(construct).__name__} has no reduction")
        self.origin, self._named, self.parts = origin, named, parts
        _REDUCTIONS[type(construct)](construct, self)

    def reduce_soft(self, rule: object, prices: Floats) -> None:
        """Add what it costs to break the rule to the level that is being reduced."""
        self.prices = prices
        self.reduce(rule, self.origin, self._named, self.parts)
        self.prices = None

    @cached_property
    def at_most_one(self) -> AtMostOne:
        """For the reductions that come last, when all the counts are known."""
        return AtMostOne(self.known, len(self.options))

    @cached_property
    def capacities(self) -> Capacities:
        return Capacities(self.known, len(self.options))

    def key(self) -> LazyKey:
        """A name for the next primitive in certificates."""
        return self._keys.next(self._named)

    def matrix(self, row: Ints, column: Ints, amount: Each, floor: Each, ceiling: Floats) -> Matrix:
        """Rows over the columns so far, one for each ceiling."""
        amounts = amount if isinstance(amount, np.ndarray) else np.full(len(row), amount)
        floors = floor if isinstance(floor, np.ndarray) else np.full(len(ceiling), floor)
        return Matrix(row, column, amounts, floors, ceiling, len(self.upper))

    def add_rows(self, kind: type[R], matrix: Matrix, names: NamedRows, **fields: Any) -> R:
        """Add rows of this kind, with the `fields` that it has beside a matrix."""
        numbers = {name: getattr(matrix, name) for name in Matrix.__dataclass_fields__}
        key = partial(str, fields.pop("key")) if "key" in fields else self.key()
        rows = kind(origin=self.origin, lazy_key=key, names=names, **numbers | fields)
        self.parts.constraints.append(rows)
        return rows

    def add_gains(self, columns: Ints, gains: Floats) -> None:
        """Add a linear gain on these columns to the level."""
        self.parts.gains.append((columns, gains))

    def sides(self, rule: Bounded) -> tuple[Floats, Floats]:
        """A rule's lower and upper limits. Those of a soft rule have no tolerance."""
        return (rule.floor, rule.ceiling) if self.prices is None else (rule.lower, rule.upper)

    def limit(
        self, rows: Matrix, names: NamedRows, group: Ints, factor: Each = 1.0, **fields: Any
    ) -> None:
        """Add the rows of a rule, each from one of its groups.

        If the rule is soft, a row instead pays `factor` times its group's price for each unit it is off.
        """
        if self.prices is None:
            self.add_rows(Rows, rows, names, **fields)
            return
        price, falling = self.prices[group] * factor, np.full(len(rows), -np.inf)
        for sign, ceiling in ((1.0, rows.ceiling), (-1.0, -rows.floor)):
            side = replace(rows, amount=sign * rows.amount, floor=falling, ceiling=ceiling)
            if (matters := (price > 0) & (self.highest(side) > ceiling)).any():
                own = names.extended(indices(matters))
                over = self.amount_over(own, side.only(matters), fields.get("relies_on", ()))
                self.add_gains(over, -price[matters])

    def highest(self, rows: Matrix) -> Floats:
        """Each row's greatest activity."""
        return rows.sums(rows.amount.clip(min=0) * self.upper[rows.column])

    def amount_over(
        self,
        names: NamedRows,
        rows: Matrix,
        relies_on: tuple[Rows, ...] = (),
        *,
        exact: bool = False,
        owner: tuple[Ints, NamedRows] | None = None,
    ) -> Ints:
        """For each row a new column: the amount by which it passes its ceiling, or else 0.

        Rows hold such a column only from below, so nothing may reward it for being larger; unless
        it is `exact`, for rows that never fall below their ceiling. With an `owner` for each row,
        and the owners' names, there is instead a column for the largest amount of each owner.
        """
        numbers = np.append(rows.amount, rows.ceiling)
        is_whole = bool(self.integer[rows.column].all() and not np.any(numbers % 1))
        most, (own, labels) = self.highest(rows), owner or (np.arange(len(rows)), names)
        rounding = 0.0 if is_whole else 1e-9 * (most + np.abs(rows.ceiling))
        new = self.add_columns(
            maxima(own, most - rows.ceiling + rounding, len(labels), 0.0), is_whole
        )
        row, column = np.append(rows.row, np.arange(len(rows))), np.append(rows.column, new[own])
        amount = np.append(rows.amount, -np.ones(len(rows)))
        links = self.matrix(row, column, amount, rows.ceiling if exact else -np.inf, rows.ceiling)
        self.define(new, labels, rows, links, names, relies_on=relies_on, owner=owner and own)
        return new

    def add_columns(self, upper: Floats, integer: bool) -> Ints:
        """New columns from 0 to `upper`, which `define` must give their meaning next."""
        self.upper = np.append(self.upper, upper)
        self.integer = np.append(self.integer, np.full(len(upper), integer))
        return np.arange(len(self.upper) - len(upper), len(self.upper))

    def define(
        self,
        new: Ints,
        labels: NamedRows,
        argument: Matrix,
        links: Matrix,
        names: NamedRows,
        **fields: Any,
    ) -> None:
        fields |= {"upper": self.upper[new], "integer": bool(self.integer[new].all())}
        rows = self.add_rows(
            Auxiliary, links, names, columns=new, labels=labels, argument=argument, **fields
        )
        self.auxiliaries.append(rows)


Reduction = Callable[[C, Builder], None]
_REDUCTIONS: dict[type, Reduction[Any]] = {}
# The constructs whose reductions read `Builder.known`, and so come after the others.
REDUCED_LAST: set[type] = set()


def reduces(construct: type[C], last: bool = False) -> Callable[[Reduction[C]], Reduction[C]]:
    """A decorator that makes a function the reduction of this class of constraint or term."""

    def register(reduction: Reduction[C]) -> Reduction[C]:
        _REDUCTIONS[construct] = reduction
        REDUCED_LAST.update([construct] * last)
        return reduction

    return register
