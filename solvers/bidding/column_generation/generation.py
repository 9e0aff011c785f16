"""Prices on the agents' slots, the supplies and the limits, found by column generation.

A *pattern* is a bid with visits that deliver it. An LP mixes the patterns found so far, one for
each client. Its prices go to the clients, and their best responses are the next patterns. At the
end the prices give the tightest bound that any can.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from modelspec.algorithms.bidding.covering_knapsack import Covers, best_covers
from modelspec.algorithms.bidding.symmetry import VisitPartition
from modelspec.arrays import Floats, Ints, by_score, indices
from modelspec.certify.bidding.bound import client_entry
from modelspec.model.bidding import BidPlan
from modelspec.reductions.bidding import BiddingProblem
from modelspec.run.cache import Key
from modelspec.run.context import Run

from ...common.column_generation import RestrictedMaster, smoothed_prices
from ..estimates import opening_prices, resting_bids
from ..linking_rows import LinkingRows
from ..timetable import cells_of, laid_out

_CONVERGED = 1e-8
_MOST_ROUNDS = 300
_FEWEST_ENTERING = 300
# The clients are asked about prices this close to the best ones so far, which keeps them steady.
_SMOOTHING = 0.7


@dataclass(frozen=True)
class PricedBids:
    """Prices on the linking rows, what bids and visits then gain, and the Lagrangian bound."""

    prices: Floats
    worth: Floats
    gains: Floats
    covers: Covers
    bound: float


_GENERATION = Key["PatternGeneration"]()


def generation_of(problem: BiddingProblem, run: Run) -> PatternGeneration:
    return run.cache.once(_GENERATION, lambda: PatternGeneration(problem, cells_of(problem, run)))


class PatternGeneration:
    """Column generation for the first level of the objective, without its nonlinear constraints.

    `best` is the pricing result with the least bound so far.
    """

    def __init__(self, problem: BiddingProblem, cells: VisitPartition) -> None:
        self.problem, self.cells, self.rows = problem, cells, LinkingRows(problem, cells)
        rows, clients = self.rows.stacked, len(problem.clients)
        self.master = RestrictedMaster(
            rows.floor, rows.ceiling, clients, problem.levels[0].constant, exactly_one=True
        )
        self.best: PricedBids | None = None
        self._proved: PricedBids | None = None
        self.is_finished = False
        # The patterns: the bid of each, and its visits as a row.
        self.bid: Ints = np.zeros(0, dtype=np.int64)
        self.visits = sparse.csr_array((0, len(cells)))
        self._positions: dict[tuple[float, ...], int] = {}
        # How much of each pattern the last LP took.
        self.shares: Floats = np.zeros(0)
        self._worth, self._gains = problem.bid_gains(), problem.levels[0].linear[cells.option]
        self._on_cells, self._on_bids = self.rows.matrices()

    def find_prices(self, run: Run) -> None:
        """Report bounds, or that there is no plan, until the prices settle or time runs out."""
        if self.is_finished or (self.best is None and not self._begin(run)):
            return
        for round_number in range(_MOST_ROUNDS):
            if round_number % 5 == 0:
                self._prove(run)
            if run.remaining <= 0 or run.level_is_closed(0, checked_only=True):
                break
            if not self._improve(run):
                self.is_finished = run.remaining > 0
                break
        self._prove(run)

    def _prove(self, run: Run) -> None:
        if self.best is not None and self.best is not self._proved:
            self._proved = self.best
            run.prove(self.rows.witness(self.best.prices))

    def _begin(self, run: Run) -> bool:
        """Give every client a pattern. Returns whether each has one."""
        bids = self.problem.bids
        priced = self.price(opening_prices(self.problem, self.cells, len(self.rows.stacked)))
        stranded = indices(np.isneginf(bids.highest(priced.covers.upper)))
        if len(stranded):
            run.refute([client_entry(self.problem, client) for client in stranded.tolist()])
        favourite = bids.best(priced.covers.found)
        if np.any(favourite < 0):
            self.is_finished = True
            return False
        resting = resting_bids(self.problem)
        self._add(resting[resting >= 0], sparse.csr_array((np.sum(resting >= 0), len(self.cells))))
        self.add_covers(priced, favourite[resting < 0])
        if run.plan is not None:
            self.add_plan(run.plan)
        self._add_entering(priced, priced.prices)
        self.best = priced
        return True

    def _improve(self, run: Run) -> bool:
        """One round. Returns whether another could help."""
        assert self.best is not None
        solution = self.master.solve(run.remaining)
        if solution is None or not solution.complete:
            return False
        prices = solution.prices
        if not solution.feasible:
            priced = self.price(prices, weight=0.0)
            if priced.bound < 0 and run.refute(self.rows.witness(prices)):
                return False
            return self._add_entering(priced, prices, weight=0.0)
        self.shares = solution.shares
        for trial in smoothed_prices(self.best.prices, prices, _SMOOTHING):
            if self.best.bound - solution.gain <= _CONVERGED * abs(self.best.bound):
                return False
            priced = self.price(trial)
            self.best = min(self.best, priced, key=lambda one: one.bound)
            if self._add_entering(priced, prices):
                return True
        return False

    def price(self, prices: Floats, margin: float = 0.0, weight: float = 1.0) -> PricedBids:
        """Solve the clients' pricing problems. With a `weight` of 0, this is Farkas pricing."""
        problem, (worth, gains) = self.problem, self._net(prices, weight)
        covers = best_covers(problem, self.cells, worth, gains, margin)
        parts = [weight * problem.levels[0].constant, self.rows.stacked.dual_value(prices)]
        bound = math.fsum([*parts, *problem.bids.highest(covers.upper).tolist()])
        return PricedBids(prices, worth, gains, covers, bound)

    def _net(self, prices: Floats, weight: float) -> tuple[Floats, Floats]:
        worth = weight * self._worth - prices @ self._on_bids
        return worth, weight * self._gains - prices @ self._on_cells

    def _add_entering(self, priced: PricedBids, prices: Floats, weight: float = 1.0) -> bool:
        """Add the responses that, at these prices, most beat the patterns that their clients have."""
        (worth, gains), client = self._net(prices, weight), self.problem.bids.client
        held = self.master.best_net_gains(prices, weight)
        bids = indices(priced.covers.found > -np.inf)
        visits = self._visits_of(priced)[bids]
        lead = worth[bids] + visits @ gains - held[client[bids]]
        noise = 1e-10 * (np.abs(worth[bids]) + visits @ np.abs(gains))
        ahead = indices(lead > noise + 1e-13)
        most = max(_FEWEST_ENTERING, 2 * int(self.cells.agent_room.sum()))
        ahead = by_score(ahead, lead[ahead])[:most]
        self._add(bids[ahead], visits[ahead])
        return len(ahead) > 0

    def add_covers(self, priced: PricedBids, bids: Ints) -> None:
        self._add(bids, self._visits_of(priced)[bids])

    def add_plan(self, plan: BidPlan) -> Ints:
        """Returns the positions of the plan's patterns, one for each client."""
        cell, shape = self.cells.holding(plan.visits), (len(plan.accepted), len(self.cells))
        visits = sparse.csr_array((np.ones(len(cell)), (self.cells.client[cell], cell)), shape)
        return self._add(plan.accepted, visits)

    def _add(self, bids: Ints, visits: sparse.csr_array) -> Ints:
        """Add those of the patterns that are new, and return the position of each."""
        visits.sum_duplicates()
        visits.eliminate_zeros()
        cells, counts, starts = (a.tolist() for a in (visits.indices, visits.data, visits.indptr))
        keys = (
            (bid, *cells[begin:end], *counts[begin:end])
            for bid, begin, end in zip(bids.tolist(), starts, starts[1:], strict=False)
        )
        known = self._positions
        positions = np.array([known.setdefault(key, len(known)) for key in keys], dtype=np.int64)
        new = indices(positions >= len(self.bid))
        bids, visits = bids[new], visits[new]
        uses = (self._on_cells @ visits.T + self._on_bids[:, bids]).tocoo()
        gains, block = self._worth[bids] + visits @ self._gains, self.problem.bids.client[bids]
        self.master.add(block, gains, (uses.row, uses.col.astype(np.int64), uses.data))
        self.bid = np.concatenate([self.bid, bids])
        self.visits = sparse.vstack([self.visits, visits], format="csr")
        return positions

    def _visits_of(self, priced: PricedBids) -> sparse.csr_array:
        """A row a bid: the visits that deliver it, and any that pay in the slots that are left."""
        found, cells, client = priced.covers, self.cells, self.problem.bids.client
        bid, cell, count = found.bid, found.cell, found.count
        if np.any(priced.gains > 0):
            grid = cells.on_grid(priced.gains)
            left = np.where(grid.max(axis=1) > 0, cells.slot_sizes[:, None], 0)[:, client]
            np.subtract.at(left, (cells.slot[cell], bid), count)
            slot, idle = np.nonzero(left > 0)
            best = cells.position[slot, grid.argmax(axis=1)[slot, client[idle]], client[idle]]
            bid, cell = np.append(bid, idle), np.append(cell, best)
            count = np.append(count, left[slot, idle])
        return sparse.csr_array((count * 1.0, (bid, cell)), shape=(len(client), len(cells)))

    def plan_of(self, patterns: Ints) -> BidPlan | None:
        """The plan made of these patterns, if there is one for each client and they fit."""
        accepted, clients = np.sort(self.bid[patterns]), np.arange(len(self.problem.clients))
        if not np.array_equal(self.problem.bids.client[accepted], clients):
            return None
        return laid_out(self.problem, self.cells, self.counts_of(patterns), accepted)

    def counts_of(self, patterns: Ints) -> Ints:
        return np.asarray(np.rint(self.visits[patterns].sum(axis=0)), dtype=np.int64)
