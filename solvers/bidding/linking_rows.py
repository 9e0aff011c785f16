"""The linear rows that tie clients together: the agents' slots, the supplies and the limits."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from modelspec.algorithms.bidding.symmetry import VisitPartition
from modelspec.arrays import Floats, Ints
from modelspec.certify.bidding.bound import slots_entry, supply_entry
from modelspec.certify.checker import Json
from modelspec.certify.witnesses import prices_entry
from modelspec.model.bidding import BiddingModel
from modelspec.model.columns import NamedRows, Names
from modelspec.model.constraints import Limit
from modelspec.model.numbers import decimal_scale

from ..common.milp.constraints import component_name


@dataclass(frozen=True)
class LinkingBlock:
    """lower ≤ A x ≤ upper, where x counts the visits in each cell, or else marks accepted bids."""

    name: str
    names: NamedRows
    row: Ints
    column: Ints
    amount: Floats
    lower: Floats
    upper: Floats
    is_on_bids: bool = False


class LinkingRows:
    """The linking rows as blocks. `limits` says whether the model's own limits are among them."""

    def __init__(self, model: BiddingModel, cells: VisitPartition, limits: bool = True) -> None:
        self._model, self._cells = model, cells
        self._limits = [c for c in model.constraints if limits and isinstance(c, Limit)]
        self.blocks = [self._agent_slots(), self._supplies()] + [
            LinkingBlock(component_name(c), c.groups, *cells.entries(c), c.floor, c.ceiling)
            for c in self._limits
        ]
        self.lower = np.concatenate([block.lower for block in self.blocks])
        self.upper = np.concatenate([block.upper for block in self.blocks])
        self.count = len(self.lower)
        self._firsts = np.cumsum([0, *(len(block.lower) for block in self.blocks)])

    def _agent_slots(self) -> LinkingBlock:
        cells, options, room = self._cells, self._model.options, self._cells.agent_room
        slot, team = np.divmod(np.arange(len(room)), len(cells.first_agents))
        first_slots = np.unique(cells.slot_class, return_index=True)[1]
        names = {"slot": Names(first_slots[slot], options.entities("slot"))}
        names = names if len(first_slots) > 1 else {}
        names["agent"] = Names(cells.first_agents[team], options.entities("agent"))
        every, no_floor = np.arange(len(cells)), np.full(len(room), -np.inf)
        return LinkingBlock(
            "agent_slots",
            NamedRows(len(room), names),
            cells.shift,
            every,
            np.ones(len(cells)),
            no_floor,
            room.astype(np.float64),
        )

    def _supplies(self) -> LinkingBlock:
        supply = self._model.supply
        amounts = self._model.bids.amounts[:, supply.limited]
        bid, row = np.nonzero(amounts)
        ceilings = supply.ceiling[supply.limited]
        upper = [-on_steps(-most, own) for most, own in zip(ceilings, amounts.T, strict=True)]
        no_floor = np.full(len(upper), -np.inf)
        return LinkingBlock(
            "supply", supply.rows, row, bid, amounts[bid, row], no_floor, np.array(upper), True
        )

    def matrix(self, on_bids: bool) -> sparse.csr_array:
        """All rows, over the bids or over the cells."""
        width = len(self._model.bids) if on_bids else len(self._cells)
        parts = [
            sparse.csr_array((block.amount, (block.row, block.column)), (len(block.lower), width))
            if block.is_on_bids == on_bids
            else sparse.csr_array((len(block.lower), width))
            for block in self.blocks
        ]
        return sparse.csr_array(sparse.vstack(parts))

    def worth_at(self, prices: Floats) -> float:
        """The price of all that the rows allow."""
        limit = np.where(prices > 0, self.upper, np.where(prices < 0, self.lower, 0.0))
        return math.fsum((prices * limit).tolist())

    def witness(self, prices: Floats) -> list[Json]:
        model, cells = self._model, self._cells
        on_slots, on_supplies, *on_limits = np.split(prices, self._firsts[1:-1])
        slot, agent = (model.agent_slots.groups.columns[role].codes for role in ("slot", "agent"))
        shift = cells.slot_class[slot] * len(cells.first_agents) + cells.agent_class[agent]
        entries = [slots_entry(model, on_slots[shift]), supply_entry(model, on_supplies)] + [
            prices_entry(model, limit, limit.groups, own)
            for limit, own in zip(self._limits, on_limits, strict=True)
        ]
        return [entry for entry in entries if entry["prices"]]


def on_steps(least: Floats, steps: Floats) -> Floats:
    """Lower limits on a whole combination of the steps, raised to the next value that it can take."""
    scale = decimal_scale(steps)
    if scale is None or np.any(np.abs(least) * scale > 1e12):
        return least
    # The lowering absorbs rounding in a limit that lies right on a step.
    return np.ceil(least * scale - 1e-13 * np.abs(least * scale)) / scale + 0.0
