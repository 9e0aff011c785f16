"""A day of bidding. The options are visits."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from modelspec.arrays import Floats, Ints, indices, mask_of, totals
from modelspec.model.base import Model
from modelspec.model.bidding.bids import Bids, PriceList, Supply
from modelspec.model.bidding.season import Season
from modelspec.model.columns import Frozen, NamedRows, Names, Options
from modelspec.model.constraints import Limit
from modelspec.model.digest import Ids, name_ids, row_ids, rows_digest

VISIT_ROLES = ("slot", "agent", "client")


@dataclass(frozen=True, eq=False)
class BidPlan(Frozen):
    """The chosen options in ascending order, and each client's row of the bids (or -1)."""

    visits: Ints
    accepted: Ints


class BidDay:
    """A day's bids and the agents' capacities, which a model and its problem have alike."""

    options: Options
    capacity: Floats
    supply: Supply
    bids: Bids
    profit_weights: tuple[float, ...]

    @property
    def clients(self) -> tuple[str, ...]:
        return self.options.entities("client")

    @property
    def shape(self) -> tuple[int, int, int]:
        """How many slots, agents and clients there are."""
        slots, agents, clients = (len(self.options.entities(role)) for role in VISIT_ROLES)
        return slots, agents, clients

    @cached_property
    def client_rows(self) -> NamedRows:
        count = len(self.clients)
        return NamedRows(count, {"client": Names(np.arange(count), self.clients)})

    @cached_property
    def bid_rows(self) -> NamedRows:
        numbers = tuple(map(str, range(1, int(self.bids.counts.max()) + 1)))
        columns = {
            "client": Names(self.bids.client, self.clients),
            "bid": Names(self.bids.number - 1, numbers),
        }
        return NamedRows(len(self.bids), columns)

    def bid_gains(self, level: int = 0) -> Floats:
        return self.profit_weights[level] * self.bids.profit

    def per_client(self, visits: Ints, loads: Floats) -> Floats:
        """The sum of a row for each visit, for each client."""
        client, summed = self.options.codes("client")[visits], self.nothing()
        for resource in range(loads.shape[1]):
            summed[:, resource] = totals(client, loads[:, resource], len(summed))
        return summed

    def carried(self, visits: Ints) -> Floats:
        """The most that these visits can bring each client."""
        return self.per_client(visits, self.capacity[self.options.codes("agent")[visits]])

    def nothing(self) -> Floats:
        """Zeros, a row a client and a column a resource."""
        return np.zeros((len(self.clients), len(self.supply.names)))

    def deliveries(self, plan: BidPlan) -> Floats:
        """What each visit delivers: as much as it can of what its client still lacks."""
        options = self.options
        loads = self.capacity[options.codes("agent")[plan.visits]]
        lacking, client = self.bids.amounts[plan.accepted], options.codes("client")[plan.visits]
        slot = options.codes("slot")[plan.visits]
        for rows in np.split(np.arange(len(slot)), indices(np.diff(slot)) + 1):
            loads[rows] = np.minimum(loads[rows], lacking[client[rows]])
            left = lacking[client[rows]] - loads[rows]
            lacking[client[rows]] = np.where(left > 1e-12 * loads[rows], left, 0.0)
        return loads


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class BiddingModel(Model, BidDay):
    """A day's bids, and the agents that can deliver them.

    `capacity` has a row an agent and a column a resource.

    A level's gain is its weight times the profit of the accepted bids, plus the gain of the visits
    in `levels`, which includes their cost. `scarcity` is the price that rations a season's supply.
    """

    kind: ClassVar[str] = "bidding"

    capacity: Floats
    prices: PriceList
    supply: Supply
    bids: Bids
    agent_slots: Limit
    client_slots: Limit
    profit_weights: tuple[float, ...]
    season: Season | None = None
    scarcity: Floats | None = None

    @property
    def sizes(self) -> dict[str, int]:
        own = {"resource": len(self.supply.names), "bid": len(self.bids)}
        return dict(zip(VISIT_ROLES, self.shape, strict=True)) | own | super().sizes

    def objectives(self, plan: BidPlan) -> tuple[float, ...]:
        chosen = mask_of(plan.visits, len(self.options))
        profit = math.fsum(self.bids.profit[plan.accepted[plan.accepted >= 0]].tolist())
        return tuple(
            level.sign * (weight * profit + level.gain(chosen)) + 0.0
            for level, weight in zip(self.levels, self.profit_weights, strict=True)
        )

    def _meaning(self) -> tuple[object, ...]:
        resources, bids = name_ids(self.supply.names), self.bids
        bid_ids = row_ids(name_ids(self.clients)[bids.client], bids.number)
        return (
            _table_digest(name_ids(self.options.entities("agent")), resources, self.capacity),
            _table_digest(bid_ids, resources, bids.amounts),
            rows_digest(bid_ids, bids.profit),
            rows_digest(
                resources, np.where(np.isinf(self.supply.amounts), -1, self.supply.amounts)
            ),
            [level.digest(self.options) for level in self.levels],
            rows_digest(np.arange(len(self.levels)), np.array(self.profit_weights)),
        )


def _table_digest(rows: Ids, columns: Ids, values: Floats) -> int:
    return rows_digest(np.repeat(rows, len(columns)), np.tile(columns, len(rows)), values.ravel())
