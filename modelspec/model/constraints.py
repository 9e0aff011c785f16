"""Constraints on which options are chosen. Every kind of model shares them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices, precise_totals
from modelspec.model.columns import Frozen, Groups, Options
from modelspec.model.digest import digest, rows_digest
from modelspec.model.matroids import IndependenceSystem
from modelspec.model.numbers import show, slack
from modelspec.model.origin import Origin, Violation


@dataclass(frozen=True, eq=False, kw_only=True)
class Constraint(Frozen, ABC):
    """A construct that a plan meets or breaks. Its meaning is `violations`."""

    origin: Origin
    options: Options
    groups: Groups
    at_a_time: bool = False

    @abstractmethod
    def violations(self, chosen: Mask) -> Iterator[Violation]: ...

    @abstractmethod
    def _meaning(self) -> tuple[object, ...]:
        """What, beside its groups, goes into the constraint's digest."""

    @cached_property
    def digest(self) -> str:
        members = rows_digest(
            self.options.ids[self.groups.members], self.groups.ids[self.groups.group]
        )
        return digest(members, self.at_a_time, *self._meaning())

    def _violation(self, message: str, group: int) -> Violation:
        return Violation(message, self.origin, self.groups.describe(group) or None)


@dataclass(frozen=True, eq=False, kw_only=True)
class Bounded(Constraint):
    """A constraint with a quantity for each group, from `lower` to `upper`. No limit is ±inf.

    Unless it `has_number`, its statement gives no limit that a remedy could change.
    """

    lower: Floats
    upper: Floats
    has_number: bool = True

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
        lowest = self.lower - slack(self.lower)
        return np.ceil(lowest) + 0.0 if self.whole else lowest

    @cached_property
    def ceiling(self) -> Floats:
        """The greatest total that passes."""
        highest = self.upper + slack(self.upper)
        return np.floor(highest) if self.whole else highest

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
        return "limit", limits, rows_digest(self.options.ids[self.groups.members], self.amounts)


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
        used = self.groups.sums(chosen[self.groups.members]) > 0
        for arc in indices(used[self.needer] & ~used[self.needed]).tolist():
            missing = self.groups.describe(self.needed[arc])
            yield self._violation(f"chosen without {missing}", self.needer[arc])

    def _meaning(self) -> tuple[object, ...]:
        return "needs", rows_digest(self.groups.ids[self.needer], self.groups.ids[self.needed])
