"""What each client would choose for itself if visits had prices and no client were in its way.

A client picks one bid and the visits that deliver it, one visit a slot. That is a small covering
knapsack. All of them are solved together, by a branch and bound that takes one kind of visit at a
time. It keeps few branches a bid at first, and more where that left the answer open. Whatever it
drops counts at its optimistic value, so `upper` holds even if the search is cut short.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modelspec.algorithms.bidding.symmetry import VisitPartition
from modelspec.arrays import Floats, Ints, Mask, indices, ranges
from modelspec.model.numbers import EPSILON
from modelspec.reductions.bidding import BiddingProblem

_WIDTHS = (1, 8, 64, 512, 4096)
_MOST_BRANCHES = 400_000
# The widths suit branches with up to this many children, and count for more beyond it.
_USUAL_FAN_OUT = 21
_MOST_TABLE_ENTRIES = 2_000_000
# Needs shrink by this share, so that rounding in the search never rules out a true cover.
_LENIENCY = 1e-12


@dataclass(frozen=True)
class Covers:
    """For each bid, its worth plus the gain of its visits: the best `found`, and a bound on that.

    The visits of what was found are `count[i]` in `cell[i]` for bid `bid[i]`. They leave out the
    visits that are made for their own gain, which fill the slots that remain.
    """

    found: Floats
    upper: Floats
    bid: Ints
    cell: Ints
    count: Ints


def best_covers(
    problem: BiddingProblem,
    cells: VisitPartition,
    worth: Floats,
    gains: Floats,
    margin: float = 0.0,
) -> Covers:
    """Each bid's best cover. `worth` is for each bid, and `gains` for a visit in each cell.

    Bids are worked out exactly if they come within `margin` of their client's best.
    """
    bids, grid = problem.bids, cells.on_grid(gains)
    # A slot that is not needed takes its best visit, so a needed one costs the difference.
    idle = np.maximum(grid.max(axis=1), 0.0)
    income = (cells.slot_sizes @ idle)[bids.client]
    fits = (bids.amounts <= problem.supply.ceiling).all(axis=1)
    upper = np.where(fits, worth + income, -np.inf)
    search = _CoverSearch(problem, cells, idle[:, None] - grid, upper, margin)
    search.run()
    size = np.abs(worth) + income + np.abs(np.where(np.isfinite(search.upper), search.upper, 0.0))
    error = 2 * EPSILON * (int(cells.slot_sizes.sum()) + 8) * size
    bid, kind, count = search.covers
    cell = cells.position.reshape(-1, grid.shape[2])[kind, bids.client[bid]]
    return Covers(search.found, search.upper + error, bid, cell, count)


class _Branches(NamedTuple):
    """Partial covers: what is still needed, the value so far, and the slots left in this class."""

    bid: Ints
    need: Floats
    value: Floats
    room: Ints

    def take(self, rows: Ints | Mask) -> _Branches:
        return _Branches(self.bid[rows], self.need[rows], self.value[rows], self.room[rows])


class _CompletionBound:
    """For each client, the best that the kinds of visit from a given one onward can offer."""

    def __init__(self, cost: Floats, capacity: Floats) -> None:
        largest = capacity.max(axis=0)
        self._weights = np.where(largest > 0, 1 / np.maximum(largest, 1e-100), 0.0)
        # The resources, and a weighted sum of them that binds when several are needed at once.
        loads = np.column_stack([capacity, capacity @ self._weights])[:, None]
        rate = np.where(loads > 0, cost[..., None] / np.maximum(loads, 1e-100), np.inf)
        widest = np.where(np.isfinite(cost)[..., None], loads, 0.0)
        self._rate = np.minimum.accumulate(rate[::-1])[::-1]
        self._widest = np.maximum.accumulate(widest[::-1])[::-1]
        self._cheapest = np.minimum.accumulate(cost[::-1])[::-1]

    def least_cost(self, kind: int, client: Ints, need: Floats, room: Ints) -> Floats:
        if kind == len(self._rate):
            return np.full(len(client), np.inf)
        need = np.column_stack([need, need @ self._weights * (1 - _LENIENCY)])
        with np.errstate(all="ignore"):
            # 0 / 0 and 0 × inf stand for a resource that is not needed, and fmax skips them.
            visits = np.ceil(np.fmax.reduce(need / self._widest[kind, client], axis=1))
            by_rate = np.fmax.reduce(need * self._rate[kind, client], axis=1)
            cost = np.fmax(by_rate, visits * self._cheapest[kind, client])
        return np.where(visits <= room, cost, np.inf)


class _CoverSearch:
    """A beam search of growing width over all bids at once, which bounds what it drops."""

    def __init__(
        self,
        problem: BiddingProblem,
        cells: VisitPartition,
        cost: Floats,
        upper: Floats,
        margin: float,
    ) -> None:
        self._bids, self._cells, self._margin = problem.bids, cells, margin
        slot_classes, self._agent_classes, clients = cost.shape
        self._cost = cost.reshape(-1, clients)
        self._capacity = np.tile(problem.capacity[cells.first_agents], (slot_classes, 1))
        self._later_slots = cells.slot_sizes.sum() - np.cumsum(cells.slot_sizes)
        self._start, self.upper = upper, upper.copy()
        self.found = np.where(self._bids.is_zero, upper, -np.inf)
        self._tolerance = 1e-12 * np.abs(np.where(np.isfinite(upper), upper, 0.0))
        # The visits of what was found, as three rows: a bid, a kind of visit, and how many.
        self.covers: Ints = np.zeros((3, 0), dtype=np.int64)

    def run(self) -> None:
        fan_out = self._fan_out()
        table_rows = _MOST_TABLE_ENTRIES // (len(self._cost) * (1 + self._capacity.shape[1]))
        for width in _WIDTHS:
            open_bids = indices(self.upper > self._to_beat())
            effort = width * max(1.0, fan_out / _USUAL_FAN_OUT)
            if width > 1 and (effort > _WIDTHS[-1] or len(open_bids) * effort > 4 * _MOST_BRANCHES):
                break
            at_once = max(1, min(table_rows, _MOST_BRANCHES // (width * fan_out)))
            for first in range(0, len(open_bids), at_once):
                self._sweep(open_bids[first : first + at_once], width)

    def _fan_out(self) -> int:
        """No branch has more children: one for each number of visits of a kind, from 0."""
        least = np.where(self._capacity > 0, np.maximum(self._capacity, 1e-100), np.inf).min(axis=0)
        useful = np.ceil(self._bids.needs.max(axis=0) / least).max(initial=_USUAL_FAN_OUT - 1)
        return 1 + int(min(self._cells.slot_sizes.max(), useful))

    def _to_beat(self) -> Floats:
        rivals = self._bids.highest(self.found)[self._bids.client] - self._margin
        return np.maximum(self.found, rivals) + self._tolerance

    def _sweep(self, bids: Ints, width: int) -> None:
        """Go through all kinds of visit for these bids, with at most `width` branches for each."""
        clients, place = np.unique(self._bids.client[bids], return_inverse=True)
        place_of = np.zeros(len(self.found), dtype=np.int64)
        place_of[bids] = place
        outlook = _CompletionBound(self._cost[:, clients], self._capacity)
        sizes = self._cells.slot_sizes
        dropped = np.full(len(self.found), -np.inf)
        need = self._bids.needs[bids] * (1 - _LENIENCY)
        branches = _Branches(bids, need, self._start[bids], np.zeros(len(bids), dtype=np.int64))
        parent, count = np.zeros((2, len(bids)), dtype=np.int64)
        trail: list[tuple[Ints, Ints]] = []
        winners: list[Ints] = []
        for kind in range(len(self._cost)):
            slot_class, agent_class = divmod(kind, self._agent_classes)
            if agent_class == 0:
                branches.room[:] = sizes[slot_class]
            room = branches.room + self._later_slots[slot_class]
            cost = outlook.least_cost(kind, place_of[branches.bid], branches.need, room)
            kept = self._worth_keeping(branches, branches.value - cost, width, dropped)
            if not len(kept):
                break
            trail.append((parent[kept], count[kept]))
            branches, parent, count = self._branch(branches.take(kept), kind)
            done = np.asarray(~branches.need.any(axis=1))
            won = self._improve(branches, indices(done))
            winners.append(np.array([branches.bid[won], parent[won], count[won]]))
            branches, parent, count = branches.take(~done), parent[~done], count[~done]
        self.upper[bids] = np.minimum(self.upper, np.maximum(self.found, dropped))[bids]
        self._record(trail, winners)

    def _worth_keeping(
        self, branches: _Branches, hope: Floats, width: int, dropped: Floats
    ) -> Ints:
        """The best `width` distinct branches of each bid that could still win."""
        rows = indices(hope > self._to_beat()[branches.bid])
        lost = np.ones(len(hope), dtype=np.bool_)
        if width > 1 and len(rows):
            state = np.column_stack([branches.bid[rows], branches.room[rows], branches.need[rows]])
            order = np.lexsort((-branches.value[rows], *state.T))
            repeats = np.append(False, (state[order[1:]] == state[order[:-1]]).all(axis=1))
            lost[rows[order[repeats]]] = False
            rows = rows[order[~repeats]]
        # Among equal hopes, the branch that is nearest to a cover.
        rows = rows[np.lexsort((branches.need[rows].sum(axis=1), -hope[rows], branches.bid[rows]))]
        bid = branches.bid[rows]
        rows = rows[np.arange(len(rows)) - np.searchsorted(bid, bid) < width]
        lost[rows] = False
        np.maximum.at(dropped, branches.bid[lost], hope[lost])
        return rows

    def _branch(self, branches: _Branches, kind: int) -> tuple[_Branches, Ints, Ints]:
        """A branch for each useful number of visits of this kind, with its parent and that number."""
        load, cost = self._capacity[kind], self._cost[kind, self._bids.client[branches.bid]]
        useful = np.ceil((branches.need[:, load > 0] / load[load > 0]).max(axis=1, initial=0.0))
        choices = np.where(np.isfinite(cost), np.minimum(useful, branches.room), 0).astype(int) + 1
        parent = np.repeat(np.arange(len(choices)), choices)
        count = ranges(np.zeros(len(choices), dtype=np.int64), choices)
        before, paid = branches.take(parent), np.where(count > 0, cost[parent], 0.0) * count
        need = np.maximum(before.need - count[:, None] * load, 0.0)
        return _Branches(before.bid, need, before.value - paid, before.room - count), parent, count

    def _improve(self, branches: _Branches, complete: Ints) -> Ints:
        """Take in finished covers. Returns those that are now the best of their bids."""
        better = complete[branches.value[complete] > self.found[branches.bid[complete]]]
        order = better[np.lexsort((-branches.room[better], -branches.value[better]))]
        won = order[np.unique(branches.bid[order], return_index=True)[1]]
        self.found[branches.bid[won]] = branches.value[won]
        return won

    def _record(self, trail: list[tuple[Ints, Ints]], winners: list[Ints]) -> None:
        """Follow each bid's last winner back to the start, in place of its earlier cover."""
        seen, covers = np.zeros(len(self.found), dtype=np.bool_), []
        bid, parent, count = np.zeros((3, 0), dtype=np.int64)
        for kind in reversed(range(len(winners))):
            new = winners[kind][:, ~seen[winners[kind][0]]]
            bid, parent, count = np.hstack([np.array([bid, parent, count]), new])
            seen[bid] = True
            covers.append(np.array([bid, np.full(len(bid), kind), count])[:, count > 0])
            parent, count = trail[kind][0][parent], trail[kind][1][parent]
        self.covers = np.hstack([self.covers[:, ~seen[self.covers[0]]], *covers])
