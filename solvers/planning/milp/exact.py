"""Solve a planning model's occupancy MILP."""

from modelspec.reductions.planning import PlanningProblem
from modelspec.run.context import Run

from ...common.milp.exact import solve_exactly
from .formulation import PlanningFormulation


def solve_milp(problem: PlanningProblem, backend: str, run: Run) -> None:
    is_feasible = run.propose([])
    if len(problem.options):
        formulation = PlanningFormulation(problem, rescaled=True)
        formulation.drop_forbidden()
        formulation.allow_for_lost_chances()
        solve_exactly(formulation, backend, run)
    elif not is_feasible:
        run.claim_infeasible()
