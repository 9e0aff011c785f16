"""The set-up of HiGHS for every LP and MILP that is loaded from arrays, without Pyomo."""

from collections.abc import Callable
from typing import TypeAlias

import highspy
import numpy as np
from numpy.typing import NDArray

from modelspec.arrays import Floats, Ints, Mask, by_group, indices

Status: TypeAlias = highspy.HighsModelStatus
# The row, the column and the amount of each entry of a matrix. No position repeats.
Triplets = tuple[Ints, Ints, Floats]
NO_ENTRIES: Triplets = (np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0))

# HiGHS takes a cost of 1e20 for infinite.
_LARGEST_GAIN = 1e15


class HighsModel:
    """A silent HiGHS instance that maximizes. An LP keeps its basis from one solve to the next.

    `options` are HiGHS's own. Gains, prices and bounds are in the caller's scale.
    """

    def __init__(self, **options: bool | float | str) -> None:
        self._highs, self._is_integer = highspy.Highs(), False
        if "threads" in options:
            # Each thread has its own pool, which refuses any size but that of its first use.
            highspy.Highs.resetGlobalScheduler(True)
        for name, value in {"output_flag": False, **options}.items():
            self._highs.setOptionValue(name, value)

    def add_rows(self, lower: Floats, upper: Floats, entries: Triplets = NO_ENTRIES) -> None:
        """In `entries`, the new rows are numbered from 0."""
        row, column, amount = entries
        self._highs.addRows(len(lower), lower, upper, *_compressed(row, column, amount, len(lower)))

    def add_columns(self, lower: Floats, upper: Floats, entries: Triplets = NO_ENTRIES) -> None:
        """In `entries`, the new columns are numbered from 0. They gain nothing until `set_gains`."""
        (row, column, amount), count = entries, len(lower)
        matrix = _compressed(column, row, amount, count)
        self._highs.addCols(count, np.zeros(count), lower, upper, *matrix)

    def set_gains(self, gains: Floats, constant: float = 0.0) -> None:
        """The objective, with a gain for every column."""
        costs = -gains.clip(-_LARGEST_GAIN, _LARGEST_GAIN)
        self._highs.changeColsCost(len(gains), np.arange(len(gains), dtype=np.int32), costs)
        self._highs.changeObjectiveOffset(-constant)

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def set_integer(self, integer: Mask) -> None:
        columns, self._is_integer = np.arange(len(integer), dtype=np.int32), bool(integer.any())
        self._highs.changeColsIntegrality(len(integer), columns, integer.astype(np.uint8))

    def watch(
        self, is_done: Callable[[], bool], on_solution: Callable[[Floats], object] | None = None
    ) -> None:
        """Have a MILP stop once `is_done`, and report each better solution as it is found."""
        self._highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(is_done()))
        if on_solution is not None:
            self._highs.cbMipImprovingSolution.subscribe(
                lambda event: on_solution(np.array(event.data_out.mip_solution))
            )

    def solve(self, seconds: float, start: Floats | None = None) -> Status:
        """`start` is a solution of a MILP, with NaN where HiGHS is to complete it."""
        if start is not None:
            known = indices(~np.isnan(start))
            self._highs.setSolution(len(known), known.astype(np.int32), start[known])
        # An LP's clock runs on from one solve to the next, and a MILP's starts again.
        spent = 0.0 if self._is_integer else self._highs.getRunTime()
        self._highs.setOptionValue("time_limit", spent + min(max(seconds, 0.0), 1e9))
        self._highs.run()
        return self._highs.getModelStatus()

    def values(self) -> Floats | None:
        """Each column's value, if there are any. Only for a MILP are they sure to be feasible."""
        solution, status = self._highs.getSolution(), self._highs.getInfo().primal_solution_status
        is_usable = status == highspy.kSolutionStatusFeasible or not self._is_integer
        return np.array(solution.col_value) if solution.value_valid and is_usable else None

    def prices(self) -> Floats | None:
        """An LP's duals, if there are any: positive on a row's upper side, negative on its lower."""
        solution = self._highs.getSolution()
        return -np.array(solution.row_dual) if solution.dual_valid else None

    def farkas_ray(self) -> Floats | None:
        """Prices, the largest of size 1, that prove an LP infeasible. Presolve must be off."""
        _, found, ray = self._highs.getDualRay()
        return -np.asarray(ray) / np.abs(ray).max() if found and np.any(ray) else None

    def bound(self) -> float:
        """A MILP's dual bound on the gain; infinite if none is known."""
        info = self._highs.getInfo()
        return -info.mip_dual_bound if info.mip_node_count >= 0 else np.inf


def _compressed(
    major: Ints, minor: Ints, amount: Floats, count: int
) -> tuple[int, NDArray[np.int32], NDArray[np.int32], Floats]:
    order, starts = by_group(major, count)
    return len(order), starts[:-1].astype(np.int32), minor[order].astype(np.int32), amount[order]
