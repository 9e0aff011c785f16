"""All the linear rows over the units as one matrix, and what each agent sees of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices, maxima, offsets, totals
from modelspec.model.digest import Ids, name_ids, row_ids
from modelspec.reductions.matrix import Matrix, first_rows, stack
from modelspec.reductions.primitives import Dependencies, Rows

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


@dataclass(frozen=True, eq=False)
class UnitRows(Matrix):
    """The stack of some `blocks`, with the entries in order of unit.

    A row `is_limit` unless it is a dependency's. `agent` is the agent of each unit.
    """

    blocks: Sequence[Rows]
    is_limit: Mask
    agent: Ints

    @classmethod
    def of(cls, blocks: Sequence[Rows], agent: Ints) -> UnitRows:
        rows, limits = stack(blocks, len(agent)), [not isinstance(b, Dependencies) for b in blocks]
        order, is_limit = rows.by_column[0], np.repeat(limits, np.diff(first_rows(blocks))) > 0
        numbers = rows.row[order], rows.column[order], rows.amount[order], rows.floor, rows.ceiling
        return cls(*numbers, rows.width, blocks, is_limit, agent)

    @property
    def first_entry(self) -> Ints:
        return self.by_column[1]

    @cached_property
    def packs(self) -> Mask:
        """The rows with positive amounts and a ceiling."""
        return self.is_limit & np.isfinite(self.ceiling) & (self.lowest >= 0)

    @cached_property
    def only_packs(self) -> Mask:
        return self.packs & (self.floor <= 0) & (self.ceiling >= 0)

    @cached_property
    def shared(self) -> Mask:
        """The rows that no agent can keep to alone, by leaving units out."""
        agent = self.agent[self.column]
        is_local = self.sums(agent != maxima(self.row, agent, len(self))[self.row]) == 0
        shared: Mask = self.is_limit & ~(self.only_packs & is_local)
        return shared

    @cached_property
    def _ids(self) -> Ids:
        digests = (rows.key.partition("-")[0] for rows in self.blocks)
        keys = np.repeat(name_ids(digests), np.diff(first_rows(self.blocks)))
        return row_ids(keys, np.concatenate([keys[:0], *(rows.names.ids for rows in self.blocks)]))

    def of_agent(self, units: slice, held: Mask) -> AgentRows:
        entries = slice(self.first_entry[units.start], self.first_entry[units.stop])
        kept = entries.start + indices(self.packs[self.row[entries]])
        rows, row = np.unique(self.row[kept], return_inverse=True)
        unit, amount = self.column[kept] - units.start, self.amount[kept]
        first_entry = offsets(np.bincount(unit, minlength=len(held)))
        packing = Packing(first_entry, row, amount, self.ceiling[rows])
        return AgentRows(packing, _budget(packing, unit, held, self._ids[rows]), rows)


def _budget(packing: Packing, unit: Ints, held: Mask, ids: Ids) -> Budget:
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
