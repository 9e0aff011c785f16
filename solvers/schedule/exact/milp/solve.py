"""Solve a schedule's MILP."""

from functools import partial

from modelspec.reductions.schedule import ScheduleProblem
from modelspec.run.context import Run

from ....common.milp.exact import solve_exactly
from ..horizon import try_without_long_waits, windows_for
from ..time_shift import near_origin
from .formulation import ScheduleFormulation


def solve_with_milp(problem: ScheduleProblem, run: Run, backend: str) -> None:
    problem, run = near_origin(problem, run)
    try_without_long_waits(problem, run, partial(_solve, backend))
    _solve(backend, problem, run)


def _solve(backend: str, problem: ScheduleProblem, run: Run) -> None:
    if not len(problem.options):
        if not run.propose(([], [])):
            run.claim_infeasible()
    elif not run.done:
        solve_exactly(ScheduleFormulation(windows_for(problem, run.objectives[:1])), backend, run)
