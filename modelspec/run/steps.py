"""The steps of a run, in order: groundwork, the start plan, the solver, and its certificate."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from modelspec.errors import ModelError
from modelspec.reductions.problem import problem_of
from modelspec.run.context import Run
from modelspec.run.ledger import Ledger
from modelspec.run.prover import find_checked_bound, prover_for
from modelspec.run.solver import Solver

# Of the time that is left: what the bound may take before a solver that would use all the rest.
_BOUND_SHARE = 0.25
_GROUNDWORK_SHARE = 0.3
_MOST_EXPLAINING_SECONDS = 15.0


@dataclass(frozen=True)
class Steps:
    """A run's work, as a worker's job. With no solver, it only completes the certificate."""

    ledger: Ledger
    solver: Solver | None
    deadline: float
    threads: int
    seed: int
    gap: float
    cluster: str | None = None
    start: Any = None
    certify: bool = True

    def take(self, tell: Callable[[str, Any], object], *stops: threading.Event) -> None:
        run = Run(
            self.ledger,
            self.deadline,
            self.threads,
            self.seed,
            self.gap,
            self.cluster,
            _tell=tell,
            _stops=(*stops, threading.Event()),
        )
        if self.solver is not None:
            self._prepare(run)
            if self.certify and not self.solver.quick:
                find_checked_bound(run.within(_BOUND_SHARE * run.remaining))
            with run.phase("solve"):
                if not run.is_decided:
                    self.solver.solve(self.ledger.model, run)
            tell("solved", run.remaining)
        if self.certify:
            find_checked_bound(run)
            if run.is_infeasible:
                with run.phase("explain"):
                    model = self.ledger.model
                    prover_for(model.kind).explain(
                        problem_of(model), run.within(_MOST_EXPLAINING_SECONDS)
                    )

    def _prepare(self, run: Run) -> None:
        model = self.ledger.model
        with run.phase("prepare"):
            groundwork = prover_for(model.kind).groundwork(
                model, run.within(_GROUNDWORK_SHARE * run.remaining)
            )
            self.ledger.settle(groundwork)
            if self.start is not None:
                run.propose(self.start)

    def __call__(self, send: Callable[[Any], None]) -> None:
        """As a worker's job: send each event with its time, and how it all ended."""

        def tell(event: str, value: Any) -> None:
            send((event, value, time.monotonic()))

        self.ledger.publish = lambda changes: tell("found", changes)
        try:
            self.take(tell)
            ending: tuple[str, Any] = ("finished", None)
        except ModelError as error:
            ending = ("refused", error)
        except BaseException as error:
            ending = ("failed", f"{type(error).__name__}: {error}")
        tell(*ending)
