"""Solve by column generation, and close the gap among the sets that come near their group's best."""

import numpy as np

from modelspec.algorithms.marginal_gains import best_first
from modelspec.arrays import Ints, indices
from modelspec.model.numbers import OPTIMAL_GAP
from modelspec.reductions.allocation import AllocationProblem
from modelspec.run.cache import Key
from modelspec.run.context import Run

from ..greedy.plan_state import Incidence, PlanState
from .decomposition import NO_SETS, Sets
from .generation import SetGeneration
from .master import SetMaster

_TOLERANCE = OPTIMAL_GAP / 10
_MOST_SETS = 200_000
_MOST_SPREAD = 100
_FAR, _LARGE_SET = 1e-3, 2
# Shares of the time that is left.
_GENERATION_SHARE, _FIRST_PLAN_SHARE = 0.6, 0.3

# A bound for another solver's plan should not take much longer than a quick solver does.
_MANY_OPTIONS = 100_000
_ROUGH_TOLERANCE, _ROUGH_ROUNDS, _BOUND_ROUNDS = 1e-3, 25, 200


_GENERATION = Key[SetGeneration]()


def generation_of(problem: AllocationProblem, run: Run) -> SetGeneration:
    return run.cache.once(_GENERATION, lambda: SetGeneration(problem))


def prove_by_prices(problem: AllocationProblem, run: Run) -> bool:
    generation, is_large = generation_of(problem, run), len(problem.options) > _MANY_OPTIONS
    if is_large:
        generation.advance(run, _ROUGH_TOLERANCE, _ROUGH_ROUNDS)
    else:
        generation.advance(run, _TOLERANCE, _BOUND_ROUNDS)
    if generation.is_hopeless:
        return run.is_infeasible
    return run.remaining > 0 and (is_large or generation.rounds < _BOUND_ROUNDS)


def solve_by_columns(problem: AllocationProblem, run: Run) -> None:
    """Solve by column generation. A gap remains if too many sets are near the best to be listed."""
    run.propose([])
    generation = generation_of(problem, run)
    # A plan from rough prices is nearly as good, and there may be no time for the exact ones.
    for tolerance in (_ROUGH_TOLERANCE, _TOLERANCE):
        while not run.done:
            share = run.within(max(_GENERATION_SHARE * run.remaining, 0.05))
            generation.advance(share, tolerance)
            was_cut_short = share.remaining <= 0
            _choose_among_generated(generation, run.within(_FIRST_PLAN_SHARE * run.remaining))
            if not was_cut_short:
                break
    run.note(rounds=generation.rounds, columns=len(generation.master.sets))
    if is_trustworthy(generation, run):
        _close_gap(generation, run)


def is_trustworthy(generation: SetGeneration, run: Run) -> bool:
    """Whether a MILP over the sets can be believed: no set's gain dwarfs the plan's."""
    if generation.is_hopeless or run.plan is None:
        return False
    return generation.unit <= _MOST_SPREAD * abs(generation.best.bound - gap_of(generation, run))


def gap_of(generation: SetGeneration, run: Run) -> float:
    """How far the plan's gain is below the bound of the prices."""
    level = generation.parts.problem.levels[0]
    if run.plan is None:
        return np.inf
    return generation.best.bound + level.constant - level.sign * run.objectives[0]


def _choose_among_generated(generation: SetGeneration, run: Run) -> None:
    if generation.lp is not None:
        run.propose(generation.master.rounded(generation.lp.shares))
    is_far = gap_of(generation, run) > _FAR * abs(generation.best.bound)
    if is_far and len(generation.best.chosen) > _LARGE_SET * len(generation.parts.term.groups):
        _round_prices(generation, run)
    if not (run.done or generation.is_hopeless):
        sets = generation.master.sets
        useful = indices(generation.losses(sets) < gap_of(generation, run))
        _choose(generation, sets.take(useful), run)


def _round_prices(generation: SetGeneration, run: Run) -> None:
    """A plan straight from prices, for when the generated sets are too large to fit together.

    It takes the options of the best sets that fit, and then any others, the most gainful first.
    """
    state = PlanState(Incidence(generation.parts.problem))

    def fill(options: Ints) -> None:
        for option in best_first(state.gains, options, state.fits):
            if run.remaining <= 0:
                return
            state.add_with_needs(option, generation.parts.linear)

    fill(generation.best.chosen)
    fill(indices(~state.chosen))
    run.propose(state.plan)


def _choose(generation: SetGeneration, sets: Sets, run: Run) -> float:
    master = SetMaster(generation.parts, generation.unit)
    start = master.add_sets(NO_SETS if run.plan is None else generation.parts.sets_of(run.plan))
    master.add_sets(sets)
    return master.choose(run, start)


def _close_gap(generation: SetGeneration, run: Run) -> None:
    """A plan falls short of the bound by at least what each of its sets loses against its group's best.

    So the best plan of the sets that lose little is optimal, once it is itself within that little.
    """
    level, best = generation.parts.problem.levels[0], generation.best
    widest = min(gap_of(generation, run), generation.unit)
    for loss in (widest / 16, widest / 4, widest):
        if run.done:
            return
        loss = min(loss, gap_of(generation, run)) + 1e-9 * generation.unit
        sets = generation.everything.near_best(best, loss, _MOST_SETS)
        if sets is None:
            return
        bound = _choose(generation, sets, run)
        run.claim_bound(level.sign * (level.constant + max(bound, best.bound - loss)))
