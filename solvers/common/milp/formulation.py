"""What the exact solvers need to know of a kind of model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from modelspec.arrays import Floats, Ints
from modelspec.model.numbers import slack
from modelspec.model.objective import sign_of

from .program import Gain, Program, RowBlock

if TYPE_CHECKING:
    from .pyomo_form import PyomoForm


class Formulation(ABC):
    """A relaxation of a model: every plan is a solution of `program` with the same gains.

    It need not hold all the rows at first, as long as `cut` can find those that a solution breaks.
    """

    program: Program
    gains: Sequence[Gain]
    senses: Sequence[str]

    @abstractmethod
    def decode(self, values: Floats) -> Any:
        """The plan that a solution stands for, as `Run.propose` takes it; or None."""

    @abstractmethod
    def encode(self, plan: Any) -> Floats | None:
        """A plan as a solution. NaN leaves a variable for the solver to fill in."""

    def cut(self, values: Floats, level: int) -> bool:
        """Add rows that this whole solution breaks and no plan does. Returns whether any were."""
        return False

    def extend(self, form: PyomoForm) -> None:  # noqa: B027
        """Add to the Pyomo model what a linear program cannot hold."""

    def hold_level(self, level: int, objective: float) -> RowBlock:
        """Add the row that keeps a level as good as this, for solving the levels after it."""
        gain, reached = self.gains[level], sign_of(self.senses[level]) * objective
        floor = reached - slack(reached) - gain.constant
        return self.program.add_rows(
            "earlier_level", 1, [(0, gain.columns, gain.amounts)], lower=floor
        )

    @property
    def deciding_columns(self) -> Ints | None:
        """Binary variables whose values fix the plan, so that one plan can be ruled out."""
        return None
