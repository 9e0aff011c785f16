"""The bids and visits that a best plan can do without."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices
from modelspec.certify.bidding.covers import best_responses
from modelspec.model.bidding import BiddingModel
from modelspec.model.bidding.cells import Cells
from modelspec.model.numbers import slack

from .layout import spare_visits_never_help
from .market import Quote

# A bid is compared with this many of its neighbours.
_MOST_RIVALS = 200


@dataclass(frozen=True)
class Shortlist:
    """The bids that are kept, and the most visits in each cell.

    If prices are known, a client's visits gain no more than `visits_worth` of its accepted bid,
    when a visit in each cell gains `gains`.
    """

    bids: Mask
    most: Ints
    gains: Floats | None = None
    visits_worth: Floats | None = None


def everything(model: BiddingModel, cells: Cells) -> Shortlist:
    return Shortlist(np.ones(len(model.bids), dtype=np.bool_), cells.slot_sizes[cells.slot])


def pruned(
    model: BiddingModel, cells: Cells, quote: Quote | None = None, reached: float | None = None
) -> Shortlist:
    """`reached` is the gain of a known plan. What prices show to be worse than that is dropped."""
    bids, found = model.bids, everything(model, cells)
    widest = model.nothing()
    np.maximum.at(widest, cells.client, model.capacity[cells.agent])
    deliverable = bids.needs <= model.shape[0] * widest[bids.client] * (1 + 1e-12)
    kept = (deliverable & (bids.amounts <= model.supply.ceiling)).all(axis=1) & ~_dominated(model)
    found = replace(found, bids=kept)
    if quote is not None:
        found = _within_reach(model, cells, found, quote, reached)
    if spare_visits_never_help(model):
        found = replace(found, most=np.minimum(found.most, _useful(model, cells, found.bids)))
    return found


def _dominated(model: BiddingModel) -> Mask:
    """The bids for which another of the same client gains as much and asks for no more."""
    bids = model.bids
    merits = np.column_stack([-bids.amounts, *map(model.bid_gains, range(len(model.levels)))])
    dominated = np.zeros(len(bids), dtype=np.bool_)
    for distance in range(1, min(int(bids.counts.max()), _MOST_RIVALS)):
        early = indices(bids.client[distance:] == bids.client[:-distance])
        late = early + distance
        early_wins = (merits[early] >= merits[late]).all(axis=1)
        dominated[late[early_wins]] = True
        dominated[early[~early_wins & (merits[late] >= merits[early]).all(axis=1)]] = True
    return dominated


def _within_reach(
    model: BiddingModel, cells: Cells, found: Shortlist, quote: Quote, reached: float | None
) -> Shortlist:
    """A plan falls short of the bound by at least what each client loses against its best choice."""
    bids = model.bids
    best = bids.highest(quote.responses.upper)
    gap = np.inf
    if reached is not None:
        gap = max(quote.bound - reached, 0.0) + 2 * slack(reached) + 1e-11 * np.abs(best).sum()
    upper = best_responses(model, cells, quote.worth, quote.gains, min(gap, 1e200)).upper
    kept = found.bids & (upper > -np.inf) & (upper >= best[bids.client] - gap)
    idle = np.maximum(cells.on_grid(quote.gains).max(axis=1), 0.0)
    means = bids.highest(np.where(kept, quote.worth, -np.inf)) + cells.slot_sizes @ idle
    cost = idle[cells.slot, cells.client] - quote.gains
    affordable = means[cells.client] - cost >= (best - gap)[cells.client]
    return Shortlist(kept, found.most * affordable, quote.gains, upper - quote.worth)


def _useful(model: BiddingModel, cells: Cells, kept: Mask) -> Ints:
    """How many visits in each cell would bring all that its agent can of any bid."""
    load, largest = (
        model.capacity[cells.agent],
        model.bids.highest(model.bids.needs * kept[:, None])[cells.client],
    )
    visits = np.where(load > 0, largest / np.maximum(load, 1e-100), 0.0).max(axis=1, initial=0.0)
    return np.asarray(np.minimum(np.ceil(visits * (1 + 1e-12)), model.shape[0]), dtype=np.int64)
