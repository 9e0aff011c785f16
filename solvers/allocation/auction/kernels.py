"""The auction's inner loops, in whole numbers.

A node with a surplus of units bids for the open arc with the least cost plus price at its far end,
and raises its own price as far as it can. Throughout, price[tail] <= cost + price[head] + epsilon
on every open arc, which is Bertsekas's epsilon-complementary slackness.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from modelspec.arrays import Ints, Mask

from ...common.compiled import lean_kernel

Positions: TypeAlias = NDArray[np.uint32]

UNREACHABLE = 2**62


class ResidualNetwork(NamedTuple):
    """Every arc and its reverse, stored by tail. A node's open arcs, those with room, come first."""

    start: Ints
    open_end: Ints
    head: Positions
    reverse: Positions
    cost: Ints
    room: Ints
    arc: Ints  # the network's arc that this one undoes, or -1 if it points forward
    price: Ints
    surplus: Ints
    resume: Ints  # where each node's look for arcs that are already cheap enough goes on


@lean_kernel
def lay_out(residual: ResidualNetwork, arcs: Ints, tail: Ints, head: Ints, room: Ints) -> None:
    """Fill in the arcs, with no flow. Forward ones go first, as only they are open."""
    for arc in range(len(tail)):
        forward, backward = residual.open_end[tail[arc]], residual.resume[head[arc]] - 1
        residual.open_end[tail[arc]] += 1
        residual.resume[head[arc]] -= 1
        residual.head[forward], residual.head[backward] = head[arc], tail[arc]
        residual.reverse[forward], residual.reverse[backward] = backward, forward
        residual.room[forward] = room[arc]
        residual.arc[forward], residual.arc[backward] = -1, arcs[arc]


@lean_kernel
def set_costs(residual: ResidualNetwork, cost: Ints) -> None:
    for position in range(len(residual.arc)):
        if residual.arc[position] >= 0:
            residual.cost[position] = -cost[residual.arc[position]]
            residual.cost[residual.reverse[position]] = cost[residual.arc[position]]


@lean_kernel
def _exchange(residual: ResidualNetwork, one: int, other: int) -> None:
    residual.head[one], residual.head[other] = residual.head[other], residual.head[one]
    residual.cost[one], residual.cost[other] = residual.cost[other], residual.cost[one]
    residual.room[one], residual.room[other] = residual.room[other], residual.room[one]
    residual.arc[one], residual.arc[other] = residual.arc[other], residual.arc[one]
    residual.reverse[one], residual.reverse[other] = residual.reverse[other], residual.reverse[one]
    residual.reverse[residual.reverse[one]] = one
    residual.reverse[residual.reverse[other]] = other


@lean_kernel
def _send(residual: ResidualNetwork, node: int, position: int, units: int) -> bool:
    """Send units along an arc. If that closes it, another takes its position, and this is true."""
    receiver, back = residual.head[position], np.int64(residual.reverse[position])
    residual.surplus[node] -= units
    residual.surplus[receiver] += units
    residual.room[position] -= units
    residual.room[back] += units
    if residual.room[back] == units:
        _exchange(residual, int(back), residual.open_end[receiver])
        residual.open_end[receiver] += 1
    if residual.room[position] > 0:
        return False
    residual.open_end[node] -= 1
    _exchange(residual, position, residual.open_end[node])
    return True


@lean_kernel
def _two_best(residual: ResidualNetwork, node: int) -> tuple[int, int, int]:
    """The node's best open arc, its cost plus price, and that of the second best."""
    where, best, second = -1, UNREACHABLE, UNREACHABLE
    first, end = residual.start[node], residual.open_end[node]
    costs, heads = residual.cost[first:end], residual.head[first:end]
    for offset in range(end - first):
        value = costs[offset] + residual.price[heads[offset]]
        if value < second:
            if value < best:
                where, best, second = first + offset, value, best
            else:
                second = value
    return where, best, second


