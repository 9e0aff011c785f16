"""From the quickest method to the exact one, each starting from the plan of the one before."""

from __future__ import annotations

from modelspec.model.bidding import BiddingModel
from modelspec.model.bidding.cells import is_linear
from modelspec.run.context import Run

from .greedy import solve_greedily
from .market import market_of

_GREEDY_SHARE = 0.25
_BOUND_SHARE = 0.5
_PATTERNS_SHARE = 0.4


def solve_automatically(model: BiddingModel, run: Run) -> None:
    run.note(chose="greedy", reason="its plan met the bound")
    solve_greedily(model, run.within(_GREEDY_SHARE * run.remaining))
    greedy = run.objectives
    run.within(_BOUND_SHARE * run.remaining).find_checked_bound()
    if run.is_infeasible:
        run.note(chose="bound", reason="no plan exists")
    if not run.done and not run.level_is_closed(0) and is_linear(model):
        from .patterns import combine_patterns

        combine_patterns(market_of(model, run), run.within(_PATTERNS_SHARE * run.remaining))
        if run.objectives != greedy:
            run.note(chose="prices", reason="the clients' best responses to prices fit together")
    if not run.done:
        from .exact import solve_linear_form

        run.note(
            chose="highs", reason="prices left a gap, and ruled out the bids that lie beyond it"
        )
        solve_linear_form(model, "highs", run)
