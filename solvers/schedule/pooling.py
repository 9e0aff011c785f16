"""Solve a schedule with crews in two steps: times for the pooled project, then people for those times."""

import sys
from dataclasses import replace

import numpy as np

from modelspec.arrays import totals
from modelspec.reductions.pooled_crews import never_all_at_once
from modelspec.reductions.schedule import ScheduleProblem
from modelspec.run.context import Run
from modelspec.run.prover import find_checked_bound

from .dispatch.simulation import dispatch
from .left_shift import earliest_times
from .refusals import cpsat_refusal
from .search.searcher import Searcher
from .sequence import Sequence
from .staffing import Staffing

_LAPS = 12
_LONGEST_LAP_SECONDS = 5.0
_SEARCH_SHARE = 0.7
_PATIENCE = 80


def solve_pooled(problem: ScheduleProblem, project: ScheduleProblem, run: Run) -> None:
    """The project's bounds hold for the problem, but its plans may not: nobody changes roles within a task.

    Where tasks could not be staffed, later laps keep them from all running at once. That is a
    guess, so no bound comes from those laps. It gives up if staffing breaks some other rule.
    """
    draw, seconds = (
        np.random.default_rng(run.seed),
        min(run.remaining / _LAPS, _LONGEST_LAP_SECONDS),
    )
    whole, narrowed = run.trial(project), project
    find_checked_bound(whole.within(seconds / 4))
    for number in range(_LAPS):
        searcher = Searcher(narrowed)
        searcher.load(run)
        lap = replace(run.within(_SEARCH_SHARE * seconds).trial(narrowed), seed=run.seed + number)
        if (bound := whole.bound()) is not None:
            run.claim_bound(bound)
            lap.claim_bound(bound)
        dispatch(narrowed, lap)
        searcher.search(lap)
        if run.done or lap.plan is None:
            return
        if run.plan is None or problem.levels[0].sign * (lap.objectives[0] - run.objectives[0]) > 0:
            starts = totals(lap.plan.options, lap.plan.starts, problem.task_count)
            staffing = Staffing(problem, starts, draw)
            clashes = _staff(problem, staffing, run)
            if clashes is None:
                return
            if clashes and len(rivals := staffing.rivals()) > 1:
                narrowed = never_all_at_once(narrowed, rivals)
        whole.propose(lap.plan)
        if number == 0 and not (run.done or whole.done) and cpsat_refusal(project) is None:
            from .exact.cpsat.solve import solve_with_cpsat

            solve_with_cpsat(project, whole.within(seconds))


def _staff(problem: ScheduleProblem, staffing: Staffing, run: Run) -> int | None:
    """Negotiate while that helps. Returns the fewest clashes reached, or None if a plan was infeasible."""
    fewest, left = sys.maxsize, _PATIENCE
    while left and fewest and not run.done:
        clashes, left = staffing.negotiate(), left - 1
        if clashes <= fewest:
            plan = staffing.timetable()
            if plan is None or not run.propose(earliest_times(Sequence(problem, plan))):
                return None
            fewest, left = clashes, _PATIENCE if clashes < fewest else left
    return fewest
