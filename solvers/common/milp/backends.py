"""Solve a Pyomo model on HiGHS or SCIP, hearing of each plan and bound as it is found."""

import importlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from modelspec.arrays import Floats
from modelspec.run.context import Run


@dataclass(frozen=True)
class Job:
    """A model with one active objective. Solutions come back as the values of `variables`.

    `start` has a value for each of them, or NaN where the solver is to complete it.
    `newer_start` gives, once, a better one that another thread has found since.
    """

    model: Any
    variables: Sequence[Any]
    run: Run
    on_solution: Callable[[Floats], object]
    on_bound: Callable[[float], object]
    is_done: Callable[[], bool]
    start: Floats | None = None
    tolerance: float = 1e-6
    newer_start: Callable[[], Floats | None] = lambda: None

    def settings(self) -> dict[str, Any]:
        """What Pyomo's interfaces to both solvers take."""
        return {
            "time_limit": min(self.run.remaining, 1e9),
            "rel_gap": 0.0,
            "abs_gap": 0.0,
            "load_solutions": False,
            "raise_exception_on_nonoptimal_result": False,
            "warmstart_discrete_vars": self.start is not None,
        }

    def known_start(self) -> list[tuple[Any, float]]:
        values = [] if self.start is None else self.start.tolist()
        return [
            (v, value)
            for v, value in zip(self.variables, values, strict=False)
            if not math.isnan(value)
        ]

    def idle_values(self) -> list[float]:
        """The values of variables that stand in no row, and so never reach the solver."""
        return [0.0 if variable.lb is None else float(variable.lb) for variable in self.variables]


@dataclass(frozen=True)
class Outcome:
    """`ending` is `solved`, `infeasible` or `stopped`. `values` is the best solution, if any."""

    ending: str
    values: Floats | None = None


def solve_pyomo(backend: str, job: Job) -> Outcome:
    """`backend` is `highs` or `scip`. Only SCIP takes products of variables."""
    outcome: Outcome = importlib.import_module(f".{backend}", __package__).solve(job)
    return outcome
