"""`together` and `before` over an agent's units."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices
from modelspec.model.constraints import Constraint
from modelspec.model.digest import rows_digest
from modelspec.model.numbers import counted
from modelspec.model.origin import Violation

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

    def _meaning(self) -> tuple[object, ...]:
        ids = self.groups.ids
        return "dependency", self.ordered, rows_digest(ids[self.first], ids[self.second])
