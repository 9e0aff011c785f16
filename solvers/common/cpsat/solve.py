"""Solve on CP-SAT, level by level, adding constraints until the solution is a plan."""

import threading
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from ortools.sat.python import cp_model

from modelspec.arrays import Ints
from modelspec.reductions.objective import GroupMax, Objective
from modelspec.reductions.resolution import UNPROVED_WARNING
from modelspec.run.context import Run

from ..milp.choice import Choice
from .linear import Scaled

_POLL_SECONDS = 0.02
# A search goes on this long after a solution that is no plan, so that one restart learns of several.
_PATIENCE_SECONDS = 0.3
_MOST_REJECTED_KEPT = 30


class CpRelaxation(Protocol):
    """A CP-SAT model `cp` that minimizes one level's `cost`, and holds a best plan if there is one."""

    cp: Any
    cost: Scaled

    @property
    def has_huge_numbers(self) -> bool: ...

    def decode(self, solution: Ints) -> Any:
        """The plan, from the values of all the model's variables."""

    def cut(self, solution: Ints) -> bool:
        """Add constraints that the solution breaks and no plan does. Returns whether any were."""

    def rounded_up(self, cost: float) -> float:
        """The least cost from this one on that a plan could have."""


# From a level to its model, and the objectives at which that holds the earlier levels.
Formulate = Callable[[int], tuple[CpRelaxation, tuple[float, ...]]]


def with_whole_credits(choice: Choice) -> Choice:
    """Whole credits for a group's best lose nothing, and the search would creep through fractions."""
    for rows in (rows for terms in choice.terms for rows in terms):
        choice.program.integer[rows.gain.columns] |= isinstance(rows.term, GroupMax)
    return choice


def solve_levels(
    levels: Sequence[Objective], formulate: Formulate, run: Run, parameters: Mapping[str, Any]
) -> None:
    """Returns soon after `run.done`, whichever thread brings that about."""
    for level, objective in enumerate(levels):
        tried = None
        # A better plan can rule out the huge numbers that kept the last search from a proof.
        while not run.done and not run.level_is_closed(level) and tried != run.objectives:
            tried = run.objectives
            _close_level(objective, *formulate(level), run, parameters)
        if not run.level_is_closed(level):
            # CP-SAT's own clock can stop it a little before the run's.
            if run.plan is not None and not run.done and run.remaining > 1:
                run.warn(UNPROVED_WARNING)
            return


def _close_level(
    objective: Objective,
    formulation: CpRelaxation,
    earlier: tuple[float, ...],
    run: Run,
    parameters: Mapping[str, Any],
) -> None:
    level, seen = len(earlier), set[bytes]()
    while not run.done and not run.level_is_closed(level):
        search = _Callback(objective, formulation, run, earlier)
        status = search.solve(parameters)
        if status == cp_model.INFEASIBLE:
            if run.plan is None:
                run.claim_infeasible()
            return
        if run.done or run.level_is_closed(level):
            return
        fresh = [one for one in (*search.rejected, *search.last) if one.tobytes() not in seen]
        seen.update(solution.tobytes() for solution in fresh)
        if not sum(map(formulation.cut, fresh)) and (
            status == cp_model.OPTIMAL or not search.rejected
        ):
            return


class _Callback(cp_model.CpSolverSolutionCallback):
    def __init__(
        self,
        level: Objective,
        formulation: CpRelaxation,
        run: Run,
        earlier: tuple[float, ...],
    ) -> None:
        super().__init__()
        self._formulation, self._run, self._earlier = formulation, run, earlier
        self._level = level
        self._restart_at = np.inf
        self.rejected: list[Ints] = []
        self.last: list[Ints] = []

    def solve(self, parameters: Mapping[str, Any]) -> Any:
        run, solver, finished = self._run, cp_model.CpSolver(), threading.Event()
        for name, value in parameters.items():
            setattr(solver.parameters, name, value)
        solver.parameters.random_seed = run.seed % 2**31
        solver.parameters.max_time_in_seconds = min(run.remaining, 1e9)
        solver.parameters.catch_sigint_signal = False
        solver.parameters.absolute_gap_limit = 0.0
        if self._formulation.has_huge_numbers:
            # With such numbers presolve and probing have been seen to cut off the optimum, and the
            # plain search to improve the objective by one tick at a time.
            solver.parameters.cp_model_presolve = False
            solver.parameters.cp_model_probing_level = 0
            solver.parameters.binary_search_num_conflicts = 100
        solver.best_bound_callback = self._on_bound
        watcher = threading.Thread(target=self._watch, args=(solver, finished), daemon=True)
        watcher.start()
        try:
            status = solver.solve(self._formulation.cp, self)
        finally:
            finished.set()
            watcher.join()
        if status == cp_model.MODEL_INVALID:
            raise ValueError(f"CP-SAT refused the model: {solver.solution_info()}")
        if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            self._on_bound(solver.best_objective_bound)
        return status

    def _watch(self, solver: Any, finished: threading.Event) -> None:
        run = self._run
        while not finished.wait(_POLL_SECONDS):
            if (
                run.done
                or run.level_is_closed(len(self._earlier))
                or time.monotonic() > self._restart_at
            ):
                solver.stop_search()

    def on_solution_callback(self) -> None:
        solution = np.array(self.response_proto.solution, dtype=np.int64)
        self.last = [solution]
        if not self._run.propose(self._formulation.decode(solution)):
            self.rejected = [*self.rejected[-_MOST_REJECTED_KEPT:], solution]
            patience = max(_PATIENCE_SECONDS, self.wall_time)
            self._restart_at = min(self._restart_at, time.monotonic() + patience)

    def _on_bound(self, ticks: float) -> None:
        scaled, level = self._formulation.cost, self._level
        cost = self._formulation.rounded_up(ticks / scaled.scale + scaled.offset - level.constant)
        self._run.claim_bound(-level.sign * cost + 0.0, len(self._earlier), self._earlier)
