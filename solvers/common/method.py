"""The base of the built-in solvers, which work on primitives."""

import pkgutil
from collections.abc import Callable
from typing import Any, ClassVar, Generic, TypeVar

from modelspec.model.base import Model
from modelspec.reductions.primitives import (
    Auxiliary,
    Cuts,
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
EVERY_PRIMITIVE = (*ANY_ROWS, Auxiliary, Cuts)


class Method(Solver, Generic[P]):
    """A solver of a model's problem.

    It refuses any class of constraint that is not in `takes`, and whatever one of its `refusals`
    gives a reason against. `function` does its work. That is named as "module:name" within the
    kind's folder, so that it is imported only when it runs.
    """

    takes: ClassVar[tuple[type, ...]] = STRUCTURED
    refusals: ClassVar[tuple[Callable[[Any], str | None], ...]] = ()
    function: ClassVar[str]

    def refusal(self, model: Model) -> str | None:
        problem = problem_of(model)
        reasons = (refusal(problem) for refusal in self.refusals)
        return next(filter(None, reasons), None) or problem.beyond(self.takes)

    def solve(self, model: Model, run: Run) -> None:
        self.work(problem_of(model), run)

    def work(self, problem: P, run: Run) -> None:
        """Report plans and bounds to `run` as they are found, and return once `run.done`."""
        pkgutil.resolve_name(f"modelspec.solvers.{self.kind}.{self.function}")(problem, run)
