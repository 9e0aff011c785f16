"""How the search and the exact solver share a run's time and threads."""

import time

from modelspec.reductions.allocation import AllocationProblem
from modelspec.run.context import Run

from ..greedy.construction import solve_greedily
from .readiness import is_intricate, is_large, is_small, needs_greedy_start
from .workers import ParallelSearch

_GREEDY_SHARE = 0.25
_HEAD_START_SECONDS = 0.7
# About what it takes to hand one option to the exact solver and get through its first node.
_EXACT_SECONDS_PER_OPTION = 4e-4
_LEAST_PATIENCE_SECONDS = 1.0
_RESCUE_SECONDS = 2.0
# Of the time that is left: the search's before the exact solver's, and then that one's.
_SEARCH_SHARE, _LATER_SHARE = 0.6, 0.7


def search_alone(problem: AllocationProblem, run: Run) -> None:
    """Run the search. Once a sub-MIP has held the whole model, the exact solver gives the proof."""
    if run.plan is None and needs_greedy_start(problem, run):
        solve_greedily(problem, run.within(_GREEDY_SHARE * run.remaining))
    if is_intricate(problem):
        from .turns import Turns

        Turns(problem, run, prove=False).take()
    elif len(problem.options):
        ParallelSearch(problem, run).improve_until(run)
    _solve_exactly(problem, run)


def search_and_prove(problem: AllocationProblem, run: Run) -> bool:
    """Run the search and the exact solver, which see each other's plans through the run.

    Returns whether the search came to take part.
    """
    search = ParallelSearch(problem, run)
    if len(problem.options):
        (_side_by_side if run.threads > 1 else _in_turns)(search, run)
        if not (run.done or search.has_begun):
            # The exact solver gave up at once, on numbers too far apart, and its plan may be poor.
            search.improve_until(run.within(_RESCUE_SECONDS))
    else:
        _solve_exactly(problem, run)
    return search.has_begun


def _side_by_side(search: ParallelSearch, run: Run) -> None:
    problem, delay = search.problem, _HEAD_START_SECONDS
    if is_large(problem):
        search.improve_until(run, _Handover(search, run).is_due)
        delay = 0.0
    if not run.done:
        from ..exact import solve_milp

        with search.alongside(run.within(threads=run.threads - 1), delay):
            solve_milp(problem, "highs", run.within(threads=1))
    if is_large(problem):
        # The exact solver gives up where its tolerances keep it from closing the gap.
        search.improve_until(run)


def _in_turns(search: ParallelSearch, run: Run) -> None:
    problem = search.problem
    if is_small(problem):
        _solve_exactly(problem, run)
        return
    if not is_large(problem):
        _solve_exactly(problem, run.within(min(2 * _HEAD_START_SECONDS, run.remaining / 4)))
    search.improve_until(run, _Handover(search, run).is_due)
    if not search.is_exhausted:
        _solve_exactly(problem, run.within(_LATER_SHARE * run.remaining))
        search.improve_until(run)
    _solve_exactly(problem, run)


def _solve_exactly(problem: AllocationProblem, run: Run) -> None:
    if not run.done:
        from ..exact import solve_milp

        solve_milp(problem, "highs", run)


class _Handover:
    """The turn to the exact solver, if it has a chance: once the search stalls or has had its share."""

    def __init__(self, search: ParallelSearch, run: Run) -> None:
        self._search, self._run, self._plan = search, run, run.plan
        self._began = self._improved = time.monotonic()
        self._latest = self._began + _SEARCH_SHARE * run.remaining

    def is_due(self) -> bool:
        run, now = self._run, time.monotonic()
        if run.plan is not self._plan:
            self._plan, self._improved = run.plan, now
        if run.remaining < _EXACT_SECONDS_PER_OPTION * len(self._search.problem.options):
            return False
        patience = max(_LEAST_PATIENCE_SECONDS, 2 * (self._improved - self._began))
        return self._search.is_exhausted or now > min(self._latest, self._improved + patience)
