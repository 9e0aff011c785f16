"""The primitives that constraints reduce to: linear rows, and independence systems.

The *columns* are a binary variable for each option, and after those the auxiliary quantities.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modelspec.arrays import Floats, Ints, maxima
from modelspec.model.columns import Groups, NamedRows
from modelspec.model.matroids import IndependenceSystem, Partition, Uniform
from modelspec.model.origin import Origin
from modelspec.reductions.keys import LazyKey
from modelspec.reductions.matrix import Matrix


@dataclass(frozen=True, eq=False, kw_only=True)
class Rows(Matrix):
    """Linear rows, which remember their statement (`origin`) and each one's group (`names`).

    A certificate knows them by `key`. `stated` has the lower and upper limits as the user wrote
    them, if the user did; `floor` and `ceiling` include the tolerance. The rows hold for every
    plan that meets their own statement and those of `relies_on`.
    """

    origin: Origin
    lazy_key: LazyKey
    names: NamedRows
    stated: tuple[Floats, Floats] | None = None
    relies_on: tuple[Rows, ...] = ()

    @property
    def key(self) -> str:
        return self.lazy_key()

    @property
    def sort(self) -> str:
        """What kind of constraint this is, in a few words."""
        return "linear limit"

    @property
    def system(self) -> IndependenceSystem | None:
        """The upper side as an independence system, if it is known to be one."""
        return None

    @cached_property
    def counts(self) -> bool:
        return bool((self.amount == 1).all())

    @cached_property
    def whole(self) -> bool:
        return bool((self.amount == np.rint(self.amount)).all())

    @cached_property
    def is_packing(self) -> bool:
        """Whether lowering a column can never break a row."""
        return bool(
            (self.amount >= 0).all() and (self.floor <= 0).all() and (self.ceiling >= 0).all()
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupRows(Rows):
    """A row for each of some disjoint `groups` of options: generalized upper bounds, or knapsacks."""

    groups: Groups

    @cached_property
    def system(self) -> IndependenceSystem | None:
        if not self.counts or (self.ceiling < 0).any():
            return None
        size = self.width
        capacity = np.minimum(self.ceiling, self.groups.sizes).astype(np.int64)
        if len(capacity) == 1 and len(self.column) == size:
            return Uniform(size, int(capacity[0]))
        # A group that can never be overfull restricts nothing, and so crosses no other set.
        binding = (capacity < self.groups.sizes)[self.row]
        own = slice(None) if binding.all() else binding
        return Partition(size, self.column[own], self.row[own], capacity)

    @property
    def sort(self) -> str:
        has_upper, has_lower = np.isfinite(self.ceiling).any(), np.isfinite(self.floor).any()
        if not has_upper:
            return "lower limit"
        if self.system is not None:
            return self.system.name + (", with a lower limit" if has_lower else "")
        return "knapsack" if self.is_packing else "linear limit"


@dataclass(frozen=True, eq=False, kw_only=True)
class Implications(Rows):
    """Rows which say that choosing in group `needer[i]` takes a choice in group `needed[i]`."""

    groups: Groups
    needer: Ints
    needed: Ints

    @property
    def sort(self) -> str:
        return "implications"


@dataclass(frozen=True, eq=False, kw_only=True)
class Dependencies(Rows):
    """Rows on the numbers of an agent's units of two resources, which relax the `exact` rows.

    Resource `needer[i]` needs `needed[i]`: at an earlier step if `ordered`, and else as often.
    """

    exact: Matrix
    needer: Ints
    needed: Ints
    ordered: bool

    @property
    def sort(self) -> str:
        return "order of units" if self.ordered else "equal numbers of units"


@dataclass(frozen=True, eq=False, kw_only=True)
class Auxiliary(Rows):
    """Auxiliary quantities, with the rows that tie their `columns` to the earlier ones.

    Each is the amount by which a row of `argument` passes its ceiling, held between 0 and `upper`.
    If `squared`, it is the square of that difference. With an `owner` for each row of `argument`, it
    is the largest over the rows that it owns. The rows themselves are only for LPs and MILPs.
    """

    columns: Ints
    labels: NamedRows
    argument: Matrix
    upper: Floats
    integer: bool
    squared: bool = False
    owner: Ints | None = None

    @property
    def sort(self) -> str:
        return "auxiliary quantity"

    def values(self, point: Floats) -> Floats:
        over = self.argument.activity(point, precise=True) - self.argument.ceiling
        if self.owner is not None:
            over = maxima(self.owner, over, len(self.columns))
        return np.clip(over * over if self.squared else over, 0.0, self.upper)


@dataclass(frozen=True, eq=False, kw_only=True)
class Cuts(Rows):
    """Valid inequalities: rows that every plan meets anyway, and that tighten a relaxation."""

    @property
    def sort(self) -> str:
        return "valid inequality"


@dataclass(frozen=True, eq=False)
class Family:
    """An independence system over the options, such as a matroid, which splits over `groups`."""

    origin: Origin
    lazy_key: LazyKey
    groups: Groups
    system: IndependenceSystem

    @property
    def key(self) -> str:
        return self.lazy_key()

    @property
    def sort(self) -> str:
        return self.system.name


Primitive = Rows | Family
