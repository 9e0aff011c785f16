"""The auction's inner loops, in whole numbers.

A node with a surplus of units bids for the open arc with the least cost plus price at its far end,
and raises its own price as far as it can. Throughout, price[tail] <= cost + price[head] + epsilon
on every open arc, which is Bertsekas's epsilon-complementary slackness.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from modelspec.arrays import Ints, Mask

from ...common.compiled import lean_kernel

Positions: TypeAlias = NDArray[np.uint32]

UNREACHABLE = 2**62


class Market(NamedTuple):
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
def lay_out(market: Market, arcs: Ints, tail: Ints, head: Ints, room: Ints) -> None:
    """Fill in the arcs, with no flow. Forward ones go first, as only they are open."""
    for arc in range(len(tail)):
        forward, backward = market.open_end[tail[arc]], market.resume[head[arc]] - 1
        market.open_end[tail[arc]] += 1
        market.resume[head[arc]] -= 1
        market.head[forward], market.head[backward] = head[arc], tail[arc]
        market.reverse[forward], market.reverse[backward] = backward, forward
        market.room[forward] = room[arc]
        market.arc[forward], market.arc[backward] = -1, arcs[arc]


@lean_kernel
def set_costs(market: Market, cost: Ints) -> None:
    for position in range(len(market.arc)):
        if market.arc[position] >= 0:
            market.cost[position] = -cost[market.arc[position]]
            market.cost[market.reverse[position]] = cost[market.arc[position]]


@lean_kernel
def _exchange(market: Market, one: int, other: int) -> None:
    market.head[one], market.head[other] = market.head[other], market.head[one]
    market.cost[one], market.cost[other] = market.cost[other], market.cost[one]
    market.room[one], market.room[other] = market.room[other], market.room[one]
    market.arc[one], market.arc[other] = market.arc[other], market.arc[one]
    market.reverse[one], market.reverse[other] = market.reverse[other], market.reverse[one]
    market.reverse[market.reverse[one]] = one
    market.reverse[market.reverse[other]] = other


@lean_kernel
def _send(market: Market, node: int, position: int, units: int) -> bool:
    """Send units along an arc. If that closes it, another takes its position, and this is true."""
    receiver, back = market.head[position], np.int64(market.reverse[position])
    market.surplus[node] -= units
    market.surplus[receiver] += units
    market.room[position] -= units
    market.room[back] += units
    if market.room[back] == units:
        _exchange(market, int(back), market.open_end[receiver])
        market.open_end[receiver] += 1
    if market.room[position] > 0:
        return False
    market.open_end[node] -= 1
    _exchange(market, position, market.open_end[node])
    return True


@lean_kernel
def _two_best(market: Market, node: int) -> tuple[int, int, int]:
    """The node's best open arc, its cost plus price, and that of the second best."""
    where, best, second = -1, UNREACHABLE, UNREACHABLE
    first, end = market.start[node], market.open_end[node]
    costs, heads = market.cost[first:end], market.head[first:end]
    for offset in range(end - first):
        value = costs[offset] + market.price[heads[offset]]
        if value < second:
            if value < best:
                where, best, second = first + offset, value, best
            else:
                second = value
    return where, best, second


@lean_kernel
def tighten(market: Market, bidder: Mask, epsilon: int) -> None:
    """Restore slackness for a smaller epsilon: bidders lower their prices, others return units."""
    for node in range(len(market.price)):
        if bidder[node]:
            market.price[node] = min(market.price[node], _two_best(market, node)[1] + epsilon)
    for node in range(len(market.price)):
        market.resume[node] = position = market.start[node]
        while not bidder[node] and position < market.open_end[node]:
            value = market.cost[position] + market.price[market.head[position]]
            if value + epsilon < market.price[node]:
                _send(market, node, position, market.room[position])
            else:
                position += 1


@lean_kernel
def _next_bid(market: Market, node: int, epsilon: int, widest_raise: int) -> tuple[int, int]:
    """Where the node sends units next (-1 if nowhere), and how many arcs it looked at."""
    first, end = market.resume[node], market.open_end[node]
    for position in range(first, end):
        if market.cost[position] + market.price[market.head[position]] < market.price[node]:
            market.resume[node] = position
            return position, position - first + 1
    where, best, second = _two_best(market, node)
    if where >= 0:
        # With its last units a node outbids its second choice, as in the classical auction.
        is_last = market.room[where] == market.surplus[node]
        market.price[node] = (min(second, best + widest_raise) if is_last else best) + epsilon
        market.resume[node] = len(market.head) if is_last and second > best else market.start[node]
    return where, end - market.start[node] + 1


@lean_kernel
def bid(market: Market, waiting: Ints, epsilon: int, widest_raise: int, work: int) -> bool:
    """Let nodes bid in turn until no surplus is left (true), or `work` is spent, or one is stuck."""
    nodes, first, count = len(market.price), 0, 0
    for node in range(nodes):
        if market.surplus[node] > 0:
            waiting[count] = node
            count += 1
    while count > 0 and work > 0:
        node, first, count = waiting[first], (first + 1) % nodes, count - 1
        while market.surplus[node] > 0:
            position, looked_at = _next_bid(market, node, epsilon, widest_raise)
            work -= looked_at
            if position < 0 or work <= 0:
                return False
            receiver = market.head[position]
            units = min(market.surplus[node], market.room[position])
            _send(market, node, position, units)
            if 0 < market.surplus[receiver] <= units:
                waiting[(first + count) % nodes] = receiver
                count += 1
    return count == 0


@lean_kernel
def is_trapped(market: Market, source: int, reached: Mask, waiting: Ints) -> bool:
    """Whether no node that lacks units can be reached from `source`; marks those that can be."""
    reached[source], waiting[0], count = True, source, 1
    while count > 0:
        count -= 1
        node = waiting[count]
        if market.surplus[node] < 0:
            return False
        for position in range(market.start[node], market.open_end[node]):
            if not reached[market.head[position]]:
                reached[market.head[position]], waiting[count] = True, market.head[position]
                count += 1
    return True


@lean_kernel
def settle_prices(market: Market, waiting: Ints, is_waiting: Mask) -> None:
    """Raise prices until slackness holds with no epsilon (Bellman-Ford). The flow must be optimal."""
    nodes = len(market.price)
    for node in range(nodes):
        waiting[node], is_waiting[node] = node, True
    first, count = 0, nodes
    while count > 0:
        node, first, count = waiting[first], (first + 1) % nodes, count - 1
        is_waiting[node] = False
        for position in range(market.start[node], market.open_end[node]):
            head, least = market.head[position], market.price[node] - market.cost[position]
            if market.price[head] < least:
                market.price[head] = least
                if not is_waiting[head]:
                    waiting[(first + count) % nodes], is_waiting[head] = head, True
                    count += 1
