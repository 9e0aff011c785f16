"""The linear rows that tie clients together: the agents' slots, the supplies and the limits."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from modelspec.algorithms.bidding.symmetry import VisitPartition
from modelspec.arrays import Floats
from modelspec.certify.bidding.bound import BiddingEntry, slots_entry, supply_entry
from modelspec.certify.witnesses import price_entries
from modelspec.model.columns import NamedRows, Names
from modelspec.model.numbers import decimal_scale
from modelspec.reductions.bidding import BiddingProblem
from modelspec.reductions.matrix import Matrix, stack

from ..common.highs import Triplets
from ..common.milp.constraints import component_name


class LinkingBlock(NamedTuple):
    """Named rows, whose columns count the visits in each cell, and then mark the accepted bids."""

    name: str
    names: NamedRows
    rows: Matrix


class LinkingRows:
    """The linking rows as `blocks`, and as their stack. `limits` adds the problem's own."""

    def __init__(self, problem: BiddingProblem, cells: VisitPartition, limits: bool = True) -> None:
        self._problem, self._cells = problem, cells
        self._limits, self._width = problem.limits if limits else (), len(cells) + len(problem.bids)
        self.blocks = [self._agent_slots(), self._supplies()]
        for limit in self._limits:
            rows = self._matrix(cells.entries(limit), limit.ceiling, limit.floor)
            self.blocks.append(LinkingBlock(component_name(limit), limit.groups, rows))
        self.stacked = stack([block.rows for block in self.blocks], self._width)

    def _matrix(self, entries: Triplets, ceiling: Floats, floor: Floats | None = None) -> Matrix:
        floor = np.full(len(ceiling), -np.inf) if floor is None else floor
        return Matrix(*entries, floor, ceiling, self._width)

    def _agent_slots(self) -> LinkingBlock:
        cells, options, room = self._cells, self._problem.options, self._cells.agent_room
        slot, team = np.divmod(np.arange(len(room)), len(cells.first_agents))
        first_slots = np.unique(cells.slot_class, return_index=True)[1]
        names = {"slot": Names(first_slots[slot], options.entities("slot"))}
        names = names if len(first_slots) > 1 else {}
        names["agent"] = Names(cells.first_agents[team], options.entities("agent"))
        entries = cells.shift, np.arange(len(cells)), np.ones(len(cells))
        rows = self._matrix(entries, room.astype(np.float64))
        return LinkingBlock("agent_slots", NamedRows(len(room), names), rows)

    def _supplies(self) -> LinkingBlock:
        supply = self._problem.supply
        amounts = self._problem.bids.amounts[:, supply.limited]
        bid, row = np.nonzero(amounts)
        ceilings = supply.ceiling[supply.limited]
        upper = [-on_steps(-most, own) for most, own in zip(ceilings, amounts.T, strict=True)]
        entries = row, len(self._cells) + bid, amounts[bid, row]
        return LinkingBlock("supply", supply.rows, self._matrix(entries, np.array(upper)))

    def matrices(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """All the rows over the cells, and over the bids."""
        rows, cells = self.stacked, len(self._cells)
        whole = sparse.csr_array((rows.amount, (rows.row, rows.column)), (len(rows), rows.width))
        return whole[:, :cells], whole[:, cells:]

    def witness(self, prices: Floats) -> list[BiddingEntry]:
        problem, cells = self._problem, self._cells
        ends = np.cumsum([len(block.rows) for block in self.blocks[:2]])
        on_slots, on_supplies, on_limits = np.split(prices, ends)
        slot, agent = (problem.agent_slots.groups.columns[role].codes for role in ("slot", "agent"))
        shift = cells.slot_class[slot] * len(cells.first_agents) + cells.agent_class[agent]
        own = slots_entry(problem, on_slots[shift]), supply_entry(problem, on_supplies)
        return [*(one for one in own if one["prices"]), *price_entries(self._limits, on_limits)]


def on_steps(least: Floats, steps: Floats) -> Floats:
    """Lower limits on a whole combination of the steps, raised to the next value that it can take."""
    scale = decimal_scale(steps)
    if scale is None or np.any(np.abs(least) * scale > 1e12):
        return least
    # The lowering absorbs rounding in a limit that lies right on a step.
    return np.ceil(least * scale - 1e-13 * np.abs(least * scale)) / scale + 0.0
