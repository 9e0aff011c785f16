"""Combine the dispatcher, search and CP-SAT. Each starts from the best plan of the others."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from modelspec.reductions.fixed_times import FixedTimes, fixed_times
from modelspec.reductions.pooled_crews import pooled
from modelspec.reductions.schedule import ScheduleProblem
from modelspec.run.context import Run
from modelspec.run.prover import find_checked_bound

from .dispatch.simulation import dispatch
from .refusals import cpsat_refusal, possible_trips
from .search.pacing import SMALL_TASKS, first_lap_seconds

if TYPE_CHECKING:
    from .search.searcher import Searcher

_DISPATCH_SHARE = 0.5
_BOUND_SHARE = 0.15
_FIRST_ROUTES_SHARE = 0.01
_MOST_DISPATCHED = 20_000
_FIRST_PLAN_SHARE = 0.2
_CPSAT_TRIPS_PER_SECOND, _REFUTED_TRIPS_PER_SECOND = 600, 5000
# CP-SAT often proves a model of this size in less time than it takes to compile the search.
_MODEST_TASKS = 65
_FIRST_PROOF_SHARE, _FIRST_PROOF_SECONDS = 0.2, 2.0
_GROWTH = 5
# CP-SAT gets no turn in which it would do little more than build and presolve its model.
_CPSAT_SECONDS_PER_ENTRY = 3e-4


def solve_automatically(problem: ScheduleProblem, run: Run) -> None:
    searcher = _router(problem)
    if searcher is not None:
        run.note(chose="search", reason="the agents make routes", method=searcher.summary)
        searcher.load(run)
        searcher.search(run.within(_FIRST_ROUTES_SHARE * run.remaining))
    if searcher is None or (run.plan is None and len(problem.options) <= _MOST_DISPATCHED):
        run.note(chose="greedy", reason="it is the quickest")
        dispatch(problem, run.within(_DISPATCH_SHARE * run.remaining))
    find_checked_bound(run.within(_BOUND_SHARE * run.remaining))
    if not run.done and problem.task_count > SMALL_TASKS and (fixed := fixed_times(problem)):
        _allocate(fixed, run)
        return
    if run.is_infeasible:
        run.note(chose="bound", reason="no plan exists")
    elif run.is_decided:
        run.note(reason="its plan met the bound")
    elif problem.task_count <= SMALL_TASKS and cpsat_refusal(problem) is None:
        _solve_exactly(problem, run, "the model is small")
    elif searcher is not None and _is_beyond_cpsat(problem, run):
        _search_routes(problem, run, searcher)
    elif cpsat_refusal(problem) is not None:
        if not run.done:
            _searcher(problem, run, "the model is too large for CP-SAT").search_from_cold(run)
    else:
        glance = run.within(_FIRST_PROOF_SECONDS)
        if (project := pooled(problem)) is not None:
            _pool_crews(problem, project, run)
        elif problem.task_count <= _MODEST_TASKS and not _is_beyond_cpsat(problem, glance):
            seconds = min(_FIRST_PROOF_SHARE * run.remaining, _FIRST_PROOF_SECONDS)
            _solve_exactly(problem, run, "it needed no help from search", seconds)
        if not run.done:
            _take_turns(problem, run, searcher)


def _router(problem: ScheduleProblem) -> Searcher | None:
    """The search, if it is ruin and recreate, whose first routes come sooner than the dispatcher's."""
    if problem.travel is None or problem.task_count <= SMALL_TASKS:
        return None
    from .search.searcher import Searcher

    searcher = Searcher(problem)
    return searcher if searcher.methods and searcher.methods[0].leads_threads else None


def _is_beyond_cpsat(problem: ScheduleProblem, run: Run) -> bool:
    """Whether CP-SAT would do little with the routes in the time that is left."""
    trips = possible_trips(problem)
    return cpsat_refusal(problem) is not None or trips > _CPSAT_TRIPS_PER_SECOND * run.remaining


