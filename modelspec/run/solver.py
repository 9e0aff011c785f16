"""The base class of solvers."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from modelspec.run.context import Run


class Solver(ABC):
    """A solution method. Subclass it, and name the class in the entry points `modelspec.solvers`.

    `exact` says that, given time, it proves its plan optimal or the model infeasible. A solver
    that is not `quick` may use all the time there is, so the checked bound is found before it.
    """

    name: ClassVar[str]
    kind: ClassVar[str] = "allocation"
    exact: ClassVar[bool] = False
    quick: ClassVar[bool] = False
    summary: ClassVar[str] = ""

    def refusal(self, model: Any) -> str | None:
        """Why it cannot take this model, which is of its kind; None if it can."""
        return None

    @abstractmethod
    def solve(self, model: Any, run: Run) -> None:
        """Report plans and bounds to `run` as they are found, and return once `run.done`."""
