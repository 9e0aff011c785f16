"""Greedy agent-based prioritized shaping: Algorithm 1 of Agrawal, Varakantham and Yeoh."""

from __future__ import annotations

import heapq
from dataclasses import replace

import numpy as np

from modelspec.algorithms.planning.backward_induction import (
    best_policy,
)
from modelspec.arrays import Floats, indices
from modelspec.certify.planning.bound import cost_per_use
from modelspec.model.planning import PlanningModel
from modelspec.run.context import Run

from .market import Market
from .responses import Question, Response, best_responses
from .sizes import reward_size
from .stockpile import Stockpile, lawful

# So many agents whose responses are out of date are asked again at once.
_REFRESHED_TOGETHER = 16


def start(market: Market, run: Run, rounded: bool = False) -> bool:
    """Give the run a first plan, and wait for the search. Returns whether there is time to use it."""
    is_compiled = market.ready(run, wait=False)
    run.propose([])
    if rounded or not is_compiled:
        propose_rounded(market.model, run)
    return market.ready(run)


def propose_rounded(model: PlanningModel, run: Run) -> None:
    """A plan that needs no compiled code: hand out the units that earn most if all are free."""
    walk, pile, linear = model.walk, Stockpile(model), model.levels[0].linear
    fees = np.where(model.must_use, np.inf, cost_per_use(-linear, model.most_uses))
    gain = model.reward_weights[0] * model.graph.reward - walk.per_choice(fees)
    flow = walk.forward(best_policy(walk, gain))[1]
    needy = indices((flow > 0) & (np.diff(model.graph.first_need) > 0))
    owned = np.zeros(len(model.options), dtype=np.bool_)
    for choice in needy[np.argsort(-flow[needy] * gain[needy], kind="stable")].tolist():
        units = model.graph.need[
            model.graph.first_need[choice] : model.graph.first_need[choice + 1]
        ]
        if run.remaining > 0 and len(units := units[~owned[units]]) and pile.misfit(units) < 0:
            pile.take(units)
            owned[units] = True
    pile.meet_lower_limits()
    run.propose(pile.units)


def solve_gaps(model: PlanningModel, run: Run) -> None:
    with Market.opened(model, run) as market:
        if not start(market, run):
            return
        questions = market.questions(np.zeros(model.rows.count), 1.0, 1e-12 * reward_size(model))
        if (responses := market.ask(best_responses, questions, run)) is None:
            return
        pile = Stockpile(model)
        serve(market, questions, responses, pile, run)
        pile.meet_lower_limits()
        run.propose(pile.units)


def serve(
    market: Market,
    questions: dict[int, Question],
    responses: dict[int, Response],
    pile: Stockpile,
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
        return pile.misfit(market.units(agent, responses[agent])) < 0

    def again(agent: int, room: Floats) -> Question:
        return replace(questions[agent], room=room[market.bidders[agent].rows], floor=-np.inf)

    while queue:
        _, agent, is_lawful = heapq.heappop(queue)
        response = responses[agent]
        if not fits(agent):
            stale = [agent]
            while queue and len(stale) < _REFRESHED_TOGETHER and not fits(queue[0][1]):
                stale.append(heapq.heappop(queue)[1])
            asked = {one: again(one, pile.room) for one in stale}
            fresh = market.ask(best_responses, asked, run) if run.remaining > 0 else None
            for one, answer in (fresh or {}).items():
                responses[one] = lawful(market, one, asked[one], answer, pile, run)
                heapq.heappush(queue, (-responses[one].net, one, True))
        elif (
            not is_lawful
            and (other := lawful(market, agent, again(agent, pile.room), response, pile, run))
            is not response
        ):
            responses[agent] = other
            heapq.heappush(queue, (-other.net, agent, True))
        elif len(response.units):
            pile.take(market.units(agent, response))
        else:
            unserved.append(agent)
    return unserved
