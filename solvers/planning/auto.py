"""Route a planning model by its size and structure."""

from concurrent.futures import ThreadPoolExecutor

from modelspec.reductions.planning import PlanningProblem
from modelspec.run.context import Run
from modelspec.run.prover import find_checked_bound

from ..common.progress import is_settled
from .annealing.driver import anneal, can_anneal
from .column_generation.generation import has_side_rules, solve_by_columns
from .greedy.gaps import propose_first, propose_rounded, solve_gaps
from .lagrangian.dual import BOUNDED
from .lagrangian.smoothing import bound_by_smoothing
from .pricing.oracle import PricingOracle
from .prover import refute
from .sizes import is_wide, needs_compiling

# Beyond this many choices, the MILP is tried only when there is ample time for its first LP.
_MILP_CHOICES, _CHOICES_A_SECOND = 30_000, 2_000
_FEW_DEPENDENT_CHOICES = 3_000
_MOST_PLAIN_SECONDS = 3.0
_BOUND_SHARE = 0.2
_SMOOTHING_SHARE = 0.25
_BEFORE_MILP_SHARE = 0.5
_POLISHING_HEAT = 0.15


def solve_auto(problem: PlanningProblem, run: Run) -> None:
    choices = len(problem.graph.reward)
    if not problem.decomposes:
        why_milp = "prices do not split this model by agent"
    elif has_side_rules(problem) and choices <= _FEW_DEPENDENT_CHOICES:
        why_milp = "a small model with dependencies or independence constraints"
        run.note(chose="bound", reason="the first plan met the bound")
        propose_rounded(problem, run)
        find_checked_bound(run.within(_BOUND_SHARE * run.remaining))
    else:
        why_milp = "`columns` gave the start, but no proof"
        reason = "the agents interact only through their units"
        if is_wide(problem):
            reason = "too many units an agent for an exact search, so smoothed prices and annealing"
        run.note(chose="columns", reason=reason)
        seconds = run.remaining * (_BEFORE_MILP_SHARE if choices <= _MILP_CHOICES else 1.0)
        seconds = seconds if needs_compiling(problem) else min(seconds, _MOST_PLAIN_SECONDS)
        solve_columns(problem, run.within(seconds))
    has_time = choices <= _MILP_CHOICES or run.remaining > choices / _CHOICES_A_SECOND
    if run.is_infeasible:
        run.note(chose="bound", reason="no plan exists")
    elif not run.done and (has_time or run.plan is None):
        from .milp.exact import solve_milp

        run.note(chose="highs", reason=why_milp)
        solve_milp(problem, "highs", run)


def solve_columns(problem: PlanningProblem, run: Run) -> None:
    if refute(problem, run):
        return
    if is_wide(problem):
        _solve_wide(problem, run)
        return
    with PricingOracle.opened(problem, run) as oracle:
        if propose_first(oracle, run, rounded=oracle.compiled):
            solve_by_columns(oracle, run)
    if needs_compiling(problem) and not is_settled(run):
        anneal(problem, run, _POLISHING_HEAT)


def _solve_wide(problem: PlanningProblem, run: Run) -> None:
    is_annealed = can_anneal(problem, run)
    run.propose([])
    propose_rounded(problem, run)
    run.cache.put(BOUNDED, True)
    with ThreadPoolExecutor(1) as beside:
        # A second chain of annealing adds less than a thread of its own adds to the bound.
        share = _SMOOTHING_SHARE if run.threads == 1 else 0.9
        bounding_run = run.within(share * run.remaining)
        bounding = beside.submit(bound_by_smoothing, problem, bounding_run)
        try:
            if run.threads == 1:
                bounding.result()
            planning = run.within(threads=max(1, run.threads - 1))
            if not is_annealed or run.plan is None:
                solve_gaps(problem, planning)
            anneal(problem, planning)
            bounding.result()
        finally:
            bounding_run.stop()
