"""Constraints on which options are chosen. Every kind of model shares them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices, maxima, minima, precise_totals, totals
from modelspec.model.columns import Frozen, Groups, Options
from modelspec.model.digest import digest, row_ids, rows_digest
from modelspec.model.matroids import IndependenceSystem
from modelspec.model.numbers import show, slack
from modelspec.model.origin import Origin, Violation

_MOST_PAIRS_NAMED = 100


@dataclass(frozen=True, eq=False, kw_only=True)
class Constraint(Frozen, ABC):
    """A construct that a plan meets or breaks. Its meaning is `violations`."""

    # What `check` calls it, unless its primitives say that better.
    sort: ClassVar[str | None] = None

    origin: Origin
    options: Options
    groups: Groups
    at_a_time: bool = False

    @abstractmethod
    def violations(self, chosen: Mask) -> Iterator[Violation]: ...

    def excess(self, chosen: Mask) -> Floats:
        """The amount by which each group breaks the rule, if it is of a sort that can be soft."""
        raise NotImplementedError

    @abstractmethod
    def _meaning(self) -> tuple[object, ...]:
        """What, beside its groups, goes into the constraint's digest."""

    @cached_property
    def digest(self) -> str:
        members = rows_digest(
            self.options.ids[self.groups.members], self.groups.ids[self.groups.group]
        )
        return digest(members, self.at_a_time, *self._meaning())

    def _by_member(self, values: Floats | Ints) -> int:
        """A digest of a value for each member. It takes in the groups if one option has several."""
        members, group = self.groups.members, self.groups.group
        columns = [self.options.ids[members], values]
        if not self.groups.are_disjoint and np.diff(values)[np.diff(members) == 0].any():
            columns.append(self.groups.ids[group])
        return rows_digest(*columns)

    def _violation(self, message: str, group: int) -> Violation:
        return Violation(message, self.origin, self.groups.describe(group) or None)


@dataclass(frozen=True, eq=False, kw_only=True)
class Bounded(Constraint):
    """A constraint with a quantity for each group, from `lower` to `upper`. No limit is ±inf.

    Unless it `has_number`, its statement gives no limit that a remedy could change. With `used`,
    it binds only the groups in use.
    """

    lower: Floats
    upper: Floats
    has_number: bool = True
    used: bool = False

    @abstractmethod
    def totals(self, chosen: Mask) -> Floats:
        """Each group's quantity under a plan."""

    @property
    def steps(self) -> Floats:
        """Numbers of which the quantity is always a whole combination. By default it is a count."""
        return np.ones(1)

    @cached_property
    def counts(self) -> bool:
        return bool((self.steps == 1).all())

    @cached_property
    def whole(self) -> bool:
        return bool((self.steps == np.rint(self.steps)).all())

    @cached_property
    def floor(self) -> Floats:
        """The least total that passes: the tolerance is in it, and it is whole if totals are."""
        if self.lower.max(initial=-np.inf) == -np.inf:
            return self.lower
        lowest = self.lower - slack(self.lower)
        return np.ceil(lowest) + 0.0 if self.whole else lowest

    @cached_property
    def ceiling(self) -> Floats:
        """The greatest total that passes."""
        highest = self.upper + slack(self.upper)
        return np.floor(highest) if self.whole else highest

    def _breaks(self, chosen: Mask) -> tuple[Floats, Mask]:
        """Each group's quantity, and whether that breaks the rule."""
        totals = self.totals(chosen)
        is_outside = (totals > self.ceiling) | (totals < self.floor)
        return totals, (is_outside & self.groups.in_use(chosen) if self.used else is_outside)

    def excess(self, chosen: Mask) -> Floats:
        totals, is_broken = self._breaks(chosen)
        return np.where(is_broken, np.maximum(totals - self.upper, self.lower - totals), 0.0)

    def reached(self, chosen: Mask) -> Floats:
        """The quantities that the limits would have to admit, for this plan to pass."""
        idle = ~self.groups.in_use(chosen) & self.used
        return np.where(idle, np.clip(0.0, self.lower, self.upper), self.totals(chosen))

    def _found(self, total: float) -> str:
        return f"{show(total)} chosen" if self.counts else f"the sum is {show(total)}"

    def violations(self, chosen: Mask) -> Iterator[Violation]:
        totals, is_broken = self._breaks(chosen)
        over = totals > self.ceiling
        for group in indices(is_broken).tolist():
            found = self._found(totals[group])
            side, limit = ("most", self.upper) if over[group] else ("least", self.lower)
            side = "exactly" if self.lower[group] == self.upper[group] else f"at {side}"
            yield self._violation(f"{found}, but it must be {side} {show(limit[group])}", group)


@dataclass(frozen=True, eq=False, kw_only=True)
class Limit(Bounded):
    """A count or a sum: in each group, lower ≤ Σ amount ≤ upper over the chosen members."""

    amounts: Floats

    @property
    def steps(self) -> Floats:
        return self.amounts

    def totals(self, chosen: Mask) -> Floats:
        taken = indices(chosen[self.groups.members])
        return precise_totals(self.groups.group[taken], self.amounts[taken], len(self.groups))

    def _meaning(self) -> tuple[object, ...]:
        matters = (self.groups.sizes > 0) | (self.floor > 0) | (self.ceiling < 0)
        limits = rows_digest(self.groups.ids[matters], self.lower[matters], self.upper[matters])
        return "limit", limits, self._by_member(self.amounts)


@dataclass(frozen=True, eq=False, kw_only=True)
class UsedLimit(Limit):
    """A count or a sum that binds only the groups in use."""

    sort = "limit on the groups in use"

    used: bool = True

    def _meaning(self) -> tuple[object, ...]:
        return "used", *super()._meaning()


