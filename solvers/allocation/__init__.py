"""Solvers for allocations. Each imports its machinery only when it runs."""

from __future__ import annotations

from modelspec.model.allocation import AllocationModel
from modelspec.run.context import Run
from modelspec.run.solver import Solver

from .auto import Auto
from .refusals import intersection_refusal, objective_refusal, oracle_refusal


class Highs(Solver):
    name, exact = "highs", True
    summary = "the MILP on HiGHS"

    def refusal(self, model: AllocationModel) -> str | None:
        return oracle_refusal(model) or objective_refusal(model)

    def solve(self, model: AllocationModel, run: Run) -> None:
        from .exact import solve_milp

        solve_milp(model, self.name, run)


class Scip(Highs):
    name, summary = "scip", "the MILP on SCIP"


class Greedy(Solver):
    name, quick = "greedy", True
    summary = "lazy matroid greedy, with regret ordering and repair for lower limits"

    def refusal(self, model: AllocationModel) -> str | None:
        return objective_refusal(model)

    def solve(self, model: AllocationModel, run: Run) -> None:
        from .greedy import solve_greedily

        solve_greedily(model, run)


class Intersection(Solver):
    name, exact, quick = "intersection", True, True
    summary = "weighted intersection of two matroids, proved by a weight split"

    def refusal(self, model: AllocationModel) -> str | None:
        return objective_refusal(model) or intersection_refusal(model)

    def solve(self, model: AllocationModel, run: Run) -> None:
        from .intersection import solve_intersection

        solve_intersection(model, run)


SOLVERS = (Auto, Highs, Scip, Greedy, Intersection)
