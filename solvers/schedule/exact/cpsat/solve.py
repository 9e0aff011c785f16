"""Solve a schedule on CP-SAT, level by level, adding constraints until the solution is a plan."""

import threading
import time
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from modelspec.arrays import Ints
from modelspec.certify.schedule.steps import CostStep
from modelspec.reductions.schedule import ScheduleProblem
from modelspec.run.context import Run

from ..horizon import try_without_long_waits
from ..time_shift import near_origin
from .formulation import CpFormulation

_POLL_SECONDS = 0.02
# A search goes on this long after a solution that is no plan, so that one restart learns of several.
_PATIENCE_SECONDS = 0.3
_MOST_REJECTED_KEPT = 30


def solve_with_cpsat(problem: ScheduleProblem, run: Run) -> None:
    """Starts from `run.plan`, and returns soon after `run.done`, whichever thread brings that about."""
    problem, run = near_origin(problem, run)
    try_without_long_waits(problem, run, _solve)
    _solve(problem, run)


def _solve(problem: ScheduleProblem, run: Run) -> None:
    for level in range(len(problem.levels)):
        tried = None
        # A better plan can rule out the huge numbers that kept the last search from a proof.
        while not run.done and not run.level_is_closed(level) and tried != run.objectives:
            tried = run.objectives
            _close_level(problem, run, level)
        if not run.level_is_closed(level):
            return


def _close_level(problem: ScheduleProblem, run: Run, level: int) -> None:
    plan = run.plan
    objectives = () if plan is None else problem.objectives(plan)
    formulation, seen = (
        CpFormulation(problem, plan, objectives, level, run.bound(level)),
        set[bytes](),
    )
    while not run.done and not run.level_is_closed(level):
        search = _Callback(problem, formulation, run, tuple(objectives[:level]))
        status = search.solve()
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
        problem: ScheduleProblem,
        formulation: CpFormulation,
        run: Run,
        earlier: tuple[float, ...],
    ) -> None:
        super().__init__()
        self._formulation, self._run, self._earlier = formulation, run, earlier
        self._level = problem.levels[len(earlier)]
        self._step = CostStep(problem, self._level)
        self._restart_at = np.inf
        self.rejected: list[Ints] = []
        self.last: list[Ints] = []

    def solve(self) -> Any:
        run, solver, finished = self._run, cp_model.CpSolver(), threading.Event()
        solver.parameters.num_workers = run.threads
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
        cost = self._step.rounded_up(ticks / scaled.scale + scaled.offset - level.constant)
        self._run.claim_bound(-level.sign * cost + 0.0, len(self._earlier), self._earlier)
