"""The search for the conflict of a schedule that has no plan."""

from modelspec.reductions.schedule import ScheduleProblem
from modelspec.run.context import Run

from ..common.iis.explain import explain
from .dispatch.crew_engine import engine_for
from .dispatch.simulation import simulated
from .refusals import cpsat_refusal


def explain_schedule(problem: ScheduleProblem, run: Run) -> None:
    explain(problem, run, _decide, cpsat_refusal(problem) and "the model is too large for CP-SAT")


def _decide(problem: ScheduleProblem, run: Run) -> None:
    from .exact.cpsat.solve import solve_with_cpsat

    plan = simulated(engine_for(problem), run)
    if plan is None or not run.propose(plan):
        solve_with_cpsat(problem, run)
