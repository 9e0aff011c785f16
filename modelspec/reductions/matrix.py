"""The sparse row matrix that reductions, bounds, formulations and searches all use."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from modelspec.arrays import (
    Floats,
    Ints,
    Mask,
    by_group,
    common_by_group,
    dot,
    indices,
    maxima,
    members,
    offsets,
    owners,
    precise_totals,
    totals,
)


@dataclass(frozen=True, eq=False)
class Matrix:
    """The rows floor ≤ A x ≤ ceiling over `width` columns. A has `amount[i]` at (`row[i]`, `column[i]`).

    A *price* is a row's Lagrangian multiplier: positive on its ceiling, and negative on its floor.
    """

    row: Ints
    column: Ints
    amount: Floats
    floor: Floats
    ceiling: Floats
    width: int

    def __len__(self) -> int:
        return len(self.floor)

    def sums(self, values: Floats | Mask) -> Floats:
        """The total in each row of a value for each entry."""
        return totals(self.row, values, len(self))

    def activity(self, point: Floats | Mask, precise: bool = False) -> Floats:
        """A x. A `precise` sum loses nothing where large amounts cancel."""
        values = point[self.column]
        if not precise:
            return self.sums(self.amount * values)
        taken = indices(values)
        return precise_totals(self.row[taken], (self.amount * values)[taken], len(self))

    def charges(self, prices: Floats) -> Floats:
        """Aᵀ y: what each column pays at these prices."""
        return totals(self.column, prices[self.row] * self.amount, self.width)

    def priced_limits(self, prices: Floats) -> Floats:
        """The limit that each price is on, and 0 where there is no price."""
        return np.where(prices > 0, self.ceiling, np.where(prices < 0, self.floor, 0.0))

    def dual_value(self, prices: Floats) -> float:
        """What the limits are worth at these prices."""
        return dot(prices, self.priced_limits(prices))

    def allowed(self, prices: Floats) -> Floats:
        """The prices, with 0 for any that is on a side which its row does not have."""
        return np.where(np.isfinite(self.priced_limits(prices)), prices, 0.0)

    def targets(self, activity: Floats, prices: Floats) -> Floats:
        """The activity at which each price would be right. Activity less this is a subgradient."""
        nearest = np.clip(activity, self.floor, self.ceiling)
        return np.where(prices == 0, nearest, self.priced_limits(prices))

    def excess(self, activity: Floats, prices: Floats) -> Floats:
        """How far each row's activity passes its target."""
        return activity - self.targets(activity, prices)

    @cached_property
    def lowest(self) -> Floats:
        """Each row's least activity, for columns from 0 to 1."""
        return self.sums(self.amount.clip(max=0))

    @cached_property
    def highest(self) -> Floats:
        return self.sums(self.amount.clip(min=0))

    @cached_property
    def largest(self) -> Floats:
        """The size of each row's largest amount, or 1 if it has none."""
        found = maxima(self.row, np.abs(self.amount), len(self))
        return np.where(found > 1e-200, found, 1.0)

    @cached_property
    def typical(self) -> Floats:
        """The mean size of each row's amounts, or 1 if it has none."""
        counts = np.bincount(self.row, minlength=len(self))
        mean = self.sums(np.abs(self.amount)) / np.maximum(counts, 1)
        return np.where(mean > 1e-30, mean, 1.0)

    @cached_property
    def by_row(self) -> tuple[Ints, Ints]:
        """The entries in order of row, and where each row starts among them."""
        return by_group(self.row, len(self))

    @cached_property
    def by_column(self) -> tuple[Ints, Ints]:
        return by_group(self.column, self.width)

    def members(self, row: int) -> tuple[Ints, Floats]:
        """A row's columns and their amounts."""
        order, starts = self.by_row
        own = order[starts[row] : starts[row + 1]]
        return self.column[own], self.amount[own]

    def entries(self, columns: Ints) -> tuple[Ints, Ints, Floats]:
        """For each entry of these columns: its column's position among them, its row, its amount."""
        order, starts = self.by_column
        positions, first = members(starts, columns)
        own = order[positions]
        return owners(first), self.row[own], self.amount[own]

    def load(self, columns: Ints) -> Floats:
        """The activity with these columns at 1, in time that does not grow with the others."""
        _, row, amount = self.entries(columns)
        return totals(row, amount, len(self))

    def scaled(self, factors: Floats) -> Self:
        """Each row times its factor. A price on it times the factor is a price on the original."""
        floor, ceiling = self.floor * factors, self.ceiling * factors
        return replace(self, amount=self.amount * factors[self.row], floor=floor, ceiling=ceiling)

    def merged(self) -> Matrix:
        """The same rows with no position twice, and no amount of 0."""
        positions, entry = np.unique(self.row * self.width + self.column, return_inverse=True)
        amount = totals(entry, self.amount, len(positions))
        row, column = np.divmod(positions[amount != 0], max(1, self.width))
        return Matrix(row, column, amount[amount != 0], self.floor, self.ceiling, self.width)

    def renumbered(self, number: Ints, width: int) -> Matrix:
        """The rows over other columns: column c becomes `number[c]`, or is left out if that is -1."""
        own = indices(number[self.column] >= 0)
        column = number[self.column[own]]
        return Matrix(self.row[own], column, self.amount[own], self.floor, self.ceiling, width)

    def over(self, columns: Ints) -> Matrix:
        """The rows over these columns, numbered afresh, with the entries in order of column."""
        column, row, amount = self.entries(columns)
        return Matrix(row, column, amount, self.floor, self.ceiling, len(columns))

    def sole_owners(self, owner: Ints) -> Ints:
        """For each row, the owner that all its columns have, or else -1."""
        return common_by_group(self.row, owner[self.column], len(self))

    def only(self, kept: Mask) -> Matrix:
        """These rows, numbered afresh."""
        own, limits = indices(kept[self.row]), (self.floor[kept], self.ceiling[kept])
        row = (np.cumsum(kept) - 1)[self.row[own]]
        return Matrix(row, self.column[own], self.amount[own], *limits, self.width)


def first_rows(blocks: Sequence[Matrix]) -> Ints:
    """Where each block begins in their stack, and where the last one ends."""
    return offsets(np.array([len(block) for block in blocks], dtype=np.int64))


def stack(blocks: Sequence[Matrix], width: int) -> Matrix:
    """The blocks one under another, without the amounts that are 0."""
    first, ints, floats = first_rows(blocks), np.zeros(0, dtype=np.int64), np.zeros(0)
    amount = np.concatenate([floats, *(block.amount for block in blocks)])
    kept = slice(None) if amount.all() else indices(amount)
    return Matrix(
        row=np.concatenate([ints, *(block.row + first[k] for k, block in enumerate(blocks))])[kept],
        column=np.concatenate([ints, *(block.column for block in blocks)])[kept],
        amount=amount[kept],
        floor=np.concatenate([floats, *(block.floor for block in blocks)]),
        ceiling=np.concatenate([floats, *(block.ceiling for block in blocks)]),
        width=width,
    )


def unstack(blocks: Sequence[Matrix], values: Floats) -> list[Floats]:
    """A value for each row of the blocks' stack, as an array for each block."""
    return np.split(values, first_rows(blocks)[1:])[:-1]