def _search_routes(problem: ScheduleProblem, run: Run, searcher: Searcher) -> None:
    """Search alone. But if it finds no plan there may be none, which only CP-SAT can show."""
    is_worth_a_try = possible_trips(problem) < _REFUTED_TRIPS_PER_SECOND * run.remaining
    if run.plan is None and is_worth_a_try and cpsat_refusal(problem) is None:
        searcher.search(run.within(_FIRST_PLAN_SHARE * run.remaining))
        if run.plan is None:
            _solve_exactly(problem, run, "search found no plan", run.remaining / 2)
    if not run.done:
        run.note(chose="search", reason="the routes are too many for CP-SAT")
        searcher.search(run)


def _pool_crews(problem: ScheduleProblem, project: ScheduleProblem, run: Run) -> None:
    from .pooling import solve_pooled

    run.note(chose="pooled crews", reason="it makes no difference who is in a crew")
    solve_pooled(problem, project, run)


def _allocate(fixed: FixedTimes, run: Run) -> None:
    from ..allocation.auto import solve_automatically as allocate

    run.note(chose="allocation", reason="all the times are fixed")
    trial = run.trial(fixed.allocation, fixed.timetable)
    if run.plan is not None:
        trial.propose(run.plan.options)
    for level in range(len(fixed.allocation.levels)):
        if (bound := run.bound(level)) is not None:
            trial.claim_bound(bound, level, run.objectives[:level])
    allocate(fixed.allocation, trial)
    # The allocation's witnesses are of rows that the schedule does not have.
    for level in range(len(fixed.allocation.levels)):
        if (bound := trial.bound(level)) is not None:
            run.claim_bound(bound, level, trial.objectives[:level])


def _searcher(
    problem: ScheduleProblem, run: Run, reason: str, searcher: Searcher | None = None
) -> Searcher:
    from .search.searcher import Searcher

    searcher = searcher or Searcher(problem)
    run.note(chose="search", reason=reason, method=searcher.summary)
    return searcher


def _solve_exactly(
    problem: ScheduleProblem, run: Run, reason: str, seconds: float = math.inf
) -> None:
    if not run.done:
        from .exact.cpsat.solve import solve_with_cpsat

        run.note(chose="cpsat", reason=reason)
        solve_with_cpsat(problem, run.within(seconds))


def _take_turns(problem: ScheduleProblem, run: Run, searcher: Searcher | None) -> None:
    """The turns grow, and CP-SAT's share of them follows what it achieves."""
    searcher = _searcher(problem, run, "it finds good plans sooner than CP-SAT", searcher)
    if not searcher.methods:
        _solve_exactly(problem, run, "search has no plan to look for")
        return
    searcher.load(run)
    least_weight = 1.0 if problem.task_count <= _MODEST_TASKS else 0.25
    seconds, weight = first_lap_seconds(run), 1.0
    shortest_proof = _CPSAT_SECONDS_PER_ENTRY * _entries(problem)
    while not run.done:
        is_last = run.remaining < (3 + weight) * seconds
        if is_last:
            has_use = weight >= 1 and run.remaining * weight / (1 + weight) >= shortest_proof
            seconds = run.remaining / (1 + weight) if has_use else run.remaining
        searcher.search(run.within(seconds))
        if run.plan is None:
            weight = max(weight, 2.0)
        if not run.done and min(weight * seconds, run.remaining) >= shortest_proof:
            objectives, gap = run.objectives, _gap(run)
            reason = "plans come from search, and proofs from CP-SAT"
            _solve_exactly(problem, run, reason, weight * seconds)
            run.note(chose="search and cpsat")
            has_helped = run.objectives != objectives or _gap(run) < 0.7 * gap
            weight = min(2 * weight, 4.0) if has_helped else max(weight / 2, least_weight)
        seconds *= _GROWTH


def _entries(problem: ScheduleProblem) -> int:
    """The size of CP-SAT's model: options, and pairs of them if agents travel."""
    return len(problem.options) + possible_trips(problem) // 4


def _gap(run: Run) -> float:
    bound = run.bound()
    return math.inf if bound is None or run.plan is None else abs(run.objectives[0] - bound)
