"""Lagrangian dual decomposition with GAPS: section 4 of Agrawal, Varakantham and Yeoh."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from modelspec.arrays import Floats, mask_of
from modelspec.model.planning import PlanningModel
from modelspec.run.context import Run

from .duals import BestDual, gain_bound, incumbent_gain, is_settled
from .gaps import serve, start
from .market import Market
from .responses import Question, Response, best_responses
from .stockpile import Stockpile

# The step is halved after so many rounds without a better bound, until it is too small to matter.
_PATIENCE, _LEAST_FACTOR, _MOST_ROUNDS = 4, 1 / 128, 2_000
# Together the agents may leave this share of the gap unsearched.
_SLACK_SHARE = 0.05
# The part of the time that is kept for checking the last bound.
_PROVING_SHARE = 0.15
_FIRST_EFFORT = 1 / 256


def solve_ldd(model: PlanningModel, run: Run) -> None:
    with Market.opened(model, run) as market:
        if start(market, run):
            duals = BestDual(market, run)
            rounds = _descend(market, duals, run.within((1 - _PROVING_SHARE) * run.remaining))
            duals.prove()
            run.note(iterations=rounds)
            run.cache["bounded"] = duals.best is not None


def _descend(market: Market, duals: BestDual, run: Run) -> int:
    model, rows = market.model, market.model.rows
    prices, factor, stalled, record = np.zeros(rows.count), 1.0, 0, np.inf
    lowest = np.where(np.isfinite(rows.floor) & ~rows.only_packs, -np.inf, 0.0)
    highest = np.where(np.isfinite(rows.ceiling), np.inf, 0.0)
    for rounds in range(_MOST_ROUNDS):
        cost, bound = market.costs(prices), gain_bound(model, run)
        # Shallow searches will do while the steps are long.
        effort = min(1.0, _FIRST_EFFORT / factor**2)
        tolerance = _SLACK_SHARE * _distance(model, bound, run) / model.graph.agents
        questions = {
            agent: market.question(agent, cost, None, effort, tolerance=tolerance)
            for agent in range(model.graph.agents)
        }
        if (responses := market.ask(best_responses, questions, run)) is None:
            return rounds
        dual = duals.offer(prices, responses)
        is_better = dual < record - 1e-3 * _distance(model, dual, run)
        if is_better or not stalled:
            _extract_plan(market, questions, responses, run)
        record, stalled = min(record, dual), 0 if is_better else stalled + 1
        if stalled == _PATIENCE:
            factor, stalled = factor / 2, 0
        excess = _excess(market, prices, responses)
        if is_settled(run) or factor < _LEAST_FACTOR or not excess.any():
            return rounds + 1
        step = factor * _distance(model, dual, run) / float(excess @ excess)
        prices = np.clip(prices + step * excess, lowest, highest)
    return _MOST_ROUNDS


def _distance(model: PlanningModel, bound: float, run: Run) -> float:
    """From the best plan up to a bound; a guess while there is no plan."""
    gain = incumbent_gain(model, run)
    return 0.1 * max(1.0, abs(bound)) if gain is None else max(0.0, bound - gain)


def _excess(market: Market, prices: Floats, responses: dict[int, Response]) -> Floats:
    """The subgradient, without the parts that would only push a price of 0 the wrong way."""
    rows = market.model.rows
    units = [
        response.units + market.bidders[agent].units.start for agent, response in responses.items()
    ]
    load = rows.loads(mask_of(np.concatenate(units), rows.unit_count))
    aim = np.where(
        prices > 0,
        rows.ceiling,
        np.where(prices < 0, rows.floor, np.clip(load, rows.floor, rows.ceiling)),
    )
    return load - aim


def _extract_plan(
    market: Market, questions: dict[int, Question], responses: dict[int, Response], run: Run
) -> None:
    """Serve the agents at the prices, and then give what is left to those that got nothing."""
    pile = Stockpile(market.model)
    unserved = serve(market, questions, responses, pile, run)
    cost, room = market.costs(np.zeros(market.model.rows.count)), pile.room
    free = {
        agent: replace(
            questions[agent],
            cost=cost[market.bidders[agent].units],
            room=room[market.bidders[agent].rows],
        )
        for agent in unserved
    }
    if (answers := market.ask(best_responses, free, run)) is not None:
        serve(market, free, answers, pile, run)
    pile.meet_lower_limits()
    run.propose(pile.units)
