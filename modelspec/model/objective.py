"""The objective of an allocation: levels, each a linear part and some terms over groups.

Solvers and bounds work with *gain*, which is the objective when maximizing and its negative when
minimizing, so that more is always better.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modelspec.arrays import Floats, Mask
from modelspec.model.columns import Frozen, Groups, Options
from modelspec.model.constraints import Origin
from modelspec.model.digest import digest, rows_digest


def sign_of(sense: str) -> float:
    return 1.0 if sense == "maximize" else -1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Term(Frozen, ABC):
    """A part of the gain that is not linear. It has a value a member and a weight (≥ 0) a group."""

    options: Options
    groups: Groups
    values: Floats
    weights: Floats

    @property
    @abstractmethod
    def name(self) -> str:
        """What the term is, in a few words. It is part of the digest."""

    @abstractmethod
    def gain(self, chosen: Mask) -> float: ...

    @property
    def is_submodular(self) -> bool:
        """Whether the gain is monotone, submodular and 0 for the empty plan."""
        return False

    def steps(self) -> Floats | None:
        """Numbers of which every possible gain is a whole combination, if there are such."""
        return None

    def _meaning(self) -> tuple[object, ...]:
        return ()

    @cached_property
    def digest(self) -> str:
        groups = self.groups
        members = rows_digest(
            self.options.ids[groups.members], groups.ids[groups.group], self.values
        )
        return digest(self.name, members, rows_digest(groups.ids, self.weights), *self._meaning())


@dataclass(frozen=True, eq=False, kw_only=True)
class Level(Frozen):
    """gain = constant + linear · chosen + Σ terms."""

    sense: str
    origin: Origin
    constant: float
    linear: Floats
    terms: tuple[Term, ...] = ()

    @property
    def sign(self) -> float:
        return sign_of(self.sense)

    def gain(self, chosen: Mask) -> float:
        parts = [term.gain(chosen) for term in self.terms]
        return math.fsum([self.constant, *self.linear[chosen].tolist(), *parts])

    def value(self, chosen: Mask) -> float:
        return self.sign * self.gain(chosen) + 0.0

    def steps(self) -> Floats | None:
        """Numbers of which gain − constant is always a whole combination, if there are such."""
        parts = [term.steps() for term in self.terms]
        known = [part for part in parts if part is not None]
        return np.concatenate([self.linear, *known]) if len(known) == len(parts) else None

    def digest(self, options: Options) -> str:
        terms = sorted(term.digest for term in self.terms)
        constant = rows_digest(np.array([self.constant]))
        return digest(self.sense, constant, rows_digest(options.ids, self.linear), terms)
