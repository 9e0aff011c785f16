"""A model seen as sets: one for each group of its curve, tied together only by linear rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, Ints, by_group, indices, ranges, totals
from modelspec.certify.checker import Json
from modelspec.certify.witnesses import prices_entry
from modelspec.model.allocation import AllocationModel
from modelspec.model.rows import Rows
from modelspec.model.terms import Curve

# An amount this many times what settles its row would drown the others in the LP's tolerances.
_OUTLYING = 1e4


@dataclass(frozen=True)
class Sets:
    """Set `owner[i]` holds `option[i]`. An option outside the curve is a set of the `group` -1."""

    group: Ints
    owner: Ints
    option: Ints

    def __len__(self) -> int:
        return len(self.group)

    def take(self, kept: Ints) -> Sets:
        number = np.full(len(self), -1)
        number[kept] = np.arange(len(kept))
        inside = indices(number[self.owner] >= 0)
        return Sets(self.group[kept], number[self.owner[inside]], self.option[inside])

    def __add__(self, other: Sets) -> Sets:
        return Sets(
            np.concatenate([self.group, other.group]),
            np.concatenate([self.owner, other.owner + len(self)]),
            np.concatenate([self.option, other.option]),
        )


NO_SETS = Sets(*np.zeros((3, 0), dtype=np.int64))


class Decomposition:
    """Gains here leave out the objective's constant. Each row is scaled to a largest amount of 1."""

    def __init__(self, model: AllocationModel) -> None:
        level, size = model.levels[0], len(model.options)
        term = level.terms[0]
        assert isinstance(term, Curve)
        self.model, self.term, self.linear = model, term, level.linear
        self.group_of = term.groups.spread(size)
        self.loads = totals(term.groups.members, term.loads, size)
        self._stack_rows()

    def _stack_rows(self) -> None:
        blocks = list(self.model.rows.values())
        self._firsts = np.cumsum([0, *map(len, blocks)])
        none, count = np.zeros(0, dtype=np.int64), int(self._firsts[-1])
        row = np.concatenate(
            [none, *(b.row + k for b, k in zip(blocks, self._firsts, strict=False))]
        )
        option = np.concatenate([none, *(block.option for block in blocks)])
        amount = np.concatenate([np.zeros(0), *map(_without_outliers, blocks)])
        self._scale = np.zeros(count)
        np.maximum.at(self._scale, row, np.abs(amount))
        self._scale[self._scale < 1e-200] = 1.0
        order, self._starts = by_group(option, len(self.linear))
        self._row = row[order]
        self._amount = amount[order] / self._scale[self._row]
        self.floor = np.concatenate([np.zeros(0), *(b.floor for b in blocks)]) / self._scale
        self.ceiling = np.concatenate([np.zeros(0), *(b.ceiling for b in blocks)]) / self._scale
        self.floor_binds = self.floor > totals(self._row, self._amount.clip(max=0), count)

    def entries(self, options: Ints) -> tuple[Ints, Ints, Floats]:
        """For each entry that these options have in the rows: which option's it is, its row, amount."""
        sizes = self._starts[options + 1] - self._starts[options]
        at = ranges(self._starts[options], sizes)
        return np.repeat(np.arange(len(options)), sizes), self._row[at], self._amount[at]

    def sets_of(self, options: Ints) -> Sets:
        """A plan's options, split by group."""
        group = self.group_of[options]
        keys, owner = np.unique(np.where(group >= 0, group, -1 - options), return_inverse=True)
        return Sets(np.maximum(keys, -1), owner, options)

    def values(self, sets: Sets) -> Floats:
        values, inside = (
            totals(sets.owner, self.linear[sets.option], len(sets)),
            indices(sets.group >= 0),
        )
        loads = totals(sets.owner, self.loads[sets.option], len(sets))
        values[inside] += self.term.worth(loads[inside], sets.group[inside])
        return values

    def net_values(self, sets: Sets, prices: Floats) -> Floats:
        which, row, amount = self.entries(sets.option)
        return self.values(sets) - totals(sets.owner[which], prices[row] * amount, len(sets))

    def witness(self, prices: Floats) -> list[Json]:
        parts = np.split(prices / self._scale, self._firsts[1:-1])
        return [
            prices_entry(self.model, constraint, rows.names, part)
            for (constraint, rows), part in zip(self.model.rows.items(), parts, strict=False)
            if part.any()
        ]


def _without_outliers(rows: Rows) -> Floats:
    """The amounts, with those cut down that pass every limit on their own. The same plans fit."""
    limits = np.abs(np.nan_to_num([rows.floor, rows.ceiling], posinf=0.0, neginf=0.0)).max(axis=0)
    enough = (limits - totals(rows.row, rows.amount.clip(max=0), len(rows)))[rows.row]
    return np.where((enough > 0) & (rows.amount > _OUTLYING * enough), 2 * enough, rows.amount)
