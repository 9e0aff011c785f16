"""Linear rows with any real numbers, as the whole numbers that CP-SAT takes. They only get looser."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from modelspec.arrays import Floats, Ints
from modelspec.model.numbers import common_step, slack

from ....common.milp.program import Program

_LARGEST_SUM = 2.0**60
_FIXED_POINT = 2.0**-28


def whole_multiples(values: Floats, most_scale: float) -> tuple[Ints, float, bool]:
    """values × scale, the scale, and whether that is exact. If not, they are rounded down."""
    sizes = np.abs(values[values != 0])
    if not len(sizes):
        return np.zeros(len(values), dtype=np.int64), 1.0, True
    least = float(sizes.min())
    step = common_step(sizes) if least > 1e-6 else None
    if step is None and (relative := common_step(sizes / least)) is not None:
        step = relative * least
    if step is not None and step * most_scale >= 1:
        return np.rint(values / step).astype(np.int64), 1 / step, True
    scale = math.floor(most_scale * least) / least if most_scale * least >= 1 else most_scale
    return np.floor((values + 1e-15 * np.abs(values)) * scale).astype(np.int64), scale, False


@dataclass(frozen=True)
class Number:
    """A variable with its range."""

    variable: Any
    low: int
    high: int


@dataclass(frozen=True)
class Scaled:
    """expression / scale + offset is at most the real sum that it stands for."""

    expression: Any
    scale: float
    offset: float
    exact: bool
    reach: int

    def ticks(self, value: float) -> int:
        """The most that the expression can be while the real sum is at most this value."""
        limit = (value - self.offset + (0.0 if self.exact else slack(value))) * self.scale
        limit = max(-self.reach - 1.0, min(limit + 1e-9 + 1e-13 * abs(limit), self.reach + 1.0))
        return math.floor(limit)


def scaled_sum(numbers: Sequence[Number], factors: Floats) -> Scaled:
    lows = np.array([number.low for number in numbers], dtype=np.float64)
    sizes = np.maximum(np.abs(lows), [max(1, abs(number.high)) for number in numbers])
    weight = max(float(np.abs(factors) @ sizes), 1e-200)
    whole, scale, exact = whole_multiples(factors, _LARGEST_SUM / weight)
    offset = 0.0 if exact else float((factors - whole / scale) @ lows)
    expression = cp_model.LinearExpr.weighted_sum([n.variable for n in numbers], whole.tolist())
    return Scaled(expression, scale, offset, exact, int(np.abs(whole) @ sizes))


def add_at_most(cp: Any, numbers: Sequence[Number], factors: Floats, limit: float) -> Scaled:
    total = scaled_sum(numbers, factors)
    cp.add(total.expression <= total.ticks(limit))
    return total


class Translation:
    """A MILP's columns and rows in a CP-SAT model. A real column is rounded to a fixed point.

    `reach` is the largest size that the sum in any row could have.
    """

    def __init__(self, cp: Any, program: Program, hint: Floats | None) -> None:
        self._cp, self._program, self._loaded = cp, program, 0
        spans = np.maximum(1.0, np.maximum(np.abs(program.lower), np.abs(program.upper)))
        fine = _FIXED_POINT * np.exp2(np.ceil(np.log2(spans / 64)).clip(min=0))
        self.units: Floats = np.where(program.integer, 1.0, fine)
        lows, highs = np.floor(program.lower / self.units), np.ceil(program.upper / self.units)
        self.numbers = [
            Number(cp.new_int_var(low, high, ""), low, high)
            for low, high in zip(
                lows.astype(np.int64).tolist(), highs.astype(np.int64).tolist(), strict=True
            )
        ]
        hinted = [] if hint is None else np.rint(hint / self.units).tolist()
        for number, value in zip(self.numbers, hinted, strict=False):
            if not math.isnan(value):
                cp.add_hint(number.variable, int(value))
        self.reach = 0
        self.load_rows()

    def load_rows(self) -> None:
        """Add the rows that the program has gained since the last call."""
        is_real = ~self._program.integer
        for block in self._program.row_blocks[self._loaded :]:
            factors = block.amount * self.units[block.column]
            starts = np.searchsorted(block.row, np.arange(len(block) + 1)).tolist()
            for row, (lower, upper) in enumerate(
                zip(block.floor.tolist(), block.ceiling.tolist(), strict=True)
            ):
                span = slice(starts[row], starts[row + 1])
                numbers = [self.numbers[column] for column in block.column[span].tolist()]
                rounding = float(np.abs(factors[span]) @ is_real[block.column[span]]) / 2
                for sign, limit in ((1.0, upper), (-1.0, -lower)):
                    if limit < math.inf:
                        total = add_at_most(
                            self._cp, numbers, sign * factors[span], limit + rounding
                        )
                        self.reach = max(self.reach, total.reach)
        self._loaded = len(self._program.row_blocks)

    def values(self, solution: Ints) -> Floats:
        """The columns come first among the model's variables."""
        return solution[: len(self.units)] * self.units
