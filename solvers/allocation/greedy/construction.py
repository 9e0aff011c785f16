"""Greedy: the plain rule where a theorem covers it, and a few guided passes everywhere else."""

from collections.abc import Iterator

import numpy as np

from modelspec.algorithms.marginal_gains import MarginalGains, best_first
from modelspec.arrays import Floats, by_score, indices
from modelspec.certify.allocation.greedy import plain_greedy, promise
from modelspec.reductions.allocation import AllocationProblem
from modelspec.run.context import Run

from ..subgradient_prices import shared_prices, spread_of
from .plan_state import Incidence, PlanState
from .repair import Demands

# How much the room that an option takes counts against it, in passes that found no plan yet.
_CAUTION = (0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 100.0)
_MANY_OPTIONS = 10_000
_SHUFFLED_PASSES = 6
_MOST_REPLACEMENTS_TRIED = 30


def solve_greedily(problem: AllocationProblem, run: Run) -> None:
    """Propose greedy plans. Only the moves of the local search follow auxiliary quantities."""
    if problem.auxiliaries:
        run.propose([])
        if len(problem.options):
            from ..cbls.annealing import Annealer

            Annealer(problem, run).descend(run)
        return
    structure = problem.structure
    if not structure.demands and not structure.others:
        run.propose(plain_greedy(problem))
        if promise(problem) is not None:
            run.claim_guarantee("greedy")
        if problem.levels[0].is_submodular:
            return
    incidence, found = Incidence(problem), False
    for preference, per, is_fallback in _passes(incidence, run):
        if (found and is_fallback) or run.done:
            break
        state = PlanState(incidence)
        if Demands(state, preference, lambda: not run.done).meet():
            _fill(state, preference, per, run)
            found |= run.propose(state.plan)
            _replace_by_better(state, preference, run)
            _fill(state, preference, None, run)
            run.propose(state.plan)


def _passes(incidence: Incidence, run: Run) -> Iterator[tuple[Floats, Floats | None, bool]]:
    """For each pass: how options are ranked, what gains are divided by, and if it is a last resort."""
    problem, burden = incidence.problem, incidence.burden
    linear = problem.levels[0].linear
    has_prices = bool(problem.rows) and not problem.levels[0].terms
    priced = shared_prices(problem, run).reduced if has_prices else linear
    yield priced, None, False
    if has_prices:
        # Prices almost always do better on a large model, where a second pass is costly.
        yield linear, None, incidence.size > _MANY_OPTIONS
    if burden.any() and (np.any(linear > 0) or problem.levels[0].terms):
        yield priced, burden + 1e-3 * burden[burden > 0].min(), False
    gains = MarginalGains(problem.levels[0]).of(np.arange(incidence.size))
    spread = spread_of(gains) or 1.0
    relative = burden / burden[burden > 0].mean() if burden.any() else burden
    for caution in _CAUTION if burden.any() else ():
        yield priced - caution * spread * relative, None, True
    noise = np.random.default_rng(run.seed)
    for _ in range(_SHUFFLED_PASSES):
        yield priced + spread * (noise.normal(size=incidence.size) - 3 * relative), None, True


def _fill(state: PlanState, preference: Floats, per: Floats | None, run: Run) -> None:
    """Add what gains, best first."""
    candidates, linear = indices(~state.chosen), state.incidence.problem.levels[0].linear
    order: Iterator[int] = best_first(state.gains, candidates, state.fits, per)
    if state.gains.is_linear and per is None:
        useful = candidates[linear[candidates] > 0]
        order = filter(state.fits, by_score(useful, preference[useful]).tolist())
    for option in order:
        state.add_if_gainful(option, preference)
        if run.done:
            return


def _replace_by_better(state: PlanState, preference: Floats, run: Run) -> None:
    """Drop each chosen option, or trade it for a better one from its smallest row, while that gains."""
    improved = True
    while improved:
        improved = False
        for option in state.plan.tolist():
            if run.done:
                return
            if state.chosen[option]:
                improved |= _replace(state, option, preference)


def _replace(state: PlanState, option: int, preference: Floats) -> bool:
    incidence, mark, before = state.incidence, state.mark(), state.gain
    state.flip(option)
    opened = [row for row, _ in incidence.entries(option) if state.shortfall(row)]
    margin = 1e-9 * (abs(before) + abs(state.gain - before))

    def is_better() -> bool:
        return (
            state.gain > before + margin
            and not any(map(state.shortfall, opened))
            and not state.dependants(option)
        )

    if is_better():
        return True
    rows = opened or [row for row, _ in incidence.entries(option)]
    if rows:
        others = min((incidence.rows.members(row)[0] for row in rows), key=len)
        others = others[~state.chosen[others]]
        gains, emptied = state.gains.of(others), state.mark()
        better = indices((state.gain + gains > before + margin) & state.within_limits(others))
        for other in by_score(others[better], gains[better])[:_MOST_REPLACEMENTS_TRIED].tolist():
            if state.add_with_needs(other, preference) and is_better():
                return True
            state.undo(emptied)
    state.undo(mark)
    return False
