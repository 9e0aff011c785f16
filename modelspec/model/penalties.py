"""Soft rules, and the term that pays for breaking them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from modelspec.arrays import Floats, Mask
from modelspec.model.constraints import Constraint
from modelspec.model.objective import Level, Term


@dataclass(frozen=True, eq=False)
class SoftRule:
    """A rule that may be broken, at a price in each group for each unit of its `excess`."""

    rule: Constraint
    prices: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Penalty(Term):
    """Minus Σ over the groups of a soft rule of weight × excess."""

    soft: SoftRule

    @property
    def name(self) -> str:
        return "penalty"

    def gain(self, chosen: Mask) -> float:
        return -math.fsum((self.weights * self.soft.rule.excess(chosen)).tolist())

    def _meaning(self) -> tuple[object, ...]:
        return (self.soft.rule.digest,)


def soft_rules(levels: Iterable[Level]) -> list[SoftRule]:
    """The soft rules that these levels pay for, each once, in the model's order."""
    paid = (getattr(term, "soft", None) for level in levels for term in level.all_terms)
    found: set[SoftRule] = set(filter(None, paid))
    return sorted(found, key=lambda soft: soft.rule.origin.line or 0)
