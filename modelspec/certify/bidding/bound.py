"""Check a witness for a bound on a bidding model's objective, or for its having no plan.

With prices on all that clients compete for, each client can be left to choose its own bid and
visits. The sum of their best choices, plus the price of all there is, bounds every plan. Beside
the entries that an allocation's witness may hold, there are:

- `slots`: a price on each slot of each agent.
- `supply`: a price on each resource that has a supply.
- `client`: in a proof that there is no plan, a client none of whose bids can be delivered.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from modelspec.algorithms.bidding.covering_knapsack import best_covers
from modelspec.algorithms.bidding.symmetry import cells_by
from modelspec.arrays import Floats, indices
from modelspec.certify.checker import BadWitness, Json, Rows, conflict_entry
from modelspec.certify.lagrangian import Lagrangian, rounded_down
from modelspec.certify.levels import Entry, add_earlier, add_level
from modelspec.certify.witnesses import entries, read_numbers, write_numbers
from modelspec.model.bidding import BiddingModel
from modelspec.model.numbers import EPSILON
from modelspec.model.rows import linear_rows

_MOST_NAMED = 20


def slots_entry(model: BiddingModel, prices: Floats) -> dict[str, Json]:
    return {"type": "slots", "prices": write_numbers(model.agent_slots.groups, prices)}


def supply_entry(model: BiddingModel, prices: Floats) -> dict[str, Json]:
    """`prices` has one for each resource that has a supply."""
    return {"type": "supply", "prices": write_numbers(model.supply.rows, prices)}


def client_entry(model: BiddingModel, client: int) -> dict[str, Json]:
    return {"type": "client", "client": model.clients[client]}


def gain_bound(model: BiddingModel, witness: Json, earlier: Sequence[float]) -> float | None:
    """An upper bound on the gain at level `len(earlier)`; None if some client cannot be served."""
    level, total = model.levels[len(earlier)], unrounded_bound(model, witness, earlier)
    if total is None or (steps := level.steps()) is None:
        return total
    steps = np.concatenate([model.bid_gains(len(earlier)), steps])
    return rounded_down(total, level.constant, steps)


def unrounded_bound(model: BiddingModel, witness: Json, earlier: Sequence[float]) -> float | None:
    level, gains = model.levels[len(earlier)], model.bid_gains(len(earlier))
    priced = _BiddingLagrangian(model, level.linear, gains, level.constant)

    def add_other(entry: Entry) -> None:
        if entry.get("type") == "earlier":
            priced.add_earlier(earlier, entry)
        else:
            priced.add_entry(entry)

    # The visits' gains are left for the clients' choices to account for.
    add_level(priced.visits, level, entries(witness), add_other, absorb=False)
    best = priced.best_choices()
    return None if np.isneginf(best).any() else priced.total(best)


def conflict(model: BiddingModel, witness: Json) -> Rows:
    priced = _BiddingLagrangian(model, np.zeros(len(model.options)), np.zeros(len(model.bids)))
    named = [entry.get("client") for entry in entries(witness) if entry.get("type") == "client"]
    if named:
        return _stranded(model, named, priced.best_choices())
    for entry in entries(witness):
        priced.add_entry(entry)
    best = priced.best_choices()
    if np.isneginf(best).any():
        return _stranded(model, [model.clients[j] for j in indices(np.isneginf(best))], best)
    priced.total(best)
    found = priced.visits.conflict()
    # Those that would pay the prices even with their cheapest bid are the ones that must be served.
    needy = indices(best < -1e-9 * np.abs(best).max())
    few = [model.client_rows.describe(j) for j in needy] if len(needy) <= _MOST_NAMED else [""]
    found += [conflict_entry(model.bids.origin, group or None) for group in few]
    found += [conflict_entry(model.supply.origins[r]) for r in indices(priced.supply_prices)]
    if priced.has_slot_prices or not found:
        found.append(conflict_entry(model.agent_slots.origin))
    return sorted(found, key=lambda entry: entry["line"] or 0)


def _stranded(model: BiddingModel, names: list[Json], best: Floats) -> Rows:
    if not all(isinstance(name, str) for name in names):
        raise BadWitness("a name must be a string")
    clients = model.client_rows.find([[name] for name in names])
    if np.any(clients < 0) or not np.isneginf(best[clients]).all():
        raise BadWitness("the witness names a client that can be served, or that does not exist")
    why = "none of its bids can be delivered"
    found = [
        conflict_entry(model.bids.origin, f"client {model.clients[j]}: {why}")
        for j in clients[:_MOST_NAMED].tolist()
    ]
    over = model.bids.amounts[np.isin(model.bids.client, clients)] > model.supply.ceiling
    found += [conflict_entry(model.supply.origins[r]) for r in np.flatnonzero(over.any(axis=0))]
    return found + ([] if over.any(axis=1).all() else [conflict_entry(model.client_slots.origin)])


class _BiddingLagrangian:
    """The gains of the visits and of the bids, less what a witness charges them."""

    def __init__(
        self, model: BiddingModel, visit_gains: Floats, bid_gains: Floats, constant: float = 0.0
    ) -> None:
        self._model, self._rows = model, linear_rows(model.constraints)
        self.visits, self._bids = Lagrangian(visit_gains, constant), Lagrangian(bid_gains)
        self.supply_prices, self.has_slot_prices = np.zeros(len(model.supply.names)), False

    def add_entry(self, entry: dict[str, Json]) -> None:
        model, supply = self._model, self._model.supply
        if entry.get("type") == "slots":
            rows = linear_rows([model.agent_slots])[model.agent_slots]
            prices = read_numbers(rows.names, entry.get("prices"), least=0.0)
            self.visits.add_prices(rows, prices)
            self.has_slot_prices |= bool(prices.any())
        elif entry.get("type") == "supply":
            prices = read_numbers(supply.rows, entry.get("prices"), least=0.0)
            self.supply_prices[supply.limited] += prices
            for resource, price in zip(supply.limited, prices.tolist(), strict=True):
                self.visits.add_constant(price * supply.ceiling[resource])
                self._charge_bids(-price * model.bids.amounts[:, resource])
        else:
            self.visits.add_entry(model, self._rows, entry)

    def add_earlier(self, earlier: Sequence[float], entry: dict[str, Json]) -> None:
        level, price = add_earlier(self.visits, self._model.levels, earlier, entry)
        self._charge_bids(price * self._model.bid_gains(level))

    def _charge_bids(self, gains: Floats) -> None:
        self._bids.add_gains(np.arange(len(gains)), gains)

    def best_choices(self) -> Floats:
        """A bound on what each client gains, or -inf if it has no choice at all."""
        model = self._model
        gains = self.visits.take_gains(np.arange(len(model.options)))
        worth = self._bids.take_gains(np.arange(len(model.bids)))
        if not (np.all(np.abs(gains) < 1e250) and np.all(np.abs(worth) < 1e250)):
            raise BadWitness("the witness gives no finite bound")
        cells = cells_by(model, [gains])
        return model.bids.highest(best_covers(model, cells, worth, gains[cells.option]).upper)

    def total(self, best: Floats) -> float:
        chosen = math.fsum(best.tolist())
        self.visits.add_constant(chosen, size=EPSILON * float(np.abs(best).sum()))
        return self.visits.total()
