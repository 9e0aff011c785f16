"""The objective of an allocation: levels, each a linear part and some terms over groups.

Solvers and bounds work with *gain*, which is the objective when maximizing and its negative when
minimizing, so that more is always better.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modelspec.arrays import Floats, Mask
from modelspec.model.columns import Frozen, Groups, Options
from modelspec.model.digest import digest, rows_digest
from modelspec.model.origin import Origin


def sign_of(sense: str) -> float:
    return 1.0 if sense == "maximize" else -1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Term(Frozen, ABC):
    """A construct of the objective that is not linear. Its meaning is `gain`.

    It has a value for each member of its groups, and a weight for each group.
    """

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
    """One level of the objective: gain = constant + linear · chosen + Σ terms."""

    sense: str
    origin: Origin
    constant: float
    linear: Floats
    terms: tuple[Term, ...] = ()

    @property
    def sign(self) -> float:
        return sign_of(self.sense)

    @property
    def all_terms(self) -> tuple[object, ...]:
        return self.terms

    def gain(self, chosen: Mask) -> float:
        parts = [term.gain(chosen) for term in self.terms]
        return math.fsum([self.constant, *self.linear[chosen].tolist(), *parts])

    def value(self, chosen: Mask) -> float:
        return self.sign * self.gain(chosen) + 0.0

    def digest(self, options: Options) -> str:
        terms = sorted(term.digest for term in self.terms)
        constant = rows_digest(np.array([self.constant]))
        return digest(self.sense, constant, rows_digest(options.ids, self.linear), terms)
