"""Check a witness for a bound on a bidding model's objective, or for its having no plan.

With prices on all that clients compete for, each client can be left to choose its own bid and
visits. The sum of their best choices, plus the price of all there is, bounds every plan.
"""

import math
from collections.abc import Sequence
from typing import Literal, TypeAlias, TypedDict

import numpy as np

from modelspec.algorithms.bidding.covering_knapsack import best_covers
from modelspec.algorithms.bidding.symmetry import cells_by
from modelspec.arrays import Floats, indices
from modelspec.certify.checker import Records, conflict_entry
from modelspec.certify.lagrangian import Lagrangian, ReducedGains, rounded_down
from modelspec.certify.schema import BadWitness, Schema
from modelspec.certify.witnesses import ChoiceEntry, Numbers, RuleEntry, read_numbers, write_numbers
from modelspec.model.numbers import EPSILON
from modelspec.reductions.bidding import STRANDED, BiddingProblem

_MOST_NAMED = 20


class SlotsEntry(TypedDict):
    """A price on each slot of each agent."""

    type: Literal["slots"]
    prices: Numbers


class SupplyEntry(TypedDict):
    """A price on each resource that has a supply."""

    type: Literal["supply"]
    prices: Numbers


class ClientEntry(TypedDict):
    """In a proof that there is no plan, a client none of whose bids can be delivered."""

    type: Literal["client"]
    client: str


BiddingEntry: TypeAlias = SlotsEntry | SupplyEntry | ChoiceEntry
BOUND = Schema[BiddingEntry](BiddingEntry)
_Refuting: TypeAlias = SlotsEntry | SupplyEntry | ClientEntry | RuleEntry


def slots_entry(problem: BiddingProblem, prices: Floats) -> SlotsEntry:
    return {"type": "slots", "prices": write_numbers(problem.agent_slots.groups, prices)}


def supply_entry(problem: BiddingProblem, prices: Floats) -> SupplyEntry:
    return {"type": "supply", "prices": write_numbers(problem.supply.rows, prices)}


def client_entry(problem: BiddingProblem, client: int) -> ClientEntry:
    return {"type": "client", "client": problem.clients[client]}


def gain_bound(problem: BiddingProblem, witness: object, earlier: Sequence[float]) -> float | None:
    """An upper bound on the gain at level `len(earlier)`; None if some client cannot be served."""
    level = problem.levels[len(earlier)]
    total = ClientRelaxation(problem, BOUND.read(witness), earlier).total
    if total is None or (steps := level.steps()) is None:
        return total
    return rounded_down(total, level.constant, np.append(problem.bid_gains(len(earlier)), steps))


def conflict(problem: BiddingProblem, witness: object) -> Records:
    """What a refutation rests on. The supplies and the slots limit a client even at no price."""
    given = Schema[_Refuting](_Refuting).read(witness)
    named = [[entry["client"]] for entry in given if entry["type"] == "client"]
    priced = ClientRelaxation(
        problem, [e for e in given if e["type"] != "client" and not named], None
    )
    stranded = problem.client_rows.find(named) if named else indices(np.isneginf(priced.best))
    if np.any(stranded < 0) or not np.isneginf(priced.best[stranded]).all():
        raise BadWitness("the witness names a client that can be served, or that does not exist")
    found = [
        conflict_entry(problem.bids.origin, problem.client_rows.describe(client) + STRANDED)
        for client in stranded[:_MOST_NAMED].tolist()
    ] or [*priced.visits.conflict(), conflict_entry(problem.bids.origin)]
    found += [conflict_entry(problem.supply.origins[r]) for r in problem.supply.limited]
    return [*found, conflict_entry(problem.agent_slots.origin)]


class ClientRelaxation:
    """The Lagrangian relaxation under a witness, at the level after `earlier`; with None, of no gain.

    `best` bounds what each client gains, and is -inf if it has no choice. `total` is then None.
    """

    def __init__(
        self,
        problem: BiddingProblem,
        witness: Sequence[BiddingEntry],
        earlier: Sequence[float] | None,
    ) -> None:
        level = problem.no_objective if earlier is None else problem.levels[len(earlier)]
        self.visits = Lagrangian(problem, level, earlier or ())
        worth = np.zeros(len(problem.bids)) if earlier is None else problem.bid_gains(len(earlier))
        bids, every_bid, supply = ReducedGains(worth), np.arange(len(worth)), problem.supply
        self.supply_prices = np.zeros(len(supply.names))
        # The visits' gains are left for the clients' choices to account for.
        shared = [e for e in witness if e["type"] != "slots" and e["type"] != "supply"]
        self.visits.add_witness(shared, absorb=False)
        for entry in witness:
            if entry["type"] == "slots":
                prices = read_numbers(problem.agent_slots.names, entry["prices"], least=0.0)
                self.visits.add_prices(problem.agent_slots, prices)
            elif entry["type"] == "supply":
                prices = read_numbers(supply.rows, entry["prices"], least=0.0)
                self.supply_prices[supply.limited] += prices
                for resource, price in zip(supply.limited, prices.tolist(), strict=True):
                    self.visits.add_constant(price * supply.ceiling[resource])
                    bids.add_gains(every_bid, -price * problem.bids.amounts[:, resource])
            elif entry["type"] == "earlier":
                bids.add_gains(
                    every_bid, entry["price"] * problem.bid_gains(int(entry["level"]) - 1)
                )

        gains, worth = (
            self.visits.take_gains(np.arange(len(problem.options))),
            bids.take_gains(every_bid),
        )
        if not (np.all(np.abs(gains) < 1e250) and np.all(np.abs(worth) < 1e250)):
            raise BadWitness("the witness gives no finite bound")
        cells = cells_by(problem, [gains])
        self.best = problem.bids.highest(
            best_covers(problem, cells, worth, gains[cells.option]).upper
        )
        self.total: float | None = None
        if not np.isneginf(self.best).any():
            size = EPSILON * float(np.abs(self.best).sum())
            self.visits.add_constant(math.fsum(self.best.tolist()), size)
            self.total = self.visits.total()
