"""An allocation as a flow, where its limits count options in two families of nested groups.

Units leave a hub, pass through ever smaller groups of one family, cross an option, and return
through ever larger groups of the other. Assignment and transportation have one limit a family.
"""

from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices
from modelspec.certify.witnesses import PricesEntry, price_entries
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.primitives import GroupRows, Primitive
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
        self._node_of: dict[Primitive, Ints] = {
            limit: self._nodes(limit, first)
            for limit, first in zip(self._limits, self._first, strict=False)
        }
        clashes: dict[Primitive, list[Primitive]] = {limit: [] for limit in self._limits}
        for one, other in combinations(self._limits, 2):
            if self._nest([one, other]) is None:
                clashes[one].append(other)
                clashes[other].append(one)
        self.sides = colouring(clashes)

    def _nodes(self, limit: GroupRows, first: int) -> Ints:
        """Each option's node in this limit, or the hub if no group that can bind counts it."""
        binds = (self.floor > 0) | (self.ceiling < self._size)
        node, nodes = limit.groups.group + first, np.full(len(self._problem.options), HUB)
        nodes[limit.groups.members] = np.where(binds[node] & (limit.amount == 1), node, HUB)
        return nodes

    def _nest(self, limits: list[Primitive]) -> tuple[Ints, Ints] | None:
        """Each node's parent and each option's smallest group; None if two groups cross."""
        count = len(self._size)
        order = np.argsort(self._size, kind="stable")
        rank = np.argsort(order)
        hub = np.full(len(self._problem.options), rank[HUB])
        chains = [*(rank[self._node_of[limit]] for limit in limits), hub]
        # Sorting a few long rows pairwise is much quicker than sorting many short columns.
        for low, high in combinations(range(len(limits)), 2):
            pair = chains[low], chains[high]
            chains[low], chains[high] = np.minimum(*pair), np.maximum(*pair)
        parent = np.full(count, rank[HUB])
        links = list(pairwise(chains))
        for inner, outer in links:
            parent[inner] = outer
        if any(np.any(parent[inner] != outer) for inner, outer in links):
            return None
        return order[parent[rank]], order[chains[0]]

    def network(self, gains: Floats) -> Network:
        """The first arcs are the options. Then each node but the hub has one to or from its parent."""
        sides = [[c for c in self._limits if self.sides[c] == side] for side in (0, 1)]
        # The side with the smaller groups bids, as each of its bids has fewer arcs to compare.
        sides.sort(key=lambda limits: -max((len(limit.groups) for limit in limits), default=0))
        outward, homeward = self._nest(list(sides[0])), self._nest(list(sides[1]))
        assert outward is not None and homeward is not None
        node = np.arange(len(self._size))
        is_outward = np.repeat([limit in sides[0] for limit in self._limits], np.diff(self._first))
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
