"""Look for a plan among the patterns that the prices turned up. This proves nothing."""

from __future__ import annotations

import numpy as np

from modelspec.arrays import Ints, indices
from modelspec.model.bidding.cells import is_linear
from modelspec.model.numbers import OPTIMAL_GAP
from modelspec.run.context import Run

from .greedy import complete_greedily
from .market import Market, Quote

# Patterns for each shared row that binds, from those that lose least against their client's best.
_PATTERNS_A_ROW = 40
_FEWEST_PATTERNS = 400


def combine_patterns(market: Market, run: Run) -> None:
    """Round the LP's mix, and then let a MILP choose among the best patterns."""
    if market.best is None or run.done or run.level_is_closed(0) or not is_linear(market.model):
        return
    whole = indices(market.mix > 1 - 1e-6)
    complete_greedily(market.model, run, market.bid[whole], market.counts_of(whole))
    if not run.done and not run.level_is_closed(0):
        _choose_among_best(market, market.best, run)


def _choose_among_best(market: Market, best: Quote, run: Run) -> None:
    model = market.model
    gap = best.bound - model.levels[0].sign * run.objectives[0] if run.objectives else np.inf
    near = market.quote(best.prices, margin=gap)
    market.add_responses(near, indices(near.responses.found > -np.inf))
    start = np.zeros(0, dtype=np.int64) if run.plan is None else market.add_plan(run.plan)
    top = model.bids.highest(near.responses.upper)[market.master.block]
    loss = top - market.master.net_gains(best.prices)
    wanted = len(model.clients) + max(_FEWEST_PATTERNS, _PATTERNS_A_ROW * len(indices(best.prices)))
    usable = loss <= min(gap, np.sort(loss)[:wanted][-1]) + 1e-9 * np.abs(top)
    usable[start] = usable[indices(market.mix > 0)] = True

    def propose(patterns: Ints) -> None:
        if (plan := market.plan_of(patterns)) is not None:
            run.propose(plan)

    market.master.solve_integer(
        run, OPTIMAL_GAP / 10, propose, start if len(start) else None, usable
    )
