"""Accept bids in order of profit per visit.

A client begins with its smallest bid. A better bid is rated by what it adds over the further visits
that it needs. Ratings only fall as agents fill up, so each is checked when it comes to the top.
"""

import heapq

import numpy as np

from modelspec.algorithms.bidding.symmetry import VisitPartition
from modelspec.arrays import Floats, Ints, by_score, indices
from modelspec.model.bidding import BidPlan
from modelspec.reductions.bidding import BiddingProblem
from modelspec.run.context import Run

from ..estimates import fewest_visits, least_costs, resting_bids
from ..timetable import cells_of, laid_out
from .partial_plan import PartialPlan

# A bid that needs no further visit is rated as if it needed this much of one.
_NO_VISIT = 1e-9
# When many ratings in a row turn out lower, the best of them is taken: after this many, or after
# each visit's share of the checks.
_LEAST_PATIENCE = 12
_CHECKS = 20_000

# Minus a bid's rating, the bid, and the accepted bid that it was rated against.
_Entry = tuple[float, int, int]


def solve_greedily(problem: BiddingProblem, run: Run) -> None:
    cells = cells_of(problem, run)
    if np.all((resting := resting_bids(problem)) >= 0):
        run.propose(BidPlan(np.zeros(0, dtype=np.int64), resting))
    for demands_first in (False, True):
        plan = _Construction(problem, cells, run).plan(demands_first)
        if plan is not None and run.propose(plan):
            return


def complete_greedily(problem: BiddingProblem, run: Run, bids: Ints, counts: Ints) -> None:
    """Go on from some accepted bids, and the visits in each cell that deliver them."""
    greedy = _Construction(problem, cells_of(problem, run), run)
    greedy.begin_with(bids, counts)
    if (plan := greedy.plan(demands_first=False)) is not None:
        run.propose(plan)


