"""`together` and `before` over an agent's units."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, by_group, indices, members, owners
from modelspec.model.columns import NamedRows
from modelspec.model.constraints import Constraint, Violation
from modelspec.model.digest import rows_digest
from modelspec.model.numbers import counted
from modelspec.model.rows import Rows, chosen_at_most_once

# A unit that takes part in a dependency must be used at least this often.
LEAST_USE = 0.001


@dataclass(frozen=True, eq=False, kw_only=True)
class Dependency(Constraint):
    """A constraint between an agent's units of two resources.

    A group is one agent's units of one resource. Arc i links `first[i]` to `second[i]`.

    If it is `ordered`, a unit of the second needs a unit of the first at an earlier step.
    Otherwise the two have equally many.
    """

    first: Ints
    second: Ints
    ordered: bool

    @property
    def structure(self) -> str:
        return "order of units" if self.ordered else "equal numbers of units"

    def _holdings(self, chosen: Mask) -> tuple[Ints, Floats]:
        """How many units each group has, and the step of its first."""
        taken = indices(chosen[self.groups.members])
        group, earliest = self.groups.group[taken], np.full(len(self.groups), np.inf)
        np.minimum.at(earliest, group, self.options.codes("step")[self.groups.members[taken]])
        return np.bincount(group, minlength=len(self.groups)), earliest

    def broken(self, chosen: Mask) -> Ints:
        """The arcs that do not hold."""
        count, earliest = self._holdings(chosen)
        if self.ordered:
            return indices(
                (count[self.second] > 0) & (earliest[self.first] >= earliest[self.second])
            )
        return indices(count[self.first] != count[self.second])

    def violations(self, chosen: Mask) -> Iterator[Violation]:
        resource, broken = self.groups.columns["resource"], self.broken(chosen)
        count, earliest = self._holdings(chosen)
        for one, other in zip(
            self.first[broken].tolist(), self.second[broken].tolist(), strict=True
        ):
            why = f"{counted(count[other], 'unit')}, but {count[one]} of {resource[one]}"
            if self.ordered:
                why = f"a unit at step {earliest[other]:.0f}, but no earlier one of {resource[one]}"
            yield self._violation(why, other)

    def units_of(self, groups: Ints) -> tuple[Ints, Ints]:
        """The units of these groups, and the position in `groups` that each comes from."""
        order, starts = self._by_group
        found, first = members(starts, groups)
        return self.groups.members[order[found]], owners(first)

    @cached_property
    def _by_group(self) -> tuple[Ints, Ints]:
        return by_group(self.groups.group, len(self.groups))

    def count_rows(self, constraints: Sequence[Constraint]) -> Rows:
        """A row an arc, on the numbers of units. For an order, this leaves the steps out."""
        arcs, reasons = len(self.first), tuple[Constraint, ...]()
        most = np.ones(arcs)
        if self.ordered:
            once, reasons = chosen_at_most_once(self.groups, constraints)
            most = np.where(once, 1.0, self.groups.sizes)[self.second]
        (earlier, earlier_arc), (later, later_arc) = map(self.units_of, (self.first, self.second))
        columns = {key: names.take(self.second) for key, names in self.groups.columns.items()}
        return Rows(
            NamedRows(arcs, columns | {"needs": self.groups.columns["resource"].take(self.first)}),
            np.concatenate([later_arc, earlier_arc]),
            np.concatenate([later, earlier]),
            np.concatenate([np.ones(len(later)), -most[earlier_arc]]),
            np.full(arcs, -np.inf if self.ordered else 0.0),
            np.zeros(arcs),
            reasons,
        )

    def _meaning(self) -> tuple[object, ...]:
        ids = self.groups.ids
        return "dependency", self.ordered, rows_digest(ids[self.first], ids[self.second])
