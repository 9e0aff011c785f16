"""The cheapest circulation in a network, by an auction whose epsilon shrinks in phases."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices, offsets

from ...common.compiled import Kernels
from .kernels import ResidualNetwork, bid, is_trapped, lay_out, set_costs, settle_prices, tighten
from .network import Network

EPSILON_FACTOR = 6
# Arcs looked at between two looks at the clock, for each arc of the network.
WORK_PER_ARC = 20


@dataclass(frozen=True)
class Circulation:
    """A flow with its prices: an arc whose reduced cost is above 0 is at its least; below, its most."""

    flow: Ints
    price: Floats


@dataclass(frozen=True)
class Cut:
    """Nodes that must take in more units than they can send out."""

    inside: Mask


def cheapest_circulation(
    network: Network, compiled: bool, should_stop: Callable[[], bool] = lambda: False
) -> Circulation | Cut | None:
    """The optimum, or a proof that there is no circulation.

    If stopped, it is what the last whole phase found, or None before the first circulation.
    """
    auction = _EpsilonScaling(network, compiled, should_stop)
    if (outcome := auction.find_any()) is not True:
        return outcome
    found = auction.optimize(network.cost)
    # A huge cost that merely forbids an arc takes up the digits that the real costs need.
    matters = (found.flow > 0) | (network.cost < 0)
    ceiling = 2 * len(network.bidder) * np.abs(network.cost[matters]).max(initial=0.0)
    if 0 < 1024 * ceiling < network.cost.max(initial=0.0) and not should_stop():
        finer = auction.optimize(np.minimum(network.cost, ceiling))
        return found if should_stop() else finer
    return found


class _EpsilonScaling:
    """The phases of the auction on one network, with its residual network and its prices."""

    def __init__(self, network: Network, compiled: bool, should_stop: Callable[[], bool]) -> None:
        self.network, self.compiled, self.should_stop = network, compiled, should_stop
        self.nodes = len(network.bidder)
        self.residual = _empty_residual(network, compiled)
        self.waiting = np.zeros(self.nodes, dtype=np.int64)
        self.work = WORK_PER_ARC * (len(network.tail) + self.nodes)

    def find_any(self) -> Cut | Literal[True] | None:
        """Bid with no costs. Where there is no circulation, some surplus ends up trapped."""
        residual, run_bids = self.residual, KERNELS.load(bid, self.compiled)
        while not run_bids(residual, self.waiting, 1, 0, self.work):
            sources = indices(residual.surplus > 0)
            dead_end = (residual.open_end == residual.start[:-1])[sources]
            source, reached = int(sources[dead_end.argmax()]), np.zeros(self.nodes, dtype=np.bool_)
            if KERNELS.load(is_trapped, self.compiled)(residual, source, reached, self.waiting):
                return Cut(reached)
            if self.should_stop():
                return None
        return True

    def optimize(self, cost: Floats) -> Circulation:
        """Go from any circulation to the cheapest, with costs rounded to about 15 digits."""
        # No price moves by more than a few times nodes × the largest cost, so none overflows.
        bits = 58 - (self.nodes + 32).bit_length()
        shift = bits - math.frexp(np.abs(cost).max(initial=0.0))[1]
        whole = np.rint(np.ldexp(cost, shift)).astype(np.int64)
        KERNELS.load(set_costs, self.compiled)(self.residual, whole)
        self.residual.price[:] = 0
        every_bit = int(np.bitwise_or.reduce(whole))
        grain = every_bit & -every_bit or 1 << bits  # divides every cost
        # Below this epsilon no cycle of open arcs can save a whole grain.
        decisive = (grain - 1) // self.nodes
        epsilon, found = 1 << bits, self._circulation(shift)
        while epsilon > max(decisive, 1):
            epsilon = max(epsilon // EPSILON_FACTOR, decisive, 1)
            if not self._run_phase(epsilon, 1 << bits):
                return found
            if epsilon == decisive:
                self._settle_prices(grain)
            found = self._circulation(shift)
        return found

    def _run_phase(self, epsilon: int, widest_raise: int) -> bool:
        KERNELS.load(tighten, self.compiled)(self.residual, self.network.bidder, epsilon)
        run = KERNELS.load(bid, self.compiled)
        while not self.should_stop():
            if run(self.residual, self.waiting, epsilon, widest_raise, self.work):
                return True
        return False

    def _settle_prices(self, grain: int) -> None:
        """Starting from multiples of the grain, so that whole costs get whole prices."""
        self.residual.price[:] -= self.residual.price % grain
        is_waiting = np.zeros(self.nodes, dtype=np.bool_)
        KERNELS.load(settle_prices, self.compiled)(self.residual, self.waiting, is_waiting)

    def _circulation(self, shift: int) -> Circulation:
        residual, flow = self.residual, self.network.least.copy()
        used = indices((residual.arc >= 0) & (residual.room > 0))
        flow[residual.arc[used]] += residual.room[used]
        price = (residual.price - residual.price[0]).astype(float)
        return Circulation(flow, np.ldexp(price, -shift))


def _empty_residual(network: Network, compiled: bool) -> ResidualNetwork:
    """The residual network in which every arc carries its least, at no cost."""
    nodes = len(network.bidder)
    surplus = np.bincount(network.head, network.least, nodes)
    surplus = surplus - np.bincount(network.tail, network.least, nodes)
    free = indices(network.most > network.least)
    tail, head, room = network.tail[free], network.head[free], (network.most - network.least)[free]
    start = offsets(np.bincount(tail, minlength=nodes) + np.bincount(head, minlength=nodes))
    size = 2 * len(free)
    residual = ResidualNetwork(
        start=start,
        open_end=start[:-1].copy(),
        head=np.zeros(size, dtype=np.uint32),
        reverse=np.zeros(size, dtype=np.uint32),
        cost=np.zeros(size, dtype=np.int64),
        room=np.zeros(size, dtype=np.int64),
        arc=np.zeros(size, dtype=np.int64),
        price=np.zeros(nodes, dtype=np.int64),
        surplus=surplus.astype(np.int64),
        resume=start[1:].copy(),
    )
    KERNELS.load(lay_out, compiled)(residual, free, tail, head, room)
    residual.resume[:] = start[:-1]
    return residual


def warm_up() -> None:
    ends, ones = np.arange(2), np.ones(2, dtype=np.int64)
    loop = Network(ends, 1 - ends, ends, ones, np.ones(2), ends == 1)
    cheapest_circulation(loop, compiled=True)
    blocked = Network(ends, 1 - ends, ends, ends, np.ones(2), ends == 1)
    cheapest_circulation(blocked, compiled=True)


KERNELS = Kernels(warm_up, lay_out, set_costs, tighten, bid, is_trapped, settle_prices)
