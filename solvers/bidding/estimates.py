"""Quick, optimistic figures for what bids need and what slots are worth."""

import numpy as np

from modelspec.algorithms.bidding.symmetry import VisitPartition
from modelspec.arrays import Floats, Ints
from modelspec.reductions.bidding import BiddingProblem

_BISECTIONS = 20


def fewest_visits(capacity: Floats, needs: Floats) -> Floats:
    """For each row of needs: no fewer visits by these agents carry any one resource, or all."""
    widest = np.maximum(capacity.max(axis=0, initial=0.0), 1e-100)
    shares, fullest = needs / widest, (capacity / widest).sum(axis=1).max(initial=1.0)
    visits = np.maximum(shares.max(axis=1, initial=0.0), shares.sum(axis=1) / fullest)
    return np.asarray(np.ceil(visits * (1 - 1e-12)))


def least_costs(problem: BiddingProblem, cells: VisitPartition) -> Floats:
    """What the cheapest visit to each client costs, from 0; inf if it can have none."""
    gains = cells.on_grid(problem.levels[0].linear[cells.option])
    return np.asarray(np.maximum(-gains.max(axis=(0, 1)), 0.0))


def opening_prices(problem: BiddingProblem, cells: VisitPartition, count: int) -> Floats:
    """For `count` shared rows: one price on all slots, at which about all of them are asked for."""
    bids, prices = problem.bids, np.zeros(count)
    visits = fewest_visits(problem.capacity, bids.needs)
    costs = np.where(visits > 0, least_costs(problem, cells)[bids.client], 0.0) * visits
    worth = np.where(visits <= problem.shape[0], problem.bid_gains() - costs, -np.inf)
    low, high = 0.0, float(np.ptp(problem.bid_gains()))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_crowded = visits[bids.best(worth - middle * visits)].sum() > cells.agent_room.sum()
        low, high = (middle, high) if is_crowded else (low, middle)
    prices[: len(cells.agent_room)] = low
    return prices


def resting_bids(problem: BiddingProblem) -> Ints:
    """Each client's best bid that needs no visit, or -1."""
    return problem.bids.best(np.where(problem.bids.is_zero, problem.bid_gains(), -np.inf))
