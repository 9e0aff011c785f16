"""The objective terms of an allocation that are not linear."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices
from modelspec.model.digest import rows_digest
from modelspec.model.objective import Term

# 1 - exp(-40) is exactly 1 in floating point, and no chance below 1 has a load as large.
CERTAIN_LOAD = 40.0

GroupOrGroups = int | Ints | slice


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

    @property
    def is_submodular(self) -> bool:
        return True

    @cached_property
    def loads(self) -> Floats:
        if self.shape != "chance":
            return self.values
        with np.errstate(divide="ignore"):
            return np.minimum(-np.log1p(-self.values), CERTAIN_LOAD)

    def worth(self, load: Floats, group: GroupOrGroups = slice(None)) -> Floats:
        """weight × F(load) in these groups; by default, a load for each group."""
        if self.caps is not None:
            level = np.minimum(load, self.caps[group])
        elif self.shape == "chance":
            level = -np.expm1(-load)
        else:
            level = np.sqrt(load) if self.shape == "sqrt" else np.log1p(load)
        return np.asarray(self.weights[group] * level)

    def slope(self, load: Floats, group: GroupOrGroups = slice(None)) -> Floats:
        """The derivative of `worth` from the right. That of `sqrt` at 0 is huge, but finite."""
        if self.caps is not None:
            rate = (load < self.caps[group]) * 1.0
        elif self.shape == "chance":
            rate = np.exp(-load)
        else:
            rate = (
                0.5 / np.sqrt(np.maximum(load, 1e-200)) if self.shape == "sqrt" else 1 / (1 + load)
            )
        return np.asarray(self.weights[group] * rate)

    def best_load(self, price: Floats, group: GroupOrGroups = slice(None)) -> Floats:
        """The load ≥ 0 that maximizes worth − price × load. It may be infinite."""
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            ratio = np.where(price > 0, self.weights[group] / price, np.inf)
            if self.caps is not None:
                return np.where(ratio > 1, self.caps[group], 0.0)
            if self.shape == "sqrt":
                return np.asarray(ratio * ratio / 4)
            return np.maximum(np.log(ratio) if self.shape == "chance" else ratio - 1, 0.0)

    def gain(self, chosen: Mask) -> float:
        loads = self.groups.sums(self.loads * chosen[self.groups.members])
        return math.fsum(self.worth(loads).tolist())

    def steps(self) -> Floats | None:
        if self.caps is None:
            return None
        return np.concatenate(
            [self.values * self.weights[self.groups.group], self.caps * self.weights]
        )

    def _meaning(self) -> tuple[object, ...]:
        return () if self.caps is None else (rows_digest(self.groups.ids, self.caps),)


@dataclass(frozen=True, eq=False, kw_only=True)
class BestOfGroup(Term):
    """Σ over groups of weight × the largest chosen value, or 0 if none is chosen."""

    @property
    def name(self) -> str:
        return "best of a group"

    @property
    def is_submodular(self) -> bool:
        return True

    @cached_property
    def worths(self) -> Floats:
        """What each member is worth if it is its group's best."""
        return self.values * self.weights[self.groups.group]

    def gain(self, chosen: Mask) -> float:
        taken, best = indices(chosen[self.groups.members]), np.zeros(len(self.groups))
        np.maximum.at(best, self.groups.group[taken], self.worths[taken])
        return math.fsum(best.tolist())

    def steps(self) -> Floats:
        return self.worths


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

    @cached_property
    def optimistic(self) -> WorstGroup:
        """The term with a gain that is at least the true one, where that is not known exactly."""
        return self

    def group_gains(self, chosen: Mask) -> Floats:
        return self.groups.sums(self.worths * chosen[self.groups.members])

    def gain(self, chosen: Mask) -> float:
        return float(self.group_gains(chosen).min())

    def steps(self) -> Floats | None:
        return self.worths