@lean_kernel
def tighten(residual: ResidualNetwork, bidder: Mask, epsilon: int) -> None:
    """Restore slackness for a smaller epsilon: bidders lower their prices, others return units."""
    for node in range(len(residual.price)):
        if bidder[node]:
            residual.price[node] = min(residual.price[node], _two_best(residual, node)[1] + epsilon)
    for node in range(len(residual.price)):
        residual.resume[node] = position = residual.start[node]
        while not bidder[node] and position < residual.open_end[node]:
            value = residual.cost[position] + residual.price[residual.head[position]]
            if value + epsilon < residual.price[node]:
                _send(residual, node, position, residual.room[position])
            else:
                position += 1


@lean_kernel
def _next_bid(
    residual: ResidualNetwork, node: int, epsilon: int, widest_raise: int
) -> tuple[int, int]:
    """Where the node sends units next (-1 if nowhere), and how many arcs it looked at."""
    first, end = residual.resume[node], residual.open_end[node]
    for position in range(first, end):
        if residual.cost[position] + residual.price[residual.head[position]] < residual.price[node]:
            residual.resume[node] = position
            return position, position - first + 1
    where, best, second = _two_best(residual, node)
    if where >= 0:
        # With its last units a node outbids its second choice, as in the classical auction.
        is_last = residual.room[where] == residual.surplus[node]
        residual.price[node] = (min(second, best + widest_raise) if is_last else best) + epsilon
        residual.resume[node] = (
            len(residual.head) if is_last and second > best else residual.start[node]
        )
    return where, end - residual.start[node] + 1


@lean_kernel
def bid(
    residual: ResidualNetwork, waiting: Ints, epsilon: int, widest_raise: int, work: int
) -> bool:
    """Let nodes bid in turn until no surplus is left (true), or `work` is spent, or one is stuck."""
    nodes, first, count = len(residual.price), 0, 0
    for node in range(nodes):
        if residual.surplus[node] > 0:
            waiting[count] = node
            count += 1
    while count > 0 and work > 0:
        node, first, count = waiting[first], (first + 1) % nodes, count - 1
        while residual.surplus[node] > 0:
            position, looked_at = _next_bid(residual, node, epsilon, widest_raise)
            work -= looked_at
            if position < 0 or work <= 0:
                return False
            receiver = residual.head[position]
            units = min(residual.surplus[node], residual.room[position])
            _send(residual, node, position, units)
            if 0 < residual.surplus[receiver] <= units:
                waiting[(first + count) % nodes] = receiver
                count += 1
    return count == 0


@lean_kernel
def is_trapped(residual: ResidualNetwork, source: int, reached: Mask, waiting: Ints) -> bool:
    """Whether no node that lacks units can be reached from `source`; marks those that can be."""
    reached[source], waiting[0], count = True, source, 1
    while count > 0:
        count -= 1
        node = waiting[count]
        if residual.surplus[node] < 0:
            return False
        for position in range(residual.start[node], residual.open_end[node]):
            if not reached[residual.head[position]]:
                reached[residual.head[position]], waiting[count] = True, residual.head[position]
                count += 1
    return True


@lean_kernel
def settle_prices(residual: ResidualNetwork, waiting: Ints, is_waiting: Mask) -> None:
    """Raise prices until slackness holds with no epsilon (Bellman-Ford). The flow must be optimal."""
    nodes = len(residual.price)
    for node in range(nodes):
        waiting[node], is_waiting[node] = node, True
    first, count = 0, nodes
    while count > 0:
        node, first, count = waiting[first], (first + 1) % nodes, count - 1
        is_waiting[node] = False
        for position in range(residual.start[node], residual.open_end[node]):
            head, least = residual.head[position], residual.price[node] - residual.cost[position]
            if residual.price[head] < least:
                residual.price[head] = least
                if not is_waiting[head]:
                    waiting[(first + count) % nodes], is_waiting[head] = head, True
                    count += 1
