"""Solve a schedule on CP-SAT."""

from modelspec.reductions.schedule import ScheduleProblem
from modelspec.run.context import Run

from ....common.cpsat.solve import solve_levels
from ..horizon import try_without_long_waits
from ..time_shift import near_origin
from .formulation import CpFormulation


def solve_with_cpsat(problem: ScheduleProblem, run: Run) -> None:
    """Starts from `run.plan`, and returns soon after `run.done`, whichever thread brings that about."""
    problem, run = near_origin(problem, run)
    try_without_long_waits(problem, run, _solve)
    _solve(problem, run)


def _solve(problem: ScheduleProblem, run: Run) -> None:
    def formulate(level: int) -> tuple[CpFormulation, tuple[float, ...]]:
        plan = run.plan
        objectives = () if plan is None else problem.objectives(plan)
        return CpFormulation(problem, plan, objectives, level, run.bound(level)), objectives[:level]

    parameters = {"num_workers": run.threads}
    if problem.time_step is None and not problem.is_classical:
        # On the fine grid, costs and rules that pull two ways would creep by a tick at a time.
        parameters["linearization_level"] = 2
    solve_levels(problem.levels, formulate, run, parameters)
