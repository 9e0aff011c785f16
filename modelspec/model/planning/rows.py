"""All the linear rows over the units as one matrix, and what each agent sees of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, by_group, indices, offsets, totals
from modelspec.model.constraints import Constraint, Limit
from modelspec.model.digest import name_ids, row_ids
from modelspec.model.rows import Rows

# The most steps in which a dynamic program counts an agent's budget. Witnesses depend on it.
_BUDGET_STEPS = 24


class Packing(NamedTuple):
    """Rows that a further unit can only fill. Unit u has the entries from `first_entry[u]`."""

    first_entry: Ints
    row: Ints
    amount: Floats
    ceiling: Floats


class Budget(NamedTuple):
    """One of an agent's packing rows in whole numbers, rounded down, for a run to keep count of.

    A run's use of a unit takes `spend` out of `capacity`; `hold` only has to fit in what is left.
    """

    spend: Ints
    hold: Ints
    capacity: int


@dataclass(frozen=True)
class AgentRows:
    """`rows` says where each row of the packing stands in the whole matrix."""

    packing: Packing
    budget: Budget
    rows: Ints


class UnitRows:
    """floor ≤ A x ≤ ceiling, with the entries of A in order of unit.

    A row `packs` if its amounts are positive and it has a ceiling. It is `shared` if no agent can
    keep to it alone, by leaving units out.
    """

    def __init__(self, blocks: Mapping[Constraint, Rows], agent: Ints) -> None:
        first = offsets(np.array([len(rows) for rows in blocks.values()], dtype=np.int64)).tolist()
        self.blocks = blocks
        self.spans = {key: slice(first[k], first[k + 1]) for k, key in enumerate(blocks)}
        self.count, self.unit_count = first[-1], len(agent)
        parts, none = list(blocks.values()), np.zeros(0, dtype=np.int64)
        unit = np.concatenate([none, *(rows.option for rows in parts)])
        row = np.concatenate([none, *(rows.row + first[k] for k, rows in enumerate(parts))])
        amount = np.concatenate([np.zeros(0), *(rows.amount for rows in parts)])
        kept = indices(amount)
        order, self.first_entry = by_group(unit[kept], len(agent))
        self.unit, self.row, self.amount = unit[kept[order]], row[kept[order]], amount[kept[order]]
        self.floor = np.concatenate([np.zeros(0), *(rows.floor for rows in parts)])
        self.ceiling = np.concatenate([np.zeros(0), *(rows.ceiling for rows in parts)])
        self.is_limit = np.repeat(
            np.array([isinstance(c, Limit) for c in blocks], np.bool_), np.diff(first)
        )
        has_negative = totals(self.row, self.amount < 0, self.count) > 0
        self.packs: Mask = self.is_limit & np.isfinite(self.ceiling) & ~has_negative
        some_agent = np.zeros(self.count, dtype=np.int64)
        some_agent[self.row] = agent[self.unit]
        self.is_local = totals(self.row, agent[self.unit] != some_agent[self.row], self.count) == 0
        self.only_packs = self.packs & (self.floor <= 0) & (self.ceiling >= 0)
        self.shared: Mask = self.is_limit & ~(self.only_packs & self.is_local)
        keys = np.repeat(name_ids(c.digest for c in blocks), np.diff(first))
        self._ids = row_ids(keys, np.concatenate([keys[:0], *(rows.names.ids for rows in parts)]))

    def loads(self, taken: Floats | Mask) -> Floats:
        return totals(self.row, self.amount * taken[self.unit], self.count)

    def charges(self, prices: Floats) -> Floats:
        """What each unit pays at these prices on the rows."""
        return totals(self.unit, self.amount * prices[self.row], self.unit_count)

    def of_agent(self, units: slice, held: Mask) -> AgentRows:
        entries = slice(self.first_entry[units.start], self.first_entry[units.stop])
        kept = entries.start + indices(self.packs[self.row[entries]])
        rows, row = np.unique(self.row[kept], return_inverse=True)
        unit, amount = self.unit[kept] - units.start, self.amount[kept]
        first_entry = offsets(np.bincount(unit, minlength=len(held)))
        packing = Packing(first_entry, row, amount, self.ceiling[rows])
        return AgentRows(packing, _budget(packing, unit, held, self._ids[rows]), rows)


def _budget(packing: Packing, unit: Ints, held: Mask, ids: np.typing.NDArray[np.uint64]) -> Budget:
    """Of the rows that can be overfilled, the one over most units, and then the tightest."""
    count = len(packing.ceiling)
    sizes, sums = (
        np.bincount(packing.row, minlength=count),
        totals(packing.row, packing.amount, count),
    )
    fullness = np.round(packing.ceiling / sums, 9)
    binding = indices((fullness < 1) & (packing.ceiling > 0))
    weight, capacity = np.zeros(len(held), dtype=np.int64), 0
    if len(binding):
        row = binding[np.lexsort([ids[binding], fullness[binding], -sizes[binding]])[0]]
        inside, ceiling = packing.row == row, float(packing.ceiling[row])
        amounts, capacity = np.minimum(packing.amount[inside], 2 * ceiling), int(ceiling)
        if ceiling > _BUDGET_STEPS or np.any(amounts != np.floor(amounts)):
            amounts, capacity = amounts / ceiling * _BUDGET_STEPS * (1 - 1e-12), _BUDGET_STEPS
        weight[unit[inside]] = np.floor(amounts)
    return Budget(weight * ~held, weight * held, capacity)
