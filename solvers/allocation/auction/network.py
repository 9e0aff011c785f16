"""An allocation as a flow, where its limits count options in two families of nested groups.

Units leave a hub, pass through ever smaller groups of one family, cross an option, and return
through ever larger groups of the other. Assignment and transportation have one limit a family.
"""

from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, distinct, indices, joined, maxima
from modelspec.certify.witnesses import PricesEntry, price_entries
from modelspec.model.matroids import Partition
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.primitives import GroupRows
from modelspec.reductions.structure import colouring

HUB = 0


@dataclass(frozen=True)
class Network:
    """Arcs that carry between `least` and `most` whole units, at `cost` each.

    No arc joins two nodes that are marked `bidder`.
    """

    tail: Ints
    head: Ints
    least: Ints
    most: Ints
    cost: Floats
    bidder: Mask


def network_refusal(problem: AllocationProblem) -> str | None:
    """Why the constraints are not those of a flow."""
    for rule in problem.constraints:
        if not isinstance(rule, GroupRows) or not _counts_some(rule):
            return f"{rule.origin} does not count options: it is of the sort `{rule.sort}`"
    for rule, side in Groupings(problem).sides.items():
        if side > 1:
            return f"{rule.origin} groups the options in a third way, which crosses two others"
    return None


def _counts_some(limit: GroupRows) -> bool:
    return limit.counts or bool(np.all((limit.amount == 0) | (limit.amount == 1)))


class Groupings:
    """The model's limits, with a node for each group and a side for each limit."""

    def __init__(self, problem: AllocationProblem) -> None:
        self._problem = problem
        self._limits = problem.limits
        self._first = np.cumsum([1, *(len(limit.groups) for limit in self._limits)])
        self.floor = np.concatenate([[0.0], *(limit.floor for limit in self._limits)])
        self.ceiling = np.concatenate([[np.inf], *(limit.ceiling for limit in self._limits)])
        sizes = (limit.groups.sums(limit.amount) for limit in self._limits)
        self._size = np.concatenate([[len(problem.options) + 1], *sizes]).astype(np.int64)
        self._binds = (self.floor > 0) | (self.ceiling < self._size)
        self._systems = dict(
            zip(self._limits, map(self._binding, self._limits, self._first), strict=True)
        )
        self.sides = colouring(self._systems)

    def _binding(self, limit: GroupRows, first: int) -> Partition:
        """The limit's groups that can bind, each with the options that it counts."""
        own = self._binds[limit.row + first] & (limit.amount == 1)
        return Partition(limit.width, limit.column[own], limit.row[own], limit.groups.sizes)

    def _nest(self, side: int) -> tuple[Ints, Ints]:
        """Each node's parent and each option's smallest group, among the limits of one side."""
        count, order = len(self._size), np.argsort(self._size, kind="stable")
        rank, firsts = np.argsort(order), zip(self._systems.items(), self._first, strict=False)
        own = ((system, first) for (limit, system), first in firsts if self.sides[limit] == side)
        keys = joined(system.element * count + rank[system.set_of + first] for system, first in own)
        option, place = np.divmod(distinct(keys), count)
        node, is_first = order[place], np.diff(option, prepend=-1) > 0
        parent, smallest = np.full(count, HUB), np.full(len(self._problem.options), HUB)
        parent[node[:-1][~is_first[1:]]] = node[~is_first]
        smallest[option[is_first]] = node[is_first]
        return parent, smallest

    def network(self, gains: Floats) -> Network:
        """The first arcs are the options. Then each node but the hub has one to or from its parent."""
        sides = np.array([self.sides[limit] for limit in self._limits], dtype=np.int64)
        # The side with the smaller groups bids, as each of its bids has fewer arcs to compare.
        bidding = int(maxima(sides, np.diff(self._first), 2, 0).argmax())
        outward, homeward = self._nest(bidding), self._nest(1 - bidding)
        node, is_outward = (
            np.arange(len(self._size)),
            np.repeat(sides == bidding, np.diff(self._first)),
        )
        bidder = np.r_[False, is_outward].astype(np.bool_)
        tail, head = np.where(bidder, outward[0], node), np.where(bidder, node, homeward[0])
        bidder[outward[0]] = False
        is_loose = outward[1] == homeward[1]  # in no group, so its own gain decides
        beyond = self._size + 1
        return Network(
            tail=np.r_[outward[1], tail[1:]],
            head=np.r_[homeward[1], head[1:]],
            least=np.r_[is_loose & (gains > 0), self.floor.clip(0, beyond)[1:]].astype(np.int64),
            most=np.r_[~is_loose | (gains > 0), self.ceiling.clip(-1, beyond)[1:]].astype(np.int64),
            cost=np.r_[np.where(is_loose, 0.0, -gains), np.zeros(len(node) - 1)],
            bidder=bidder,
        )

    def plan(self, flow: Ints) -> Ints:
        return indices(flow[: len(self._problem.options)])

    def witness(self, network: Network, node_prices: Floats) -> list[PricesEntry]:
        """A group's price is the step in the nodes' prices along its arc."""
        arcs = slice(len(self._problem.options), None)
        prices = node_prices[network.tail[arcs]] - node_prices[network.head[arcs]]
        # That a count is not negative needs no price, and the limit may have no such side.
        prices[(prices < 0) & (self.floor[1:] <= 0)] = 0.0
        prices[(prices > 0) & (self.ceiling[1:] > self._size[1:])] = 0.0
        return price_entries(self._limits, prices)
