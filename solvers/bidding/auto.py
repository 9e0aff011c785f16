"""The stages of a solve: greedy, column generation, its integer master, and the presolved MILP."""

from modelspec.reductions.bidding import BiddingProblem
from modelspec.run.context import Run
from modelspec.run.prover import find_checked_bound

from .column_generation.generation import generation_of
from .column_generation.integer_master import combine_patterns
from .greedy.construction import solve_greedily

_GREEDY_SHARE = 0.25
_BOUND_SHARE = 0.7
_PATTERNS_SHARE = 0.4


def solve_in_stages(problem: BiddingProblem, solver: str, run: Run) -> None:
    """`solver` is a MILP backend, or `auto`, which uses HiGHS and notes the stage that mattered."""
    backend = "highs" if solver == "auto" else solver

    def tell(stage: str, reason: str) -> None:
        if solver == "auto":
            run.note(chose=stage, reason=reason)

    tell("greedy", "its plan met the bound")
    solve_greedily(problem, run.within(_GREEDY_SHARE * run.remaining))
    greedy = run.objectives
    find_checked_bound(run.within(_BOUND_SHARE * run.remaining))
    if run.is_infeasible:
        tell("bound", "no plan exists")
    elif not run.is_decided:
        tell("greedy", "nothing better was found in the time")
    generation = generation_of(problem, run)
    combine_patterns(generation, run.within(_PATTERNS_SHARE * run.remaining))
    if not generation.is_finished and not run.done:
        find_checked_bound(run.within(_BOUND_SHARE * run.remaining))
        combine_patterns(generation, run.within(_PATTERNS_SHARE * run.remaining))
    if run.objectives != greedy:
        tell("prices", "the clients' best responses to prices gave the plan")
    if not run.done:
        from .milp.exact import solve_linear_form

        tell(backend, "prices left a gap, and ruled out the bids that lie beyond it")
        solve_linear_form(problem, backend, run)
