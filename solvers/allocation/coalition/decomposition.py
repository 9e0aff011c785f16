"""A model seen as sets: one for each group of its curve, tied together only by linear rows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from modelspec.arrays import Floats, Ints, indices, totals
from modelspec.certify.witnesses import PricesEntry, price_entries
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.matrix import Matrix, stack
from modelspec.reductions.objective import ConcaveSum

# An amount this many times what settles its row would drown the others in the LP's tolerances.
_OUTLYING = 1e4


@dataclass(frozen=True)
class Sets:
    """Sets of options: set `owner[i]` holds `option[i]`. One outside the term is alone, in `group` -1."""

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
    """The Dantzig-Wolfe decomposition by the groups of the concave term.

    Gains here leave out the objective's constant. Each row is scaled to a largest amount of 1.
    """

    def __init__(self, problem: AllocationProblem) -> None:
        level, size = problem.levels[0], len(problem.options)
        term = level.terms[0]
        assert isinstance(term, ConcaveSum)
        self.problem, self.term, self.linear = problem, term, level.linear
        self.group_of = term.groups.spread(size)
        self.loads = totals(term.groups.members, term.loads, size)
        rows = stack(problem.rows, size)
        rows = replace(rows, amount=_without_outliers(rows))
        self._scale = 1 / rows.largest
        self.rows = rows.scaled(self._scale)

    def sets_of(self, options: Ints) -> Sets:
        """A plan's options, split by group."""
        group = self.group_of[options]
        keys, owner = np.unique(np.where(group >= 0, group, -1 - options), return_inverse=True)
        return Sets(np.maximum(keys, -1), owner, options)

    def values(self, sets: Sets) -> Floats:
        values = totals(sets.owner, self.linear[sets.option], len(sets))
        inside = indices(sets.group >= 0)
        loads = totals(sets.owner, self.loads[sets.option], len(sets))
        values[inside] += self.term.worth(loads[inside], sets.group[inside])
        return values

    def net_values(self, sets: Sets, prices: Floats) -> Floats:
        which, row, amount = self.rows.entries(sets.option)
        return self.values(sets) - totals(sets.owner[which], prices[row] * amount, len(sets))

    def witness(self, prices: Floats) -> list[PricesEntry]:
        return price_entries(self.problem.rows, prices * self._scale)


def _without_outliers(rows: Matrix) -> Floats:
    """The amounts, with those cut down that pass every limit on their own. The same plans fit."""
    limits = np.abs(np.nan_to_num([rows.floor, rows.ceiling], posinf=0.0, neginf=0.0)).max(axis=0)
    enough = (limits - rows.lowest)[rows.row]
    return np.where((enough > 0) & (rows.amount > _OUTLYING * enough), 2 * enough, rows.amount)
