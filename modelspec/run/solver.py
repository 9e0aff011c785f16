"""What a solver is, and what finds the certificates for each kind of model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    from modelspec.run.context import Run


class Solver(ABC):
    """Subclass this, and name the class in the entry point group `modelspec.solvers`.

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


class Prover(ABC):
    """Finds witnesses for any solver's run. Entry points in `modelspec.provers` name one a kind."""

    def groundwork(self, model: Any, run: Run) -> Any:
        """What the kind's checker needs to settle the model before solving, if anything."""
        return None

    @abstractmethod
    def bound(self, model: Any, run: Run) -> None:
        """Report the best witnesses that time allows. It may be called again once there is a plan."""

    def explain(self, model: Any, run: Run) -> None:  # noqa: B027
        """Narrow down the conflict of an infeasible model, and find changes that would do."""
