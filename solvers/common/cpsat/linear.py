"""Linear rows with any real numbers, as the whole numbers that CP-SAT takes. They only get looser."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from modelspec.arrays import Floats, Ints, Mask, indices
from modelspec.model.numbers import common_step, slack

from ..milp.program import Gain, Program, RowBlock

# Beside larger numbers, presolve and probing cannot be trusted.
HUGE = 2**31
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
            for row in indices(~self._load_whole(block, starts)).tolist():
                lower, upper = float(block.floor[row]), float(block.ceiling[row])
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

    def _load_whole(self, block: RowBlock, starts: list[int]) -> Mask:
        """Add the rows of modest whole numbers, which need no scaling. Returns which those are."""
        program, column, amount = self._program, block.column, block.amount
        low, high = program.lower[column], program.upper[column]
        reach = block.sums(np.abs(amount) * np.maximum(np.maximum(-low, high), 1.0))
        is_whole = (block.sums(~program.integer[column] | (amount % 1 != 0)) == 0) & (reach < HUGE)
        self.reach = max(self.reach, int(reach[is_whole].max(initial=0)))
        floor = np.ceil(np.clip(block.floor, -reach - 1, reach + 1) - 1e-9)
        ceiling = np.floor(np.clip(block.ceiling, -reach - 1, reach + 1) + 1e-9)
        is_whole &= floor <= ceiling
        # With −x as the literal ¬x less 1, such a row counts the literals that are true.
        is_count = block.sums((np.abs(amount) != 1) | (low < 0) | (high > 1)) == 0
        negated, sizes = block.sums(amount < 0), np.diff(starts)
        literals = np.where(amount > 0, column, -column - 1).tolist()
        columns, amounts = column.tolist(), amount.clip(-HUGE, HUGE).astype(np.int64).tolist()
        constraints = self._cp.proto.constraints
        for row in indices(is_whole).tolist():
            span, new = slice(starts[row], starts[row + 1]), constraints.add()
            least, most = floor[row] + negated[row], ceiling[row] + negated[row]
            if is_count[row] and most == 1 and sizes[row]:
                (new.exactly_one if least == 1 else new.at_most_one).literals.extend(literals[span])
            elif is_count[row] and least == 1 and most >= sizes[row] > 0:
                new.bool_or.literals.extend(literals[span])
            elif is_count[row] and least <= 0 < most == sizes[row] - 1:
                new.bool_or.literals.extend([-literal - 1 for literal in literals[span]])
            else:
                new.linear.vars.extend(columns[span])
                new.linear.coeffs.extend(amounts[span])
                new.linear.domain.extend([int(floor[row]), int(ceiling[row])])
        return np.asarray(is_whole)

    def cost(self, gain: Gain, others: Sequence[tuple[Number, float]] = ()) -> Scaled:
        """The gain negated and without its constant, plus some `others` with their factors."""
        used = indices(gain.amounts * (self._program.upper[gain.columns] != 0))
        numbers = [self.numbers[column] for column in gain.columns[used].tolist()]
        factors = (-gain.amounts * self.units[gain.columns])[used]
        # A real column may be rounded either way, so the cost could pass the true one by this.
        rounding = float(np.abs(factors) @ ~self._program.integer[gain.columns[used]]) / 2
        numbers += [number for number, _ in others]
        cost = scaled_sum(numbers, np.append(factors, [factor for _, factor in others]))
        return replace(cost, offset=cost.offset - rounding)

    def values(self, solution: Ints) -> Floats:
        """The columns come first among the model's variables."""
        return solution[: len(self.units)] * self.units
