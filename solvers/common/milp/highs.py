"""HiGHS through Pyomo. Pyomo's interface has no callbacks, so a subclass adds them."""

import logging
import time
from dataclasses import replace
from typing import Any

import highspy
import numpy as np
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

from modelspec.arrays import Floats

from .backends import Job, Outcome

# Every variable that we write is bounded, so `or unbounded` can only mean infeasible.
_INFEASIBLE = (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded)

# Pyomo does not know the status of a solve that we interrupt, and would say so on standard output.
logging.getLogger(Highs.__module__).addFilter(
    lambda record: "kInterrupt" not in record.getMessage()
)


def solve(job: Job) -> Outcome:
    began = time.monotonic()
    outcome = _HighsWithCallbacks(job).run(presolve="on")
    if outcome.ending != "infeasible":
        return outcome
    # Presolve is where wrong verdicts of infeasibility come from, so get a second opinion.
    brief = replace(job, run=job.run.within(1.0 + time.monotonic() - began))
    second = _HighsWithCallbacks(brief).run(presolve="off")
    if second.values is None:
        return outcome
    return second if second.ending == "solved" else _HighsWithCallbacks(job).run(presolve="off")


class _HighsWithCallbacks(Highs):  # type: ignore[misc]
    def __init__(self, job: Job | None = None, **options: Any) -> None:
        super().__init__(**options)
        # Pyomo calls __init__ again, without our argument, when it takes a model.
        if job is not None:
            self._job = job

    def run(self, presolve: str) -> Outcome:
        job = self._job
        # The pool of threads is fixed by its first use, and refuses any other count after that.
        highspy.Highs.resetGlobalScheduler(True)
        options = {
            "presolve": presolve,
            "random_seed": job.run.seed,
            "mip_feasibility_tolerance": job.tolerance,
            "primal_feasibility_tolerance": min(job.tolerance, 1e-7),
            "output_flag": False,
        }
        results = self.solve(
            job.model, threads=job.run.threads, solver_options=options, **job.settings()
        )
        ending = results.termination_condition
        if ending in _INFEASIBLE:
            return Outcome("infeasible")
        values = None if results.incumbent_objective is None else self._values(self._sol.col_value)
        if values is not None:
            job.on_solution(values)
        solved = ending == TerminationCondition.convergenceCriteriaSatisfied
        is_mip = self._solver_model.getInfo().mip_node_count >= 0
        if results.objective_bound is not None and (
            solved or (is_mip and ending == TerminationCondition.maxTimeLimit)
        ):
            job.on_bound(results.objective_bound)
        return Outcome("solved" if solved else "stopped", values)

    def _values(self, solution: Any) -> Floats:
        found = np.append(np.asarray(solution, dtype=np.float64), 0.0)[self._positions]
        return np.where(self._positions >= 0, found, self._idle)

    def _mipstart(self) -> None:
        column_of = self._pyomo_var_to_solver_var_map
        known = [
            (column_of[id(v)], value) for v, value in self._job.known_start() if id(v) in column_of
        ]
        if known:
            columns, values = zip(*known, strict=True)
            self._solver_model.setSolution(
                len(known), np.array(columns, dtype=np.int32), np.array(values)
            )

    def _offer_newer_start(self, event: Any) -> None:
        start, used = self._job.newer_start(), self._positions >= 0
        if start is not None and not np.isnan(start[used]).any():
            solution = np.zeros(self._solver_model.getNumCol())
            solution[self._positions[used]] = start[used]
            event.data_in.setSolution(solution)

    def _solve(self) -> Any:
        job, column_of = self._job, self._pyomo_var_to_solver_var_map
        self._positions = np.array(
            [column_of.get(id(v), -1) for v in job.variables], dtype=np.int64
        )
        self._idle = np.array(job.idle_values())
        self._active_config.time_limit = min(job.run.remaining, 1e9)
        next_report = 0.0

        def improved(event: Any) -> None:
            job.on_solution(self._values(event.data_out.mip_solution))

        def interrupting(event: Any) -> None:
            nonlocal next_report
            if time.monotonic() >= next_report:
                next_report = time.monotonic() + 0.02
                job.on_bound(event.data_out.mip_dual_bound)
                if job.is_done():
                    event.interrupt()

        self._solver_model.cbMipUserSolution.subscribe(self._offer_newer_start)
        self._solver_model.cbMipImprovingSolution.subscribe(improved)
        self._solver_model.cbMipInterrupt.subscribe(interrupting)
        return super()._solve()
