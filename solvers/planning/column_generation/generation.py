"""Column generation over bundles, and a proof of optimality by listing those that could matter."""

import numpy as np

from modelspec.model.numbers import OPTIMAL_GAP
from modelspec.reductions.planning import PlanningProblem
from modelspec.run.context import Run

from ...common.progress import gain_bound, incumbent_gain, is_settled
from ..greedy.repair import repaired
from ..greedy.residual import ResidualCapacity
from ..lagrangian.dual import BOUNDED, BestDual, DualPoint
from ..pricing.oracle import PricingOracle
from ..pricing.subproblem import best_responses, useful_bundles
from ..sizes import reward_size
from .master import BundleMaster

# Together the agents may leave this share of the master's gap unsearched.
_SLACK_SHARE = 0.1
_PRICING_SHARE = 0.6
# While the prices are far off, a shallow search finds bundles that are good enough.
_FIRST_EFFORT = 1 / 512
_MOST_BUNDLES = 60_000
# A few agents whose lists were cut short get a longer search.
_LISTING_EFFORTS, _MOST_RETRIED = (1.0, 16.0), 24


def has_side_rules(problem: PlanningProblem) -> bool:
    """Whether a bundle must keep to rules that the search for it leaves out."""
    return bool(problem.dependencies or problem.families)


def bound_by_columns(oracle: PricingOracle, run: Run) -> tuple[BundleMaster, BestDual]:
    """Find the best prices. The bundles may break the side rules, as the checked bound lets them."""
    rows = oracle.problem.unit_rows
    master = BundleMaster(oracle.problem, rows.shared | ~rows.is_limit)
    duals = BestDual(oracle, run)
    generate(oracle, master, run.within(_PRICING_SHARE * run.remaining), duals)
    return master, duals


def generate(
    oracle: PricingOracle, master: BundleMaster, run: Run, duals: BestDual | None = None
) -> None:
    """Add bundles until none is worth its price. With no `duals` to keep, each is repaired first."""
    problem, agents = oracle.problem, oracle.problem.graph.agents
    bound, linear = gain_bound(problem, run), problem.levels[0].linear
    reward = problem.reward_weights[0] * reward_size(problem)
    most = 2 * agents * problem.graph.horizon * reward + float(np.abs(linear).sum())
    penalty = 10 * most or 1.0
    share, effort, residual = _SLACK_SHARE, _FIRST_EFFORT, ResidualCapacity(problem)
    while not is_settled(run) and (relaxed := master.relax(penalty, run.remaining)) is not None:
        prices, reached, floors = relaxed
        least = OPTIMAL_GAP / 100 * max(abs(reached), 1e-6 * reward) / agents
        tolerance = max(least, share * min(bound - reached, max(abs(bound), reward)) / agents)
        cost = oracle.costs(prices)
        subproblems = {
            a: oracle.subproblem(a, cost, effort, floor=floors[a], tolerance=tolerance)
            for a in range(agents)
        }
        if (responses := oracle.solve(best_responses, subproblems, run)) is None:
            return
        if duals is not None:
            bound = min(bound, duals.offer(prices, responses))
        is_growing = False
        for agent, response in responses.items():
            if duals is None and response.net > floors[agent] + least:
                response = repaired(oracle, agent, subproblems[agent], response, residual, run)
            if response.net > floors[agent] + least:
                units = oracle.units(agent, response)
                gain = response.net + float((cost[units] + linear[units]).sum())
                is_growing |= master.add(agent, units, gain)
        if is_growing:
            continue
        if effort < 1 and not all(response.complete for response in responses.values()):
            effort *= 8
        elif tolerance > least:
            share = share / 30 if share > 1e-3 else 0.0
        else:
            return


def solve_by_columns(oracle: PricingOracle, run: Run) -> None:
    problem = oracle.problem
    master, duals = bound_by_columns(oracle, run)
    if has_side_rules(problem):
        duals.prove()
        master = BundleMaster(problem, problem.unit_rows.shared)
        generate(oracle, master, run.within(_PRICING_SHARE * run.remaining))
    if not is_settled(run):
        master.choose(run.within(run.remaining / 3))
    duals.prove()
    run.cache.put(BOUNDED, duals.best is not None)
    if duals.best is not None and _only_useful_bundles_matter(problem):
        # A short list first: a better plan from it makes the full list shorter.
        for share in (0.3, 1.0):
            half = run.within(run.remaining / 2)
            if is_settled(run) or not _enumerate_columns(oracle, master, duals.best, share, half):
                break


def _only_useful_bundles_matter(problem: PlanningProblem) -> bool:
    """Whether a unit that is not used can always be given up."""
    return not has_side_rules(problem) and bool(
        problem.unit_rows.only_packs.all() and np.all(problem.levels[0].linear <= 0)
    )


def _enumerate_columns(
    oracle: PricingOracle, master: BundleMaster, dual: DualPoint, share: float, run: Run
) -> bool:
    """List the bundles that fall short of their agent's bound by at most this share of the gap.

    A plan with any other bundle is that much below the bound. Returns whether all were listed.
    """
    problem, gain = oracle.problem, incumbent_gain(oracle.problem, run)
    if gain is None:
        return False
    shortfall, charges = share * (dual.value - gain), problem.unit_rows.charges(dual.prices)
    margin = shortfall + 1e-9 * (abs(dual.value) + abs(gain)) + dual.noise
    cost, waiting = oracle.costs(dual.prices), list(dual.responses)
    for effort in _LISTING_EFFORTS:
        subproblems = {
            a: oracle.subproblem(a, cost, effort, floor=dual.responses[a].bound - margin)
            for a in waiting
        }
        listed = oracle.solve(useful_bundles, subproblems, run) or {}
        for agent, bundles in listed.items():
            for own, net in bundles or () if run.remaining > 0 else ():
                units = own + oracle.agents[agent].units.start
                master.add(agent, units, net + float(charges[units].sum()))
        waiting = [agent for agent in waiting if listed.get(agent) is None]
        if not 0 < len(waiting) <= _MOST_RETRIED:
            break
    if run.remaining <= 0 or len(master) > _MOST_BUNDLES:
        return False
    bound = master.choose(run) + dual.noise
    if not waiting:
        run.claim_bound(problem.levels[0].sign * max(bound, dual.value - shortfall, gain))
    return not waiting
