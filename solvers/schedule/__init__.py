"""Solvers for schedules. Each imports its machinery only when it runs."""

from __future__ import annotations

from modelspec.model.schedule import ScheduleModel
from modelspec.run.context import Run
from modelspec.run.solver import Solver

from .auto import Auto
from .refusals import cpsat_refusal, milp_refusal
from .search import Search


class Highs(Solver):
    name, kind, exact = "highs", "schedule", True
    summary = "the MILP on HiGHS"

    def refusal(self, model: ScheduleModel) -> str | None:
        return milp_refusal(model)

    def solve(self, model: ScheduleModel, run: Run) -> None:
        from .dispatching import dispatch
        from .milp import solve_with_milp

        dispatch(model, run.within(run.remaining / 4))
        solve_with_milp(model, run, self.name)


class Scip(Highs):
    name, summary = "scip", "the MILP on SCIP"


class CpSat(Solver):
    name, kind, exact = "cpsat", "schedule", True
    summary = "interval variables on CP-SAT"

    def refusal(self, model: ScheduleModel) -> str | None:
        return cpsat_refusal(model)

    def solve(self, model: ScheduleModel, run: Run) -> None:
        from .cpsat import solve_with_cpsat
        from .dispatching import dispatch

        dispatch(model, run.within(run.remaining / 4))
        solve_with_cpsat(model, run)


class Greedy(Solver):
    name, kind, quick = "greedy", "schedule", True
    summary = "the Petri-net dispatcher: matroid greedy at each event, shortest task first"

    def solve(self, model: ScheduleModel, run: Run) -> None:
        from .dispatching import dispatch

        dispatch(model, run)


SOLVERS = (Auto, Highs, Scip, CpSat, Greedy, Search)
