"""The LP relaxation of a program on HiGHS, kept warm as rows are added.

A program with many more columns than rows is solved over a few of them, and the others are
brought in as their prices call for it.
"""

from __future__ import annotations

from dataclasses import dataclass

import highspy
import numpy as np

from modelspec.arrays import Floats, Ints, Mask, by_group, dot, indices, totals

from .program import Gain, Program

_STATUS = highspy.HighsModelStatus


@dataclass(frozen=True)
class LpSolution:
    """`prices` has one a row: positive on its upper side, negative on its lower.

    `reduced` is each column's gain less what it pays. If the LP is not `feasible`, both are for a
    gain of 0, and prove that. It is `complete` when no column that was left out could change it.
    """

    feasible: bool
    complete: bool
    values: Floats
    prices: Floats
    reduced: Floats
    gain: float


class Relaxation:
    """`first_columns` marks those to begin with, by default all; the others must be able to be 0.

    Rows may be added to the program between solves, but not columns.
    """

    def __init__(self, program: Program, first_columns: Mask | None = None) -> None:
        self._program = program
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        # Presolve would leave no prices at a time-out, and no ray for an infeasible program.
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
        self._row, self._column = np.zeros((2, 0), dtype=np.int64)
        self._amount, self._row_scale, self._lower, self._upper = np.zeros((4, 0))
        self._blocks_loaded = 0
        self._active: Ints = np.zeros(0, dtype=np.int64)
        self._position = np.full(program.column_count, -1, dtype=np.int64)
        self._add_columns(
            np.arange(program.column_count) if first_columns is None else indices(first_columns)
        )

    def solve(self, gain: Gain, seconds: float) -> LpSolution | None:
        """One round. Call again while the solution is not `complete`. None if there are no prices."""
        self._load_rows()
        highs, gains = self._highs, gain.dense(self._program.column_count)
        largest = float(np.abs(gains).max(initial=0.0))
        scale = min(gain.scale, 1e4 / largest) if largest > 1e-200 else 1.0
        highs.changeColsCost(
            len(self._active),
            np.arange(len(self._active), dtype=np.int32),
            -scale * gains[self._active],
        )
        highs.setOptionValue("time_limit", highs.getRunTime() + min(seconds, 1e9))
        highs.run()
        status, solution = highs.getModelStatus(), highs.getSolution()
        values = np.zeros(len(gains))
        if (ray := self._ray(status)) is not None:
            reduced = -self._paid(ray)
            return LpSolution(
                False,
                not self._enter(reduced, 1e-9),
                values,
                ray * self._row_scale,
                reduced,
                -np.inf,
            )
        if status == _STATUS.kModelEmpty:
            prices = np.zeros(len(self._lower))
        elif solution.dual_valid:
            prices = self._allowed(-np.array(solution.row_dual)) / scale
            values[self._active] = solution.col_value
        else:
            return None
        reduced = gains - self._paid(prices)
        finished = status in (_STATUS.kOptimal, _STATUS.kModelEmpty)
        complete = finished and not self._enter(reduced, 1e-9 / scale)
        return LpSolution(
            True,
            complete,
            values,
            prices * self._row_scale,
            reduced,
            dot(gains, values) + gain.constant,
        )

    def _paid(self, prices: Floats) -> Floats:
        return totals(self._column, prices[self._row] * self._amount, self._program.column_count)

    def _allowed(self, prices: Floats) -> Floats:
        """Without the rounding noise that puts a price on a side that a row does not have."""
        return np.where(np.isfinite(np.where(prices > 0, self._upper, self._lower)), prices, 0.0)

    def _ray(self, status: highspy.HighsModelStatus) -> Floats | None:
        """Prices under which the active columns cannot meet the rows, if they cannot."""
        empty = (
            np.bincount(self._row[self._position[self._column] >= 0], minlength=len(self._lower))
            == 0
        )
        unmet = np.where(empty, (self._upper < 0) * 1.0 - (self._lower > 0), 0.0)
        if unmet.any():
            return unmet
        if status != _STATUS.kInfeasible:
            return None
        _, found, ray = self._highs.getDualRay()
        return (
            self._allowed(-np.asarray(ray) / np.abs(ray).max()) if found and np.any(ray) else None
        )

    def _enter(self, reduced: Floats, threshold: float) -> bool:
        """Bring in the columns that pay best. Returns whether there were any."""
        paying = indices((self._position < 0) & (reduced > threshold))
        most = max(1000, 2 * len(self._lower))
        self._add_columns(paying[np.argsort(-reduced[paying], kind="stable")[:most]])
        return len(paying) > 0

    def _add_columns(self, columns: Ints) -> None:
        if not len(columns):
            return
        first = len(self._active)
        self._position[columns] = first + np.arange(len(columns))
        self._active = np.concatenate([self._active, columns])
        entries = indices(self._position[self._column] >= first)
        order, starts = by_group(self._position[self._column[entries]] - first, len(columns))
        entries, program = entries[order], self._program
        self._highs.addCols(
            len(columns),
            np.zeros(len(columns)),
            program.lower[columns],
            program.upper[columns],
            len(entries),
            starts[:-1].astype(np.int32),
            self._row[entries].astype(np.int32),
            self._amount[entries],
        )

    def _load_rows(self) -> None:
        for original in self._program.row_blocks[self._blocks_loaded :]:
            block, scale = self._program.conditioned(original)
            inside, count = self._position[block.column] >= 0, len(block.lower)
            starts = np.searchsorted(block.row[inside], np.arange(count)).astype(np.int32)
            columns = self._position[block.column[inside]].astype(np.int32)
            # Limits that cross are left to the exact solver; HiGHS would refuse the whole LP.
            lower = np.minimum(block.lower, block.upper)
            self._highs.addRows(
                count, lower, block.upper, len(columns), starts, columns, block.amount[inside]
            )
            self._row = np.concatenate([self._row, block.row + block.first])
            self._column = np.concatenate([self._column, block.column])
            self._amount = np.concatenate([self._amount, block.amount])
            self._row_scale = np.concatenate([self._row_scale, scale])
            self._lower = np.concatenate([self._lower, lower])
            self._upper = np.concatenate([self._upper, block.upper])
        self._blocks_loaded = len(self._program.row_blocks)
