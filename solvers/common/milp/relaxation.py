"""The LP relaxation of a program on HiGHS, kept warm as rows are added.

A program with many more columns than rows is solved over a few of them, and the others are
brought in as their prices call for it.
"""

from dataclasses import dataclass, replace

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, dot, indices
from modelspec.reductions.matrix import stack

from ..highs import HighsModel, Status
from .program import Gain, Program


@dataclass(frozen=True)
class LpSolution:
    """The primal and dual solution of an LP. `prices` has one for each row.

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
    """The LP relaxation, with sifting.

    `first_columns` marks those to begin with, by default all; the others must be able to be 0.
    Rows may be added to the program between solves, but not columns.
    """

    def __init__(self, program: Program, first_columns: Mask | None = None) -> None:
        self._program = program
        # Presolve would leave no prices at a time-out, and no ray for an infeasible program.
        self._lp = HighsModel(presolve="off", dual_feasibility_tolerance=1e-9)
        self._rows, self._row_scale = stack([], program.column_count), np.zeros(0)
        self._active: Ints = np.zeros(0, dtype=np.int64)
        self._position = np.full(program.column_count, -1, dtype=np.int64)
        self._add_columns(
            np.arange(program.column_count) if first_columns is None else indices(first_columns)
        )

    def solve(self, gain: Gain, seconds: float) -> LpSolution | None:
        """One round. Call again while the solution is not `complete`. None if there are no prices."""
        self._load_rows()
        lp, rows, gains = self._lp, self._rows, gain.dense(self._program.column_count)
        largest = float(np.abs(gains).max(initial=0.0))
        scale = min(gain.scale, 1e4 / largest) if largest > 1e-200 else 1.0
        lp.set_gains(scale * gains[self._active])
        status, values = lp.solve(seconds), np.zeros(len(gains))
        if (ray := self._farkas_ray(status)) is not None:
            reduced = -rows.charges(ray)
            complete = not self._enter(reduced, 1e-9)
            return LpSolution(False, complete, values, ray * self._row_scale, reduced, -np.inf)
        if status == Status.kModelEmpty:
            prices = np.zeros(len(rows))
        elif (duals := lp.prices()) is not None and (found := lp.values()) is not None:
            prices, values[self._active] = rows.allowed(duals) / scale, found
        else:
            return None
        reduced = gains - rows.charges(prices)
        finished = status in (Status.kOptimal, Status.kModelEmpty)
        complete = finished and not self._enter(reduced, 1e-9 / scale)
        total = dot(gains, values) + gain.constant
        return LpSolution(True, complete, values, prices * self._row_scale, reduced, total)

    def _farkas_ray(self, status: Status) -> Floats | None:
        """Prices under which the active columns cannot meet the rows, if they cannot."""
        rows = self._rows
        empty = rows.sums(self._position[rows.column] >= 0) == 0
        unmet = np.where(empty, (rows.ceiling < 0) * 1.0 - (rows.floor > 0), 0.0)
        if unmet.any():
            return unmet
        ray = self._lp.farkas_ray() if status == Status.kInfeasible else None
        return None if ray is None else rows.allowed(ray)

    def _enter(self, reduced: Floats, threshold: float) -> bool:
        """Bring in the columns that pay best. Returns whether there were any."""
        paying = indices((self._position < 0) & (reduced > threshold))
        most = max(1000, 2 * len(self._rows))
        self._add_columns(paying[np.argsort(-reduced[paying], kind="stable")[:most]])
        return len(paying) > 0

    def _add_columns(self, columns: Ints) -> None:
        if not len(columns):
            return
        first, rows = len(self._active), self._rows
        self._position[columns] = first + np.arange(len(columns))
        self._active = np.concatenate([self._active, columns])
        column = self._position[rows.column] - first
        entries = rows.row[column >= 0], column[column >= 0], rows.amount[column >= 0]
        self._lp.add_columns(self._program.lower[columns], self._program.upper[columns], entries)

    def _load_rows(self) -> None:
        if (loaded := len(self._rows)) == self._program.row_count:
            return
        rows, self._row_scale = self._program.matrix()
        # Limits that cross are left to the exact solver; HiGHS would refuse the whole LP.
        self._rows = replace(rows, floor=np.minimum(rows.floor, rows.ceiling))
        new = self._rows.only(np.arange(len(rows)) >= loaded).renumbered(
            self._position, len(self._active)
        )
        self._lp.add_rows(new.floor, new.ceiling, (new.row, new.column, new.amount))