@dataclass(frozen=True, eq=False, kw_only=True)
class Distinct(Bounded):
    """Limits on how many of each group's `parts` hold a chosen option. Part p is in `whole_of[p]`."""

    sort = "limit on different values"

    parts: Groups
    whole_of: Ints

    def totals(self, chosen: Mask) -> Floats:
        return totals(self.whole_of, self.parts.in_use(chosen), len(self.groups))

    def _found(self, total: float) -> str:
        return f"there are {show(total)} different ones"

    def _meaning(self) -> tuple[object, ...]:
        parts = rows_digest(self.options.ids[self.parts.members], self.parts.ids[self.parts.group])
        return "distinct", self.used, rows_digest(self.groups.ids, self.lower, self.upper), parts


@dataclass(frozen=True, eq=False, kw_only=True)
class Runs(Bounded):
    """Limits on the runs of numbers that each group takes or, if `free`, leaves free.

    Member i has the number `first + place[i]`, and there are `length` numbers. If `at_most`, a
    group's quantity is its longest run. Otherwise it is its shortest that touches neither end.
    """

    sort = "limit on runs"

    place: Ints
    first: int
    length: int
    at_most: bool
    free: bool

    def _runs(self, chosen: Mask) -> tuple[Ints, Ints]:
        """The group and the length of each run that the rule speaks of."""
        taken, on = chosen[self.groups.members], np.zeros((len(self.groups), self.length), np.int8)
        on[self.groups.group[taken], self.place[taken]] = 1
        if self.free:
            on = (on == 0) * (on.any(axis=1, keepdims=True) | (not self.used)).astype(np.int8)
        group, edge = np.nonzero(np.diff(on, axis=1, prepend=0, append=0))
        start, stop = edge[::2], edge[1::2]
        counts = ((start > 0) & (stop < self.length)) | self.at_most
        return group[::2][counts], (stop - start)[counts]

    def totals(self, chosen: Mask) -> Floats:
        if self.at_most:
            return maxima(*self._runs(chosen), len(self.groups), 0.0)
        shortest = minima(*self._runs(chosen), len(self.groups))
        return np.where(np.isinf(shortest), self.lower.clip(min=0), shortest)

    def excess(self, chosen: Mask) -> Floats:
        group, length = self._runs(chosen)
        off = np.maximum(length - self.upper[group], self.lower[group] - length)
        return totals(group, off.clip(min=0), len(self.groups))

    def _found(self, total: float) -> str:
        return f"a {'free ' * self.free}run is {show(total)} long"

    def _meaning(self) -> tuple[object, ...]:
        places = self._by_member(self.place)
        limits = rows_digest(self.groups.ids, self.lower, self.upper)
        # Witnesses name rows by their numbers, so where those begin is part of the meaning.
        numbers = (self.first, self.length) if self.first else self.length
        return "runs", self.free, self.used, numbers, limits, places


@dataclass(frozen=True, eq=False, kw_only=True)
class Apart(Constraint):
    """Pairs that cannot both be chosen: members `first[i]` and `second[i]`, by their positions."""

    sort = "rule on pairs"

    first: Ints
    second: Ints

    def _met(self, chosen: Mask) -> Ints:
        taken = chosen[self.groups.members]
        return indices(taken[self.first] & taken[self.second])

    def excess(self, chosen: Mask) -> Floats:
        group = self.groups.group[self.first[self._met(chosen)]]
        return totals(group, np.ones(len(group)), len(self.groups))

    def violations(self, chosen: Mask) -> Iterator[Violation]:
        for pair in self._met(chosen)[:_MOST_PAIRS_NAMED].tolist():
            both = [self.first[pair], self.second[pair]]
            names = self.options.describe_all(self.groups.members[both].tolist())
            yield self._violation(f"{names} must be apart", self.groups.group[both[0]])

    def _meaning(self) -> tuple[object, ...]:
        ids = row_ids(self.options.ids[self.groups.members], self.groups.ids[self.groups.group])
        return "apart", rows_digest(ids[self.first] + ids[self.second])


@dataclass(frozen=True, eq=False, kw_only=True)
class Independence(Constraint):
    """An independence constraint: in each group, the chosen options are independent in `family`.

    `data` is a digest of what defines the family, and `flaw` says what a dependent set does wrong.
    """

    family: IndependenceSystem
    data: int | str
    flaw: str

    def violations(self, chosen: Mask) -> Iterator[Violation]:
        held, broken = self.family.empty(), set()
        taken = chosen[self.groups.members]
        members, groups = self.groups.members[taken].tolist(), self.groups.group[taken].tolist()
        for option, group in zip(members, groups, strict=True):
            if group not in broken and not held.try_add(option):
                broken.add(group)
                dependent = self.options.describe_all(sorted([*held.rivals(option), option]))
                yield self._violation(f"{dependent} {self.flaw}", group)

    def _meaning(self) -> tuple[object, ...]:
        return "independence", self.data


@dataclass(frozen=True, eq=False, kw_only=True)
class Needs(Constraint):
    """Implications: if an option of group `needer[i]` is chosen, so is one of group `needed[i]`.

    Precedences are this over tasks, and `together` is this over each agent's tasks.
    """

    needer: Ints
    needed: Ints

    def violations(self, chosen: Mask) -> Iterator[Violation]:
        used = self.groups.in_use(chosen)
        for arc in indices(used[self.needer] & ~used[self.needed]).tolist():
            missing = self.groups.describe(self.needed[arc])
            yield self._violation(f"chosen without {missing}", self.needer[arc])

    def _meaning(self) -> tuple[object, ...]:
        return "needs", rows_digest(self.groups.ids[self.needer], self.groups.ids[self.needed])
