"""Lagrangian dual decomposition with GAPS: section 4 of Agrawal, Varakantham and Yeoh."""

from dataclasses import replace

import numpy as np

from modelspec.arrays import mask_of
from modelspec.reductions.planning import PlanningProblem
from modelspec.run.context import Run

from ...common.progress import gain_bound, incumbent_gain, is_settled
from ...common.subgradient import Subgradient
from ..greedy.gaps import propose_first, serve
from ..greedy.residual import ResidualCapacity
from ..pricing.oracle import PricingOracle
from ..pricing.subproblem import BestResponse, Subproblem, best_responses
from .dual import BOUNDED, BestDual

# The step is halved after so many rounds without a better bound, until it is too small to matter.
_PATIENCE, _LEAST_FACTOR, _MOST_ROUNDS = 4, 1 / 128, 2_000
# Together the agents may leave this share of the gap unsearched.
_SLACK_SHARE = 0.05
# The part of the time that is kept for checking the last bound.
_PROVING_SHARE = 0.15
_FIRST_EFFORT = 1 / 256


def solve_ldd(problem: PlanningProblem, run: Run) -> None:
    with PricingOracle.opened(problem, run) as oracle:
        if propose_first(oracle, run):
            duals = BestDual(oracle, run)
            rounds = _descend(oracle, duals, run.within((1 - _PROVING_SHARE) * run.remaining))
            duals.prove()
            run.note(iterations=rounds)
            run.cache.put(BOUNDED, duals.best is not None)


def _descend(oracle: PricingOracle, duals: BestDual, run: Run) -> int:
    """Polyak steps towards the best plan's gain. Returns how many prices were tried."""
    problem, rows = oracle.problem, oracle.problem.unit_rows
    lowest = np.where(np.isfinite(rows.floor) & ~rows.only_packs, -np.inf, 0.0)
    highest = np.where(np.isfinite(rows.ceiling), np.inf, 0.0)
    search = Subgradient(
        np.zeros(len(rows)),
        lambda prices: prices.clip(lowest, highest),
        patience=_PATIENCE,
        least_factor=_LEAST_FACTOR,
    )
    for prices in search.points(_MOST_ROUNDS, lambda: not is_settled(run)):
        # Shallow searches will do while the steps are long.
        effort = min(1.0, _FIRST_EFFORT / search.factor**2)
        gap = _distance(problem, gain_bound(problem, run), run)
        subproblems = oracle.subproblems(prices, effort, _SLACK_SHARE * gap / problem.graph.agents)
        if (responses := oracle.solve(best_responses, subproblems, run)) is None:
            break
        dual, was_moving = duals.offer(prices, responses), not search.stalled
        units = np.concatenate([oracle.units(*answer) for answer in responses.items()])
        excess = rows.excess(rows.activity(mask_of(units, rows.width)), prices)
        if search.record(dual, excess, margin=1e-3 * _distance(problem, dual, run)) or was_moving:
            _extract_plan(oracle, subproblems, responses, run)
        search.polyak_step(search.factor * _distance(problem, dual, run))
    return search.count


def _distance(problem: PlanningProblem, bound: float, run: Run) -> float:
    """From the best plan up to a bound; a guess while there is no plan."""
    gain = incumbent_gain(problem, run)
    return 0.1 * max(1.0, abs(bound)) if gain is None else max(0.0, bound - gain)


def _extract_plan(
    oracle: PricingOracle,
    subproblems: dict[int, Subproblem],
    responses: dict[int, BestResponse],
    run: Run,
) -> None:
    """Serve the agents at the prices, and then give what is left to those that got nothing."""
    residual = ResidualCapacity(oracle.problem)
    unserved = serve(oracle, subproblems, responses, residual, run)
    cost, room = oracle.costs(np.zeros(len(oracle.problem.unit_rows))), residual.room
    free = {}
    for agent in unserved:
        own = oracle.agents[agent]
        free[agent] = replace(subproblems[agent], cost=cost[own.units], room=room[own.rows])
    if (answers := oracle.solve(best_responses, free, run)) is not None:
        serve(oracle, free, answers, residual, run)
    run.propose(residual.completed())
