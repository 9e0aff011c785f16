"""Quick, optimistic figures for what bids need and what slots are worth."""

from __future__ import annotations

import numpy as np

from modelspec.algorithms.bidding.symmetry import VisitPartition
from modelspec.arrays import Floats, Ints
from modelspec.model.bidding import BiddingModel

_BISECTIONS = 20


def fewest_visits(capacity: Floats, needs: Floats) -> Floats:
    """For each row of needs: no fewer visits by these agents carry any one resource, or all."""
    widest = np.maximum(capacity.max(axis=0, initial=0.0), 1e-100)
    shares, fullest = needs / widest, (capacity / widest).sum(axis=1).max(initial=1.0)
    visits = np.maximum(shares.max(axis=1, initial=0.0), shares.sum(axis=1) / fullest)
    return np.asarray(np.ceil(visits * (1 - 1e-12)))


def least_costs(model: BiddingModel, cells: VisitPartition) -> Floats:
    """What the cheapest visit to each client costs, from 0; inf if it can have none."""
    gains = cells.on_grid(model.levels[0].linear[cells.option])
    return np.asarray(np.maximum(-gains.max(axis=(0, 1)), 0.0))


def opening_prices(model: BiddingModel, cells: VisitPartition, count: int) -> Floats:
    """For `count` shared rows: one price on all slots, at which about all of them are asked for."""
    bids, prices = model.bids, np.zeros(count)
    visits = fewest_visits(model.capacity, bids.needs)
    costs = np.where(visits > 0, least_costs(model, cells)[bids.client], 0.0) * visits
    worth = np.where(visits <= model.shape[0], model.bid_gains() - costs, -np.inf)
    low, high = 0.0, float(np.ptp(model.bid_gains()))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_crowded = visits[bids.best(worth - middle * visits)].sum() > cells.agent_room.sum()
        low, high = (middle, high) if is_crowded else (low, middle)
    prices[: len(cells.agent_room)] = low
    return prices


def resting_bids(model: BiddingModel) -> Ints:
    """Each client's best bid that needs no visit, or -1."""
    return model.bids.best(np.where(model.bids.is_zero, model.bid_gains(), -np.inf))
