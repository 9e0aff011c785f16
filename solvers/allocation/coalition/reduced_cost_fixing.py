"""Reduced-cost fixing and cuts for the MILP of a coalition model, from column generation.

On its own that MILP has a weak relaxation, and must be solved again for every set whose worth it
overrates. So each group gets the row that its prices prove, and rows that are exact at its most
likely sets; and options that are in no set that a better plan could hold are fixed at 0.
"""

import numpy as np

from modelspec.arrays import Ints, indices, mask_of
from modelspec.reductions.allocation import AllocationProblem
from modelspec.run.context import Run

from ...common.milp.exact import solve_exactly
from ...common.milp.terms import ConcaveRows
from ..formulation import AllocationFormulation
from .decomposition import Sets
from .generation import SetGeneration
from .solve import gap_of, generation_of, is_trustworthy, prove_by_prices

_LIKELY_SETS_EACH = 10
_MOST_SETS = 100_000
# Shares of the time that is left, and of what one set gains.
_PRICES_SHARE, _START_SHARE = 0.3, 0.3
_NEAR = 1e-3


def solve_narrowed(problem: AllocationProblem, backend: str, run: Run) -> bool:
    """Solve the MILP as the prices narrow it. Returns False if they are of no use for that."""
    prove_by_prices(problem, run.within(_PRICES_SHARE * run.remaining))
    generation = generation_of(problem, run)
    if generation.lp is None or run.done:
        return run.done
    likely = generation.master.sets
    if gap_of(generation, run) > _NEAR * generation.unit:
        # The bounds of this first solve hold only for its few options, so it runs on the side.
        trial = run.trial(problem).within(_START_SHARE * run.remaining)
        is_near = generation.losses(likely) <= _NEAR * generation.unit
        is_near[indices(generation.lp.shares > 0)] = True
        few = likely.take(indices(is_near))
        solve_exactly(_formulation(generation, few, few.option), backend, trial)
        if trial.plan is not None:
            run.propose(trial.plan)
    if run.done or not is_trustworthy(generation, run):
        return run.done
    kept, loss = np.arange(len(problem.options)), gap_of(generation, run) + 1e-9 * generation.unit
    if (near := generation.everything.near_best(generation.best, loss, _MOST_SETS)) is not None:
        likely, kept = near, np.concatenate([near.option, run.plan])
    solve_exactly(_formulation(generation, likely, kept), backend, run)
    return True


def _formulation(generation: SetGeneration, likely: Sets, kept: Ints) -> AllocationFormulation:
    problem, best = generation.parts.problem, generation.best
    formulation, is_kept = AllocationFormulation(problem), mask_of(kept, len(problem.options))
    rows = formulation.choice.terms[0][0]
    assert isinstance(rows, ConcaveRows)
    formulation.program.upper[formulation.chosen[~is_kept]] = 0.0
    rows.ignore(~is_kept)
    costs = np.zeros(len(is_kept))
    costs[generation.everything.options] = -best.net
    rows.limit_by_costs(costs, best.best.bound + 1e-12 * generation.unit)

    likely = likely.take(indices(likely.group >= 0))
    order = np.lexsort((generation.losses(likely), likely.group))
    rank = np.arange(len(order)) - np.searchsorted(likely.group[order], likely.group[order])
    for place in range(min(_LIKELY_SETS_EACH, int(rank.max(initial=-1)) + 1)):
        sets = likely.take(order[rank == place])
        rows.make_exact_at(mask_of(sets.option, len(is_kept)), sets.group)
    return formulation
