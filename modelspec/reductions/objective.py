"""The primitives that a level of the objective reduces to: linear gains, and group terms.

All are *gains*, which are to be maximized whatever the sense of the level.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from modelspec.arrays import Floats, Ints, Mask
from modelspec.model.columns import Groups, Options
from modelspec.model.numbers import decimal_scale
from modelspec.model.objective import sign_of
from modelspec.model.origin import Origin
from modelspec.model.schedule.costs import Deviation, TimedTerm

GroupOrGroups = int | Ints | slice


@dataclass(frozen=True, eq=False)
class _OverGroups:
    """A function of the chosen members of disjoint groups. A certificate knows it by `key`."""

    name: str
    key: str
    options: Options
    groups: Groups


@dataclass(frozen=True, eq=False)
class ConcaveSum(_OverGroups):
    """Σ over groups of weight × F(the chosen members' loads), which is monotone and submodular.

    `shape` names F: `sqrt`, `log1p`, `cap` for min(load, cap), or `chance` for 1 − exp(−load).
    In the last case the loads are −log(1 − `chances`).
    """

    shape: str
    loads: Floats
    weights: Floats
    caps: Floats | None = None
    chances: Floats | None = None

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

    def without(self, barred: Mask) -> ConcaveSum:
        """The term with no load on these members."""
        chances = None if self.chances is None else self.chances * ~barred
        return replace(self, loads=self.loads * ~barred, chances=chances)

    def sizes(self) -> Floats:
        """What each member is worth alone."""
        return self.worth(self.loads, self.groups.group)

    def steps(self) -> Floats | None:
        if self.caps is None:
            return None
        return np.append(self.loads * self.weights[self.groups.group], self.caps * self.weights)


@dataclass(frozen=True, eq=False)
class GroupMax(_OverGroups):
    """Σ over groups of the largest chosen worth, or 0: the facility location function."""

    worths: Floats

    def sizes(self) -> Floats:
        return self.worths

    steps = sizes


@dataclass(frozen=True, eq=False)
class MaxMin(_OverGroups):
    """The least of the groups' sums of worths. If `heaviest`, they are negated loads.

    Worths that are ratios to shares may be known only roughly. `optimistic` then has some under
    which no plan gains less.
    """

    worths: Floats
    heaviest: bool
    is_ratio: bool = False
    optimistic: Floats | None = None

    def sizes(self) -> Floats:
        return self.worths

    def steps(self) -> Floats | None:
        # Ratios are seldom decimals, and finding that out here is much quicker.
        return None if self.is_ratio and decimal_scale(self.worths) is None else self.worths


Submodular = ConcaveSum | GroupMax
GroupTerm = Submodular | MaxMin


@dataclass(frozen=True, eq=False)
class Objective:
    """One level: constant + `gains` · columns + Σ `terms` − Σ `costs`.

    The costs read times, and are never negative. Bounds read `timed` in their place: deviations
    of the options' own ends, which never cost more.
    `linear` is the options' part of the gains. `whole` says that every column with a gain is whole.
    """

    sense: str
    origin: Origin
    constant: float
    gains: Floats
    linear: Floats
    whole: bool = True
    terms: tuple[GroupTerm, ...] = ()
    costs: tuple[TimedTerm, ...] = ()
    timed: tuple[Deviation, ...] = ()

    @property
    def sign(self) -> float:
        return sign_of(self.sense)

    @property
    def is_linear(self) -> bool:
        """Whether `linear` and the constant are all there is, the timed costs apart."""
        return not self.terms and not self.gains[len(self.linear) :].any()

    @property
    def is_submodular(self) -> bool:
        """Whether all the terms are monotone and submodular."""
        return all(isinstance(term, Submodular) for term in self.terms)

    @cached_property
    def optimistic(self) -> Objective:
        """The level to find bounds on: itself, unless some worths are known only roughly."""
        terms = tuple(
            replace(t, worths=t.optimistic, optimistic=None)
            if isinstance(t, MaxMin) and t.optimistic is not None
            else t
            for t in self.terms
        )
        return self if terms == self.terms else replace(self, terms=terms)

    def steps(self) -> Floats | None:
        """Numbers of which gain − constant is always a whole combination, the timed costs apart."""
        parts = [term.steps() for term in self.terms]
        known = [part for part in parts if part is not None]
        is_known = self.whole and len(known) == len(parts)
        return np.concatenate([self.gains, *known]) if is_known else None
