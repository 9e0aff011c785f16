"""The objective terms of an allocation that are not linear."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modelspec.arrays import Floats, Mask, maxima
from modelspec.model.digest import rows_digest
from modelspec.model.objective import Term

# 1 - exp(-40) is exactly 1 in floating point, and no chance below 1 has a load as large.
CERTAIN_LOAD = 40.0

_SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "chance": lambda load: -np.expm1(-load),
    "sqrt": np.sqrt,
    "log1p": np.log1p,
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Curve(Term):
    """Σ over groups of weight × F(load of the chosen members), where F is concave and F(0) = 0.

    `shape` is `sqrt`, `log1p`, `cap` (F = min(load, cap)) or `chance`. A chance p has the load
    -log(1 - p) and F = 1 - exp(-load), which makes F the chance that not all fail.
    """

    shape: str
    caps: Floats | None = None

    @property
    def name(self) -> str:
        return {"chance": "chance of success", "cap": "capped sum"}.get(
            self.shape, f"{self.shape} of a sum"
        )

    @cached_property
    def loads(self) -> Floats:
        if self.shape != "chance":
            return self.values
        with np.errstate(divide="ignore"):
            return np.minimum(-np.log1p(-self.values), CERTAIN_LOAD)

    def gain(self, chosen: Mask) -> float:
        load = self.groups.sums(self.loads * chosen[self.groups.members])
        level = _SHAPES[self.shape](load) if self.caps is None else np.minimum(load, self.caps)
        return math.fsum((self.weights * level).tolist())

    def _meaning(self) -> tuple[object, ...]:
        return () if self.caps is None else (rows_digest(self.groups.ids, self.caps),)


@dataclass(frozen=True, eq=False, kw_only=True)
class BestOfGroup(Term):
    """Σ over groups of weight × the largest chosen value, or 0 if none is chosen."""

    @property
    def name(self) -> str:
        return "best of a group"

    @cached_property
    def worths(self) -> Floats:
        """What each member is worth if it is its group's best."""
        return self.values * self.weights[self.groups.group]

    def gain(self, chosen: Mask) -> float:
        worths = self.worths * chosen[self.groups.members]
        return math.fsum(maxima(self.groups.group, worths, len(self.groups), 0.0).tolist())


@dataclass(frozen=True, eq=False, kw_only=True)
class WorstGroup(Term):
    """The least weighted sum of any group or, if `heaviest`, minus the greatest."""

    heaviest: bool

    @property
    def name(self) -> str:
        return "heaviest load" if self.heaviest else "worst-off group"

    @cached_property
    def worths(self) -> Floats:
        """What each member adds to its group's gain. The term is the least gain of any group."""
        return self.values * self.weights[self.groups.group] * (-1.0 if self.heaviest else 1.0)

    def gain(self, chosen: Mask) -> float:
        return float(self.groups.sums(self.worths * chosen[self.groups.members]).min())


@dataclass(frozen=True, eq=False, kw_only=True)
class WorstOfAny(Term):
    """Like `WorstGroup`, where the groups overlap or, with `used`, only those in use count."""

    heaviest: bool
    used: bool

    @property
    def name(self) -> str:
        return "heaviest load" if self.heaviest else "worst-off group"

    @cached_property
    def worths(self) -> Floats:
        return self.values * self.weights[self.groups.group] * (-1.0 if self.heaviest else 1.0)

    def gain(self, chosen: Mask) -> float:
        sums = self.groups.sums(self.worths * chosen[self.groups.members])
        return min(sums[self.groups.in_use(chosen) | (not self.used)].tolist(), default=0.0)

    def _meaning(self) -> tuple[object, ...]:
        return "any", self.used


@dataclass(frozen=True, eq=False, kw_only=True)
class InUse(Term):
    """Σ of the weights of the groups in use: fixed charges, if they are negative."""

    @property
    def name(self) -> str:
        return "groups in use"

    def gain(self, chosen: Mask) -> float:
        return math.fsum(self.weights[self.groups.in_use(chosen)].tolist())


@dataclass(frozen=True, eq=False, kw_only=True)
class PairSum(Term):
    """Σ of the weights of the groups, of two options each, that are chosen whole."""

    @property
    def name(self) -> str:
        return "pairs"

    def gain(self, chosen: Mask) -> float:
        return math.fsum(self.weights[self.groups.sums(chosen[self.groups.members]) == 2].tolist())


@dataclass(frozen=True, eq=False, kw_only=True)
class Squares(Term):
    """Minus Σ over groups of weight × the square of the chosen members' total."""

    @property
    def name(self) -> str:
        return "squared sums"

    def gain(self, chosen: Mask) -> float:
        loads = self.groups.sums(self.values * chosen[self.groups.members])
        return -math.fsum((self.weights * loads * loads).tolist())
