"""Constraints on which options are chosen. Every kind of model shares them."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices
from modelspec.model.columns import Frozen, Groups, Options
from modelspec.model.digest import digest, rows_digest
from modelspec.model.matroids import IndependenceSystem, Partition, Uniform
from modelspec.model.numbers import show, slack


@dataclass(frozen=True)
class Origin:
    """The statement that something came from. `line` is None if it was added from Python."""

    line: int | None
    label: str | None
    text: str

    def __str__(self) -> str:
        place = f"line {self.line}" if self.line else "added from Python"
        return f"{place} ({self.label + ': ' if self.label else ''}{self.text})"


@dataclass(frozen=True)
class Violation:
    """One way in which a plan breaks the model."""

    message: str
    origin: Origin | None = None
    group: str | None = None

    def __str__(self) -> str:
        return ": ".join(str(part) for part in (self.origin, self.group, self.message) if part)


@dataclass(frozen=True, eq=False, kw_only=True)
class Constraint(Frozen, ABC):
    origin: Origin
    options: Options
    groups: Groups
    at_a_time: bool = False

    @abstractmethod
    def violations(self, chosen: Mask) -> Iterator[Violation]: ...

    @property
    @abstractmethod
    def structure(self) -> str:
        """What kind of family this is, in a few words."""

    @abstractmethod
    def _meaning(self) -> tuple[object, ...]:
        """What, beside its groups, goes into the constraint's digest."""

    @property
    def system(self) -> IndependenceSystem | None:
        """The constraint's upper side as an independence system, if it is one that we know."""
        return None

    @cached_property
    def digest(self) -> str:
        members = rows_digest(
            self.options.ids[self.groups.members], self.groups.ids[self.groups.group]
        )
        return digest(members, self.at_a_time, *self._meaning())

    def _violation(self, message: str, group: int) -> Violation:
        return Violation(message, self.origin, self.groups.describe(group) or None)


@dataclass(frozen=True, eq=False, kw_only=True)
class Limit(Constraint):
    """In each group, lower ≤ Σ amount ≤ upper over the chosen members. No limit is ±inf."""

    amounts: Floats
    lower: Floats
    upper: Floats

    @cached_property
    def counts(self) -> bool:
        return bool(np.all(self.amounts == 1))

    @cached_property
    def whole(self) -> bool:
        return bool(np.all(self.amounts == np.rint(self.amounts)))

    @cached_property
    def floor(self) -> Floats:
        """The least total that passes: the tolerance is in it, and it is whole if totals are."""
        lowest = self.lower - slack(self.lower)
        return np.ceil(lowest) + 0.0 if self.whole else lowest

    @cached_property
    def ceiling(self) -> Floats:
        """The greatest total that passes."""
        highest = self.upper + slack(self.upper)
        return np.floor(highest) if self.whole else highest

    @cached_property
    def allows_any_subset(self) -> bool:
        """Whether dropping options from a plan can never break this."""
        return bool(
            np.all(self.amounts >= 0) and np.all(self.floor <= 0) and np.all(self.ceiling >= 0)
        )

    @cached_property
    def system(self) -> IndependenceSystem | None:
        if not self.counts or np.any(self.ceiling < 0):
            return None
        capacity = np.minimum(self.ceiling, self.groups.sizes).astype(np.int64)
        if len(capacity) == 1 and len(self.groups.members) == len(self.options):
            return Uniform(len(self.options), int(capacity[0]))
        # A group that can never be overfull restricts nothing, and so crosses no other set.
        binding = np.append(capacity < self.groups.sizes, False)
        group_of = self.groups.spread(len(self.options))
        return Partition(np.where(binding[group_of], group_of, -1), capacity)

    @property
    def structure(self) -> str:
        has_upper, has_lower = np.isfinite(self.upper).any(), np.isfinite(self.lower).any()
        if self.system is not None and has_upper:
            return self.system.name + (", with a lower limit" if has_lower else "")
        if self.allows_any_subset and has_upper:
            return "knapsack"
        return "lower limit" if not has_upper else "linear limit"

    def totals(self, chosen: Mask) -> Floats:
        taken = indices(chosen[self.groups.members])
        group, amounts = self.groups.group[taken], self.amounts[taken]
        sums = np.bincount(group, amounts, len(self.groups)).astype(np.float64, copy=False)
        # Large amounts of both signs cancel, and a running sum would lose what is left.
        sizes = np.bincount(group, np.abs(amounts), len(self.groups))
        for cancelling in indices(sizes > 1e3 * np.maximum(1.0, np.abs(sums))):
            sums[cancelling] = math.fsum(amounts[group == cancelling].tolist())
        return sums

    def violations(self, chosen: Mask) -> Iterator[Violation]:
        totals = self.totals(chosen)
        over = totals > self.ceiling
        for group in indices(over | (totals < self.floor)).tolist():
            found = (
                f"{show(totals[group])} chosen"
                if self.counts
                else f"the sum is {show(totals[group])}"
            )
            side, limit = ("most", self.upper) if over[group] else ("least", self.lower)
            side = "exactly" if self.lower[group] == self.upper[group] else f"at {side}"
            yield self._violation(f"{found}, but it must be {side} {show(limit[group])}", group)

    def _meaning(self) -> tuple[object, ...]:
        matters = (self.groups.sizes > 0) | (self.floor > 0) | (self.ceiling < 0)
        limits = rows_digest(self.groups.ids[matters], self.lower[matters], self.upper[matters])
        return "limit", limits, rows_digest(self.options.ids[self.groups.members], self.amounts)


@dataclass(frozen=True, eq=False, kw_only=True)
class Independence(Constraint):
    """In each group, the chosen options are independent in `family`.

    `data` is a digest of what defines the family, and `flaw` says what a dependent set does wrong.
    """

    family: IndependenceSystem
    data: int | str
    flaw: str

    @property
    def system(self) -> IndependenceSystem:
        return self.family

    @property
    def structure(self) -> str:
        return self.family.name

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
    """If an option of group `needer[i]` is chosen, so is one of group `needed[i]`.

    Precedences are this over tasks, and `together` is this over each agent's tasks.
    """

    needer: Ints
    needed: Ints

    @property
    def structure(self) -> str:
        return "implications"

    def violations(self, chosen: Mask) -> Iterator[Violation]:
        used = self.groups.sums(chosen[self.groups.members]) > 0
        for arc in indices(used[self.needer] & ~used[self.needed]).tolist():
            missing = self.groups.describe(self.needed[arc])
            yield self._violation(f"chosen without {missing}", self.needer[arc])

    def _meaning(self) -> tuple[object, ...]:
        return "needs", rows_digest(self.groups.ids[self.needer], self.groups.ids[self.needed])
