"""Greedy agent-based prioritized shaping: Algorithm 1 of Agrawal, Varakantham and Yeoh."""

import heapq
from dataclasses import replace

import numpy as np

from modelspec.algorithms.planning.backward_induction import best_policy
from modelspec.arrays import by_score, indices
from modelspec.certify.planning.bound import cost_per_use
from modelspec.reductions.planning import PlanningProblem
from modelspec.run.context import Run

from ..pricing.oracle import PricingOracle
from ..pricing.subproblem import BestResponse, Subproblem, best_responses
from ..sizes import reward_size
from .repair import repaired
from .residual import ResidualCapacity

# So many agents whose responses are out of date are asked again at once.
_REFRESHED_TOGETHER = 16


def propose_first(oracle: PricingOracle, run: Run, rounded: bool = False) -> bool:
    """Give the run a first plan, and wait for the search. Returns whether there is time to use it."""
    is_compiled = oracle.ready(run, wait=False)
    run.propose([])
    if rounded or not is_compiled:
        propose_rounded(oracle.problem, run)
    return oracle.ready(run)


def propose_rounded(problem: PlanningProblem, run: Run) -> None:
    """A plan that needs no compiled code: hand out the units that earn most if all are free."""
    graph, walk, residual = problem.graph, problem.walk, ResidualCapacity(problem)
    fees = np.where(
        problem.must_use, np.inf, cost_per_use(-problem.levels[0].linear, problem.most_uses)
    )
    gain = problem.reward_weights[0] * graph.reward - walk.per_choice(fees)
    flow = walk.forward(best_policy(walk, gain))[1]
    needy = indices((flow > 0) & walk.is_needy)
    owned = np.zeros(len(problem.options), dtype=np.bool_)
    for choice in by_score(needy, flow[needy] * gain[needy]).tolist():
        units = graph.need[graph.first_need[choice] : graph.first_need[choice + 1]]
        if run.remaining > 0 and len(units := units[~owned[units]]) and residual.misfit(units) < 0:
            residual.take(units)
            owned[units] = True
    run.propose(residual.completed())


def solve_gaps(problem: PlanningProblem, run: Run) -> None:
    with PricingOracle.opened(problem, run) as oracle:
        if not propose_first(oracle, run):
            return
        free = np.zeros(len(problem.unit_rows))
        subproblems = oracle.subproblems(free, 1.0, 1e-12 * reward_size(problem))
        if (responses := oracle.solve(best_responses, subproblems, run)) is None:
            return
        residual = ResidualCapacity(problem)
        serve(oracle, subproblems, responses, residual, run)
        run.propose(residual.completed())


def serve(
    oracle: PricingOracle,
    subproblems: dict[int, Subproblem],
    responses: dict[int, BestResponse],
    residual: ResidualCapacity,
    run: Run,
) -> list[int]:
    """Give the agent that gains most its bundle, and so on with what is left. Returns who got none.

    A response can only get worse as units go, so an agent is asked again only when its turn has
    come and its bundle no longer fits.
    """
    responses, unserved = dict(responses), []
    queue = [(-response.net, agent, False) for agent, response in responses.items()]
    heapq.heapify(queue)

    def fits(agent: int) -> bool:
        return residual.misfit(oracle.units(agent, responses[agent])) < 0

    def again(agent: int) -> Subproblem:
        room = residual.room[oracle.agents[agent].rows]
        return replace(subproblems[agent], room=room, floor=-np.inf)

    while queue:
        _, agent, is_feasible = heapq.heappop(queue)
        response = responses[agent]
        if not fits(agent):
            stale = [agent]
            while queue and len(stale) < _REFRESHED_TOGETHER and not fits(queue[0][1]):
                stale.append(heapq.heappop(queue)[1])
            retries = {one: again(one) for one in stale}
            fresh = oracle.solve(best_responses, retries, run) if run.remaining > 0 else None
            for one, answer in (fresh or {}).items():
                responses[one] = repaired(oracle, one, retries[one], answer, residual, run)
                heapq.heappush(queue, (-responses[one].net, one, True))
            continue
        if not is_feasible:
            responses[agent] = repaired(oracle, agent, again(agent), response, residual, run)
        if responses[agent] is not response:
            heapq.heappush(queue, (-responses[agent].net, agent, True))
        elif len(response.units):
            residual.take(oracle.units(agent, response))
        else:
            unserved.append(agent)
    return unserved
