"""A linear program as blocks of arrays. Pyomo models and HiGHS's own LPs are both made from it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from modelspec.arrays import Floats, Ints, Mask, totals
from modelspec.model.columns import NamedRows
from modelspec.model.numbers import decimal_scale
from modelspec.reductions.matrix import Matrix, stack

# Rows, columns and amounts of some entries. A single number stands for all of them.
Entries = tuple[ArrayLike, ArrayLike, ArrayLike]

# Solvers silently drop entries below 1e-9, which could cut off a plan.
_SMALLEST_ENTRY = 1e-8


@dataclass(frozen=True)
class Columns:
    """`count` variables from position `first`. `names`, if given, index them in Pyomo."""

    name: str
    first: int
    count: int
    names: NamedRows | None


@dataclass(frozen=True, eq=False)
class RowBlock(Matrix):
    """Some rows of a program, from position `first`. The entries are sorted, and none repeats."""

    name: str
    first: int
    names: NamedRows | None

    @property
    def span(self) -> slice:
        """Where its rows stand among all of the program's."""
        return slice(self.first, self.first + len(self))


@dataclass(frozen=True)
class Gain:
    """A linear objective, constant + Σ amount × column, to be maximized."""

    columns: Ints
    amounts: Floats
    constant: float = 0.0

    def __add__(self, other: Gain) -> Gain:
        columns, amounts = (
            np.append(self.columns, other.columns),
            np.append(self.amounts, other.amounts),
        )
        return Gain(columns, amounts, self.constant + other.constant)

    def dense(self, size: int) -> Floats:
        return totals(self.columns, self.amounts, size)

    @property
    def scale(self) -> float:
        """A factor that lifts the differences between plans clear of a solver's tolerances."""
        sizes = np.abs(self.amounts[self.amounts != 0])
        if not len(sizes):
            return 1.0
        largest, whole = float(sizes.max()), decimal_scale(sizes)
        if whole is not None and largest * whole <= 1e9:
            return whole
        wanted = max(1e3 / largest, min(1e6 / largest, 1 / float(sizes.min())))
        return math.ldexp(1.0, round(math.log2(min(max(wanted, 1.0), 1e12 / largest, 1e200))))


class Program:
    """A mixed-integer program that grows by blocks of columns and of rows."""

    def __init__(self) -> None:
        self.column_blocks: list[Columns] = []
        self.row_blocks: list[RowBlock] = []
        self.lower: Floats = np.zeros(0)
        self.upper: Floats = np.zeros(0)
        self.integer: Mask = np.zeros(0, dtype=np.bool_)
        self.row_count = 0
        self._conditioned: list[tuple[RowBlock, Floats]] = []

    @property
    def column_count(self) -> int:
        return len(self.lower)

    def add_columns(
        self,
        name: str,
        count: int,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = 1.0,
        *,
        integer: bool,
        names: NamedRows | None = None,
    ) -> Ints:
        """Returns the new variables' positions."""
        first = self.column_count
        self.column_blocks.append(Columns(name, first, count, names))
        self.lower = np.concatenate([self.lower, np.broadcast_to(lower, count)])
        self.upper = np.concatenate([self.upper, np.broadcast_to(upper, count)])
        self.integer = np.concatenate([self.integer, np.full(count, integer)])
        return np.arange(first, first + count)

    def add_rows(
        self,
        name: str,
        count: int,
        entries: Sequence[Entries],
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        names: NamedRows | None = None,
    ) -> RowBlock:
        """Rows are numbered from 0 within the block. Entries at the same position are summed."""
        parts = [[np.ravel(array) for array in np.broadcast_arrays(*part)] for part in entries]
        row, column, amount = (
            np.concatenate([np.zeros(0), *(part[k] for part in parts)]) for k in range(3)
        )
        width = max(1, self.column_count)
        positions = row.astype(np.int64) * width + column.astype(np.int64)
        positions, merged = np.unique(positions, return_inverse=True)
        amount = totals(merged, amount, len(positions))
        rows, columns = np.divmod(positions[amount != 0], width)
        floor, ceiling = (np.broadcast_to(one, count).astype(np.float64) for one in (lower, upper))
        numbers = rows, columns, amount[amount != 0], floor, ceiling
        block = RowBlock(*numbers, self.column_count, name, self.row_count, names)
        self.row_blocks.append(block)
        self.row_count += count
        return block

    def conditioned(self, block: RowBlock) -> tuple[RowBlock, Floats]:
        """The rows as a solver should get them, and the power of two that each was multiplied by.

        They are never tighter than the originals, so bounds and proofs of infeasibility carry over.
        """
        scale = np.exp2(np.round(np.log2(np.clip(block.largest, 1.0, 1e5) / block.largest)))
        rows = block.scaled(scale)
        extremes = np.array([self.lower[rows.column], self.upper[rows.column]])
        tiny = (np.abs(rows.amount) < _SMALLEST_ENTRY) & np.isfinite(extremes).all(axis=0)
        reach, kept = rows.amount[tiny] * extremes[:, tiny], ~tiny
        floor = rows.floor - totals(rows.row[tiny], reach.max(axis=0), len(rows))
        ceiling = rows.ceiling - totals(rows.row[tiny], reach.min(axis=0), len(rows))
        # Solvers take 1e20 for infinity, and refuse a lower limit of +∞.
        floor = np.where(floor < -1e15, -np.inf, np.minimum(floor, 1e15))
        ceiling = np.where(ceiling > 1e15, np.inf, np.maximum(ceiling, -1e15))
        row, column, amount = rows.row[kept], rows.column[kept], rows.amount[kept]
        return replace(
            rows, row=row, column=column, amount=amount, floor=floor, ceiling=ceiling
        ), scale

    def matrix(self) -> tuple[Matrix, Floats]:
        """All the rows, conditioned, and the factor of each. Each block is conditioned only once."""
        self._conditioned += map(self.conditioned, self.row_blocks[len(self._conditioned) :])
        scales = np.concatenate([np.zeros(0), *(scale for _, scale in self._conditioned)])
        return stack([block for block, _ in self._conditioned], self.column_count), scales
