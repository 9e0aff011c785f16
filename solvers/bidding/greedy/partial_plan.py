"""The visits made so far, for building a plan one visit at a time."""

import numpy as np

from modelspec.algorithms.bidding.symmetry import VisitPartition
from modelspec.arrays import Floats, Ints, Mask, by_group
from modelspec.reductions.bidding import BiddingProblem
from modelspec.reductions.primitives import GroupRows


class LimitTotals:
    """A limit's group and amount for each cell, and its totals. The last group is for outsiders."""

    def __init__(self, limit: GroupRows, cells: VisitPartition) -> None:
        self.group, self.amount = np.full(len(cells), -1), np.zeros(len(cells))
        groups, members, amounts = cells.entries(limit)
        self.group[members], self.amount[members] = groups, amounts
        self.floor, self.ceiling = np.append(limit.floor, -np.inf), np.append(limit.ceiling, np.inf)
        self.total = np.zeros(len(self.floor))

    def allows(self, cells: Ints) -> Mask:
        group, amount = self.group[cells], self.amount[cells]
        after = self.total[group] + amount
        too_high: Mask = (amount > 0) & (after > self.ceiling[group])
        too_low: Mask = (amount < 0) & (after < self.floor[group])
        return ~(too_high | too_low)

    def lack(self, group: int) -> int:
        """1 if the group's total must rise, -1 if it must fall, and otherwise 0."""
        total = self.total[group]
        return int(total < self.floor[group]) - int(total > self.ceiling[group])


class PartialPlan:
    """Counts of visits by cell, with the slots and the limits that they use up."""

    def __init__(self, problem: BiddingProblem, cells: VisitPartition) -> None:
        self._cells = cells
        self.counts = np.zeros(len(cells), dtype=np.int64)
        self.carried = problem.nothing()
        self.load: Floats = problem.capacity[cells.agent]
        self.tallies = [LimitTotals(limit, cells) for limit in problem.limits]
        self.free_slots = int(cells.agent_room.sum())
        self._agent_room = cells.agent_room.copy()
        self._client_room = np.repeat(cells.slot_sizes, len(problem.clients))
        self._client_slot = cells.slot * len(problem.clients) + cells.client
        self._order, self._starts = by_group(cells.client, len(problem.clients))
        self._held = problem.independence.empty() if problem.families else None

    def free_agents(self) -> Ints:
        """The first agent of each class that has a slot left."""
        firsts = self._cells.first_agents
        return firsts[self._agent_room.reshape(-1, len(firsts)).any(axis=0)]

    def cells_at(self, client: int) -> Ints:
        return self._order[int(self._starts[client]) : int(self._starts[client + 1])]

    def open_among(self, cells: Ints) -> Ints:
        """Those of the cells that have room for one more visit."""
        if not self.free_slots:
            return cells[:0]
        has_room = self._agent_room[self._cells.shift[cells]] > 0
        cells = cells[has_room & (self._client_room[self._client_slot[cells]] > 0)]
        for tally in self.tallies:
            cells = cells[tally.allows(cells)]
        if self._held is not None:
            options = self._cells.option[cells].tolist()
            cells = np.compress([self._held.can_add(one) for one in options], cells)
        return np.asarray(cells)

    def change(self, cell: int, by: int) -> None:
        """Add a visit (1), or take one back (-1)."""
        self.counts[cell] += by
        self.free_slots -= by
        self.carried[self._cells.client[cell]] += by * self.load[cell]
        self._agent_room[self._cells.shift[cell]] -= by
        self._client_room[self._client_slot[cell]] -= by
        for tally in self.tallies:
            tally.total[tally.group[cell]] += by * tally.amount[cell]
        option = int(self._cells.option[cell])
        if self._held is not None:
            (self._held.add if by > 0 else self._held.remove)(option)

    def try_add(self, cell: int) -> bool:
        fits = len(self.open_among(np.array([cell]))) > 0
        if fits:
            self.change(cell, 1)
        return fits

    def take_back(self, cells: list[int]) -> None:
        for cell in cells:
            self.change(cell, -1)
