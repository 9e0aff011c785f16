"""Price and branch: a plan from the patterns that column generation found. This proves nothing."""

import numpy as np

from modelspec.arrays import Ints, indices
from modelspec.model.numbers import OPTIMAL_GAP
from modelspec.run.context import Run

from ...common.progress import is_settled
from ..greedy.construction import complete_greedily
from .generation import PatternGeneration, PricedBids

# Patterns for each shared row that binds, from those that lose least against their client's best.
_PATTERNS_A_ROW = 40
_FEWEST_PATTERNS = 400


def combine_patterns(generation: PatternGeneration, run: Run) -> None:
    """Round the LP's mix, and then let a MILP choose among the best patterns."""
    problem = generation.problem
    if generation.best is None or is_settled(run) or not problem.is_linear:
        return
    whole = indices(generation.shares > 1 - 1e-6)
    complete_greedily(problem, run, generation.bid[whole], generation.counts_of(whole))
    if not is_settled(run):
        _choose_among_best(generation, generation.best, run)


def _choose_among_best(generation: PatternGeneration, best: PricedBids, run: Run) -> None:
    problem = generation.problem
    gap = best.bound - problem.levels[0].sign * run.objectives[0] if run.objectives else np.inf
    near = generation.price(best.prices, margin=gap)
    generation.add_covers(near, indices(near.covers.found > -np.inf))
    start = np.zeros(0, dtype=np.int64) if run.plan is None else generation.add_plan(run.plan)
    top = problem.bids.highest(near.covers.upper)[generation.master.block]
    loss = top - generation.master.net_gains(best.prices)
    binding = len(indices(best.prices))
    wanted = len(problem.clients) + max(_FEWEST_PATTERNS, _PATTERNS_A_ROW * binding)
    usable = loss <= min(gap, np.sort(loss)[:wanted][-1]) + 1e-9 * np.abs(top)
    usable[start] = usable[indices(generation.shares > 0)] = True

    def propose(patterns: Ints) -> None:
        if (plan := generation.plan_of(patterns)) is not None:
            run.propose(plan)

    generation.master.solve_integer(
        run, OPTIMAL_GAP / 10, propose, start if len(start) else None, usable
    )
