"""What the exact solvers need to know of a kind of model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

from modelspec.arrays import Floats, Ints
from modelspec.certify.witnesses import Witness
from modelspec.model.numbers import slack
from modelspec.model.objective import sign_of

from .choice import Choice
from .program import RowBlock
from .relaxation import LpSolution
from .scaling import warn_of_objective

if TYPE_CHECKING:
    from .pyomo_form import PyomoForm


class LinearModel:
    """A program built on a `Choice`, with a gain for each level. Its LP bounds those of all plans."""

    def __init__(self, choice: Choice) -> None:
        self.choice, self.program, self.senses = choice, choice.program, choice.problem.senses
        self.gains = choice.gains

    def witness(self, solution: LpSolution, level: int) -> Witness:
        """The prices of the LP relaxation, for the checker."""
        return self.choice.witness(solution, level)

    def hold_level(self, level: int, objective: float) -> RowBlock:
        """Add the row that keeps a level as good as this, for solving the levels after it."""
        gain, reached = self.gains[level], sign_of(self.senses[level]) * objective
        floor = reached - slack(reached) - gain.constant
        return self.program.add_rows(
            "earlier_level", 1, [(0, gain.columns, gain.amounts)], lower=floor
        )


class Formulation(LinearModel, ABC):
    """A MILP relaxation of a problem: every plan is a solution of `program` with the same gains.

    It need not hold all the rows at first, as long as `cut` can find those that a solution breaks.
    """

    # Binary variables whose values fix the plan, so that one plan can be ruled out.
    deciding_columns: Ints | None = None

    @abstractmethod
    def decode(self, values: Floats) -> Any:
        """The plan that a solution stands for, as `Run.propose` takes it; or None."""

    @abstractmethod
    def encode(self, plan: Any) -> Floats | None:
        """A plan as a solution. NaN leaves a variable for the solver to fill in."""

    def cut(self, values: Floats, level: int) -> bool:
        """Add rows that this whole solution breaks and no plan does. Returns whether any were."""
        return self.choice.cut(values, level)

    def make_static(self, allowed: bool) -> None:
        """Add all the rows that `cut` would find. Raises ModelError if that is not `allowed`."""
        self.choice.make_static(allowed)

    def extend(self, form: PyomoForm) -> None:
        """Add to the Pyomo model what a linear program cannot hold."""

    def to_pyomo(self, title: str | None, static: bool) -> Any:
        """The model for the user: by name, with an objective a level, of which the first is active."""
        from .pyomo_form import PyomoForm

        self.make_static(static)
        form = PyomoForm(self.program, for_user=True, title=title)
        for level, (gain, sense) in enumerate(zip(self.gains, self.senses, strict=True)):
            objective = form.add_objective(gain, sense)
            if level:
                objective.deactivate()
        warn_of_objective(self.gains[0])
        return form.model
