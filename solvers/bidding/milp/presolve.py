"""Presolve: dominance and reduced-cost fixing drop bids and visits that a best plan can do without."""

from dataclasses import dataclass, replace

import numpy as np

from modelspec.algorithms.bidding.covering_knapsack import best_covers
from modelspec.algorithms.bidding.symmetry import VisitPartition
from modelspec.arrays import Floats, Ints, Mask, indices
from modelspec.model.numbers import slack
from modelspec.reductions.bidding import BiddingProblem

from ..column_generation.generation import PricedBids
from ..timetable import spare_visits_never_help

# A bid is compared with this many of its neighbours.
_MOST_RIVALS = 200


@dataclass(frozen=True)
class Presolved:
    """A problem with the bids that are kept, and the most visits in each cell.

    If prices are known, a client's visits gain no more than `visits_worth` of its accepted bid,
    when a visit in each cell gains `gains`.
    """

    problem: BiddingProblem
    cells: VisitPartition
    bids: Mask
    most: Ints
    gains: Floats | None = None
    visits_worth: Floats | None = None


def everything(problem: BiddingProblem, cells: VisitPartition) -> Presolved:
    return Presolved(problem, cells, np.full(len(problem.bids), True), cells.slot_sizes[cells.slot])


def presolve(
    problem: BiddingProblem,
    cells: VisitPartition,
    priced: PricedBids | None = None,
    reached: float | None = None,
) -> Presolved:
    """What is kept. With prices, that is only what can match a known plan whose gain is `reached`."""
    bids, widest = problem.bids, problem.nothing()
    np.maximum.at(widest, cells.client, problem.capacity[cells.agent])
    deliverable = bids.needs <= problem.shape[0] * widest[bids.client] * (1 + 1e-12)
    possible = (deliverable & (bids.amounts <= problem.supply.ceiling)).all(axis=1)
    found = replace(everything(problem, cells), bids=possible & ~_dominated(problem))
    if priced is not None:
        found = _fix_by_reduced_cost(found, priced, reached)
    if spare_visits_never_help(problem):
        found = replace(found, most=np.minimum(found.most, _useful(problem, cells, found.bids)))
    return found


def _dominated(problem: BiddingProblem) -> Mask:
    """The bids for which another of the same client gains as much and asks for no more."""
    bids = problem.bids
    merits = np.column_stack([-bids.amounts, *map(problem.bid_gains, range(len(problem.levels)))])
    dominated = np.zeros(len(bids), dtype=np.bool_)
    for distance in range(1, min(int(bids.counts.max()), _MOST_RIVALS)):
        early = indices(bids.client[distance:] == bids.client[:-distance])
        late = early + distance
        early_wins = (merits[early] >= merits[late]).all(axis=1)
        dominated[late[early_wins]] = True
        dominated[early[~early_wins & (merits[late] >= merits[early]).all(axis=1)]] = True
    return dominated


def _fix_by_reduced_cost(found: Presolved, priced: PricedBids, reached: float | None) -> Presolved:
    """Drop what loses more than the gap against its client's best choice at the prices."""
    problem, cells, bids = found.problem, found.cells, found.problem.bids
    best = bids.highest(priced.covers.upper)
    gap = np.inf
    if reached is not None:
        gap = max(priced.bound - reached, 0.0) + 2 * slack(reached) + 1e-11 * np.abs(best).sum()
    upper = best_covers(problem, cells, priced.worth, priced.gains, min(gap, 1e200)).upper
    kept = found.bids & (upper > -np.inf) & (upper >= best[bids.client] - gap)
    idle = np.maximum(cells.on_grid(priced.gains).max(axis=1), 0.0)
    means = bids.highest(np.where(kept, priced.worth, -np.inf)) + cells.slot_sizes @ idle
    cost = idle[cells.slot, cells.client] - priced.gains
    affordable = means[cells.client] - cost >= (best - gap)[cells.client]
    return Presolved(
        problem, cells, kept, found.most * affordable, priced.gains, upper - priced.worth
    )


def _useful(problem: BiddingProblem, cells: VisitPartition, kept: Mask) -> Ints:
    """How many visits in each cell would bring all that its agent can of any bid."""
    load = problem.capacity[cells.agent]
    largest = problem.bids.highest(problem.bids.needs * kept[:, None])[cells.client]
    visits = np.where(load > 0, largest / np.maximum(load, 1e-100), 0.0).max(axis=1, initial=0.0)
    return np.asarray(np.minimum(np.ceil(visits * (1 + 1e-12)), problem.shape[0]), dtype=np.int64)
