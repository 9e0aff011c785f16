"""Provers: what finds the certificate for each kind of model, whichever solver runs."""

from abc import ABC, abstractmethod
from functools import cache
from typing import Any

from modelspec.plugins import entry_points
from modelspec.reductions.problem import problem_of
from modelspec.run.context import Run


class Prover(ABC):
    """Finds witnesses for any solver's run. Entry points in `modelspec.provers` name one a kind."""

    def groundwork(self, model: Any, run: Run) -> Any:
        """What the kind's checker needs to settle the model before solving, if anything."""
        return None

    @abstractmethod
    def bound(self, problem: Any, run: Run) -> None:
        """Report the best witnesses that time allows. It may be called again once there is a plan."""

    def explain(self, problem: Any, run: Run) -> None:  # noqa: B027
        """Narrow down the conflict of an infeasible model, and find changes that would do."""


@cache
def prover_for(kind: str) -> Prover:
    prover: Prover = entry_points("provers")[kind].load()()
    return prover


def find_checked_bound(run: Run) -> None:
    """Let the kind's prover work on the checked bound, unless that already decides the run."""
    model = run._ledger.model
    if run.remaining > 0 and not run._ledger.is_decided(checked_only=True):
        with run.phase("bound"):
            prover_for(model.kind).bound(problem_of(model), run)
