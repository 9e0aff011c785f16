"""Vectors of linear expressions, so that a block of rows reads like its formula.

add_rows(program, "precedence", start[after] - end[before] >= lag)
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from modelspec.arrays import Floats, Ints, Mask
from modelspec.model.columns import NamedRows

from .program import Program, RowBlock

# Expressions, with their lower and upper limits.
Inequalities = tuple["Expressions", ArrayLike, ArrayLike]


@dataclass(eq=False)
class Expressions:
    """`count` linear expressions. Expression `row[i]` has the term `amount[i]` × `column[i]`."""

    count: int
    row: Ints
    column: Ints
    amount: Floats

    # NumPy then leaves `array * expressions` to `__rmul__`.
    __array_ufunc__ = None

    def __add__(self, other: Expressions) -> Expressions:
        assert self.count == other.count
        row, column = np.append(self.row, other.row), np.append(self.column, other.column)
        return Expressions(self.count, row, column, np.append(self.amount, other.amount))

    def __sub__(self, other: Expressions) -> Expressions:
        return self + -1 * other

    def __rmul__(self, factors: Floats | Mask | float) -> Expressions:
        amount = self.amount * np.broadcast_to(factors, self.count)[self.row]
        return Expressions(self.count, self.row, self.column, amount)

    def summed_by(self, group: Ints, count: int) -> Expressions:
        """The total in each of `count` groups."""
        return Expressions(count, group[self.row], self.column, self.amount)

    def __le__(self, upper: ArrayLike) -> Inequalities:
        return self, -np.inf, upper

    def __ge__(self, lower: ArrayLike) -> Inequalities:
        return self, lower, np.inf

    def equal_to(self, value: ArrayLike) -> Inequalities:
        return self, value, value


class Variables(Expressions):
    """Some columns of a program, each as an expression of its own."""

    def __init__(self, columns: Ints) -> None:
        super().__init__(len(columns), np.arange(len(columns)), columns, np.ones(len(columns)))

    def __getitem__(self, which: Ints | Mask) -> Variables:
        return Variables(self.column[which])

    def repeated(self, count: int) -> Variables:
        return Variables(np.repeat(self.column, count))


def add_rows(
    program: Program, name: str, rows: Inequalities, names: NamedRows | None = None
) -> RowBlock:
    left, lower, upper = rows
    entries = [(left.row, left.column, left.amount)]
    return program.add_rows(name, left.count, entries, lower, upper, names)
