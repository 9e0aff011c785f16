"""What certifying needs from each kind of model."""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from modelspec.arrays import Ints, indices
from modelspec.model.base import Model
from modelspec.model.origin import Origin, Violation
from modelspec.tables import Table

M = TypeVar("M", bound=Model)
P = TypeVar("P")

Json = Any
Records = list[dict[str, Json]]


@dataclass(frozen=True)
class Score:
    """A plan's value at each level (none if the model has only ranks), and what it breaks."""

    objectives: tuple[float, ...]
    violations: tuple[Violation, ...] = ()


@dataclass(frozen=True)
class Guarantee:
    ratio: float
    reason: str


def conflict_entry(origin: Origin, group: str | None = None) -> dict[str, Json]:
    return {"line": origin.line, "label": origin.label, "text": origin.text, "group": group}


class Checker(ABC, Generic[M, P]):
    """Solver-free judgement of the plans and witnesses of one kind.

    A plan is an immutable object that can be pickled. A witness is JSON that names things as the
    user does; it may come from anywhere, so a checker raises BadWitness and trusts nothing in it.
    """

    # The tables that make up a plan in a result, `plan` first, with their columns.
    tables: ClassVar[Mapping[str, tuple[str, ...]]]

    def settle(self, model: M, groundwork: object) -> M:
        """The model with what had to be worked out before any plan could be scored, such as shares.

        With no groundwork (None), whatever can be established without a solver.
        """
        return model

    def taken_on_trust(self, model: M) -> list[str]:
        """What in the settled model rests on a solver's word."""
        return []

    @abstractmethod
    def adopt(self, model: M, proposal: Any) -> P:
        """A solver's proposal as a plan that the solver can no longer change."""

    @abstractmethod
    def read_plan(self, model: M, tables: Mapping[str, Table]) -> tuple[P, list[Violation]]:
        """The plan in a result or in a person's file, and the rows that name no option."""

    @abstractmethod
    def write_plan(self, model: M, plan: P) -> dict[str, Records]: ...

    @abstractmethod
    def score(self, model: M, plan: P) -> Score: ...

    def analyse(self, model: M, plan: P) -> dict[str, Json]:
        """More about a feasible plan, for the result's `analysis`. `verify` recomputes it."""
        return {}

    def binding(self, model: M, plan: P, witness: object) -> Records:
        """The limits that hold a feasible plan back, given the first level's witness. See binding.py."""
        return []

    @abstractmethod
    def bound(self, model: M, witness: object, earlier: Sequence[float]) -> float | None:
        """A bound on level `len(earlier)`, over plans as good as `earlier` at the levels before.

        It is rounded outward. With no witness (None), a cheap bound or None.
        """

    @abstractmethod
    def refute(self, model: M, witness: object) -> Records:
        """The clashing constraints, if the witness proves that there is no plan."""

    def guarantee(self, model: M, plan: P, theorem: object) -> Guarantee | None:
        """What the named theorem promises for this plan, if its premises hold."""
        return None


def option_positions(model: Model, proposal: Any, noun: str = "options") -> Ints:
    """A solver's list of options as an ascending array that nobody can change."""
    given = np.asarray(proposal if isinstance(proposal, np.ndarray) else list(proposal))
    size = len(model.options)
    if given.dtype == np.bool_ and given.shape == (size,):
        given = indices(given)
    if given.size and (given.dtype.kind not in "iu" or given.min() < 0 or given.max() >= size):
        raise ValueError(f"a plan lists {noun} by position, from 0 to {size - 1}")
    positions = np.unique(given.astype(np.int64))
    positions.flags.writeable = False
    return positions


def checker_for(model: Model) -> Checker[Any, Any]:
    checker: Checker[Any, Any] = importlib.import_module(
        f"modelspec.certify.{model.kind}.checker"
    ).CHECKER
    return checker
