"""The base of the built-in solvers, which work on primitives."""

from abc import abstractmethod
from typing import Any, ClassVar, Generic, TypeVar

from modelspec.model.base import Model
from modelspec.reductions.primitives import (
    Auxiliary,
    Dependencies,
    Family,
    GroupRows,
    Implications,
    Rows,
)
from modelspec.reductions.problem import Problem, problem_of
from modelspec.run.context import Run
from modelspec.run.solver import Solver

P = TypeVar("P", bound=Problem[Any])
STRUCTURED: tuple[type, ...] = (GroupRows, Implications, Dependencies, Family)
ANY_ROWS = (*STRUCTURED, Rows)
EVERY_PRIMITIVE = (*ANY_ROWS, Auxiliary)


class Method(Solver, Generic[P]):
    """A solver of a model's problem. It refuses any class of constraint that is not in `takes`."""

    takes: ClassVar[tuple[type, ...]] = STRUCTURED

    def refusal(self, model: Model) -> str | None:
        problem = problem_of(model)
        return self.obstacle(problem) or problem.beyond(self.takes)

    def solve(self, model: Model, run: Run) -> None:
        self.work(problem_of(model), run)

    def obstacle(self, problem: P) -> str | None:
        """Any further reason why it cannot take the problem."""
        return None

    @abstractmethod
    def work(self, problem: P, run: Run) -> None:
        """Report plans and bounds to `run` as they are found, and return once `run.done`."""