class _Construction:
    """One pass of the greedy construction, with lazy ratings."""

    def __init__(self, problem: BiddingProblem, cells: VisitPartition, run: Run) -> None:
        self._problem, self._cells, self._run = problem, cells, run
        self._bids, self._built = problem.bids, PartialPlan(problem, cells)
        self._worth, self._gain = problem.bid_gains(), problem.levels[0].linear[cells.option]
        self._accepted = resting_bids(problem)
        self._least_cost = least_costs(problem, cells)
        self._supply_left = problem.supply.ceiling.copy()
        self._widest = np.maximum(problem.capacity.max(axis=0), 1e-100)
        self._size = (problem.capacity / self._widest).sum(axis=1)[cells.agent]

    def begin_with(self, bids: Ints, counts: Ints) -> None:
        self._accepted[self._bids.client[bids]] = bids
        self._supply_left -= self._bids.amounts[bids].sum(axis=0)
        for cell in np.repeat(np.arange(len(counts)), counts).tolist():
            self._built.change(cell, 1)

    def plan(self, demands_first: bool) -> BidPlan | None:
        if demands_first:
            self._meet_lower_limits()
        if not self._serve_those_who_must_be():
            return None
        self._upgrade()
        self._meet_lower_limits()
        for cell in self._best_first(indices(self._gain > 0)):
            while self._built.try_add(cell):
                pass
        self._upgrade()
        return laid_out(self._problem, self._cells, self._built.counts, self._accepted)

    def _fewest_visits(self, bids: Ints) -> Floats:
        lacking = self._bids.needs[bids] - self._built.carried[self._bids.client[bids]]
        capacity = self._problem.capacity[self._built.free_agents()]
        return fewest_visits(capacity, np.maximum(lacking, 0))

    def _own_bids(self, client: int) -> Ints:
        return np.arange(self._bids.counts[client]) + int(self._bids.first[client])

    def _serve_those_who_must_be(self) -> bool:
        bids = self._bids
        visits = self._fewest_visits(np.arange(len(bids)))
        bulk = (bids.amounts / self._widest).sum(axis=1)
        choice = np.bincount(self._cells.client, minlength=len(self._accepted))
        order = np.lexsort((bids.highest(-bulk), choice))
        for client in order[self._accepted[order] < 0].tolist():
            own = self._own_bids(client)
            # The smallest bid that can be delivered.
            for bid in own[np.lexsort((bulk[own], visits[own]))].tolist():
                if self._deliver(bid, np.inf) is not None:
                    self._accept(bid)
                    break
            else:
                return False
        return True

    def _upgrade(self) -> None:
        while self._upgrade_while_agents_last():
            pass

    def _upgrade_while_agents_last(self) -> bool:
        """Returns whether a class of agents has filled up, which makes all ratings stale."""
        queue, free = self._rated(np.arange(len(self._bids))), len(self._built.free_agents())
        heapq.heapify(queue)
        checked: list[_Entry] = []
        misses, patience = 0, max(_LEAST_PATIENCE, _CHECKS // int(self._cells.agent_room.sum()))
        while (queue or checked) and self._run.remaining > 0:
            is_due = bool(checked) and (not queue or checked[0] <= queue[0] or misses >= patience)
            key, bid, rival = heapq.heappop(checked if is_due else queue)
            client = int(self._bids.client[bid])
            if rival != self._accepted[client] or (visits := self._deliver(bid, -key)) is None:
                continue
            gain = self._worth[bid] - self._worth[rival] + self._gain[visits].sum()
            rating = gain / max(len(visits), _NO_VISIT)
            rivals = [heap[0][0] for heap in ([checked] if is_due else [checked, queue]) if heap]
            if gain <= 0 or -rating > max(key, min(rivals, default=np.inf)):
                self._built.take_back(visits)
                if gain > 0:
                    heapq.heappush(checked, (-rating, bid, rival))
                misses += 1
                continue
            self._accept(bid)
            if len(self._built.free_agents()) < free:
                return True
            for entry in self._rated(self._own_bids(client)):
                heapq.heappush(queue, entry)
            misses = 0
        return False

    def _rated(self, bids: Ints) -> list[_Entry]:
        """Those of these bids that beat their client's, at the highest rating they can have."""
        client, visits = self._bids.client[bids], self._fewest_visits(bids)
        rival, most = self._accepted[client], min(self._built.free_slots, self._problem.shape[0])
        gain = self._worth[bids] - self._worth[rival]
        cost = np.where(visits > 0, self._least_cost[client], 0.0)
        rating = gain / np.maximum(visits, _NO_VISIT) - cost
        kept = indices((rating > 0) & (visits <= most))
        columns = (column[kept].tolist() for column in (-rating, bids, rival))
        return list(zip(*columns, strict=True))

    def _deliver(self, bid: int, slot_worth: float) -> list[int] | None:
        """Add the visits that the bid still needs and return them, or add none and return None."""
        built, client, need = self._built, int(self._bids.client[bid]), self._bids.needs[bid]
        if np.any(self._extra_amounts(bid) > self._supply_left):
            return None
        visits: list[int] = []
        while (lacking := np.maximum(need - built.carried[client], 0.0)).any():
            cells = built.open_among(built.cells_at(client))
            progress = np.minimum(built.load[cells], lacking) @ (1 / self._widest)
            if not progress.any():
                built.take_back(visits)
                return None
            # The most progress for the money; among equals, the agent with the least to spare.
            merit = progress / (1 + np.maximum(-self._gain[cells], 0.0) / slot_worth)
            visits.append(int(cells[np.lexsort((self._size[cells], -merit))[0]]))
            built.change(visits[-1], 1)
        return visits

    def _extra_amounts(self, bid: int) -> Floats:
        held, amounts = self._accepted[self._bids.client[bid]], self._bids.amounts
        return np.asarray(amounts[bid] - (amounts[held] if held >= 0 else 0.0))

    def _accept(self, bid: int) -> None:
        self._supply_left -= self._extra_amounts(bid)
        self._accepted[self._bids.client[bid]] = bid

    def _best_first(self, cells: Ints) -> list[int]:
        return list(by_score(cells, self._gain[cells]).tolist())

    def _meet_lower_limits(self) -> None:
        for tally in self._built.tallies:
            unmet = (tally.total < tally.floor) | (tally.total > tally.ceiling)
            for cell in self._best_first(indices(unmet[tally.group])):
                group, amount = tally.group[cell], tally.amount[cell]
                while tally.lack(group) * amount > 0 and self._built.try_add(cell):
                    pass
