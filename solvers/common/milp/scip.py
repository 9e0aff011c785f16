"""SCIP through Pyomo. Pyomo's interface has no callbacks, so a subclass adds them."""

import time
from typing import Any

import numpy as np
import pyscipopt
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect
from pyomo.core import minimize

from modelspec.arrays import Floats

from .backends import Job, Outcome

_EVENTS = pyscipopt.SCIP_EVENTTYPE
_OBJECTIVE_PRESOLVE = (
    "misc/scaleobj",
    "constraints/linear/detectcutoffbound",
    "constraints/linear/detectlowerbound",
    "constraints/linear/detectpartialobjective",
)


def solve(job: Job) -> Outcome:
    return _ScipWithCallbacks(job).run()


class _ScipWithCallbacks(ScipDirect):  # type: ignore[misc]
    def __init__(self, job: Job) -> None:
        super().__init__()
        self._job, self._next_report = job, 0.0

    def run(self) -> Outcome:
        job = self._job
        options = {
            "randomization/randomseedshift": job.run.seed,
            "numerics/feastol": job.tolerance,
            "misc/catchctrlc": False,
            "heuristics/completesol/maxunknownrate": 1.0,
            "display/verblevel": 0,
        }
        self.solve(job.model, solver_options=options, **job.settings() | {"time_limit": None})
        scip, status = self._solver_model, self._solver_model.getStatus()
        # Every variable that we write is bounded, so `or unbounded` can only mean infeasible.
        if status in ("infeasible", "inforunbd"):
            return Outcome("infeasible")
        values = self._best_values() if scip.getNSols() else None
        if values is not None:
            job.on_solution(values)
        self._report_bound()
        return Outcome("solved" if status in ("optimal", "gaplimit") else "stopped", values)

    def _best_values(self) -> Floats:
        scip, best = self._solver_model, self._solver_model.getBestSol()
        found = zip(self._columns, self._idle, strict=True)
        return np.array(
            [idle if column is None else scip.getSolVal(best, column) for column, idle in found]
        )

    def _report_bound(self) -> None:
        bound = self._solver_model.getDualbound()
        if abs(bound) < self._solver_model.infinity():
            self._job.on_bound(bound)

    def _notice(self, scip: Any, event: Any) -> None:
        if event.getType() == _EVENTS.BESTSOLFOUND:
            self._job.on_solution(self._best_values())
        elif time.monotonic() >= self._next_report:
            self._next_report = time.monotonic() + 0.02
            self._report_bound()
            if self._job.is_done():
                scip.interruptSolve()

    def _set_objective(self, obj: Any) -> None:
        # Pyomo hides every objective behind a variable, and SCIP then misses that it is whole.
        body = self._expr_visitor.walk_expression(obj.expr)
        if isinstance(body, pyscipopt.Expr) and body.degree() <= 1:
            # These compare gains with each other and with rows, and huge ones all look the same.
            is_safe = max(map(abs, body.terms.values()), default=0.0) < 1e7
            self._solver_model.setParams(dict.fromkeys(_OBJECTIVE_PRESOLVE, bool(is_safe)))
            self._solver_model.setObjective(
                body, "minimize" if obj.sense == minimize else "maximize"
            )
            self._objective = obj
        else:
            super()._set_objective(obj)

    def _mipstart(self) -> None:
        scip, column_of = self._solver_model, self._pyomo_var_to_solver_var_map
        known = [(column_of[v], value) for v, value in self._job.known_start() if v in column_of]
        solution = scip.createSol() if len(known) == scip.getNVars() else scip.createPartialSol()
        for column, value in known:
            solution[column] = value
        scip.addSol(solution)

    def _create_solver_model(self, model: Any, config: Any) -> Any:
        created = super()._create_solver_model(model, config)
        self._columns = [self._pyomo_var_to_solver_var_map.get(v) for v in self._job.variables]
        self._idle = self._job.idle_values()
        self._solver_model.setParam("limits/time", min(self._job.run.remaining, 1e9))
        if any(row.isNonlinear() for row in self._solver_model.getConss()):
            # With products of variables, SCIP 10's probing cuts off feasible solutions.
            self._solver_model.setParam("propagating/probing/maxprerounds", 0)
        self._solver_model.attachEventHandlerCallback(
            self._notice, [_EVENTS.BESTSOLFOUND, _EVENTS.NODESOLVED]
        )
        return created
