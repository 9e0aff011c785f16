"""Solve a schedule with crews in two steps: times for the pooled project, and then people for those times."""

from collections.abc import Callable

from modelspec.model.schedule.intervals import Timetable
from modelspec.reductions.fixed_times import fixed_times
from modelspec.reductions.pooled_crews import with_starts
from modelspec.reductions.schedule import ScheduleProblem
from modelspec.run.context import Run

from ..allocation.cpsat import solve_with_cpsat as allocate
from .exact.cpsat.solve import solve_with_cpsat

_PROJECT_SHARE = 0.4
_STAFFING_SHARE = 0.15


def solve_pooled(
    problem: ScheduleProblem,
    project: ScheduleProblem,
    run: Run,
    solve: Callable[[ScheduleProblem, Run], None],
) -> None:
    """The project's bounds hold for the problem. Nobody can change roles within a task, so its plan may not."""
    trial = run.within(_PROJECT_SHARE * run.remaining).trial(project)
    solve(project, trial)
    if trial.is_infeasible:
        run.claim_infeasible()
    if (bound := trial.bound()) is not None:
        run.claim_bound(bound)
    if trial.plan is not None:
        _staff(problem, trial.plan, run)


def _staff(problem: ScheduleProblem, plan: Timetable, run: Run) -> None:
    import time; t=time.time()
    if (fixed := fixed_times(with_starts(problem, plan))) is not None:
        trial = run.within(_STAFFING_SHARE * run.remaining).trial(fixed.allocation)
        allocate(fixed.allocation, trial)
        print("staff", problem.ends(plan).max() if 0 else (plan.starts).max(), trial.plan is not None, trial.is_infeasible, time.time()-t)
        if trial.plan is not None and run.propose(fixed.timetable(trial.plan)):
            return
