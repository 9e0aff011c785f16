"""Solve a small program straight on HiGHS, for loops in which Pyomo would take longer than that."""

from __future__ import annotations

import highspy
import numpy as np

from modelspec.arrays import Floats

from .program import Gain, Program


def maximize(
    program: Program, gain: Gain, seconds: float, gap: float = 1e-7, start: Floats | None = None
) -> tuple[Floats | None, float]:
    """The best solution found, and a bound on the gain (infinite if none is known)."""
    highs, count, scale = highspy.Highs(), program.column_count, gain.scale
    for option, value in (
        ("output_flag", False),
        ("time_limit", min(seconds, 1e9)),
        ("mip_rel_gap", gap),
        ("mip_abs_gap", 0.0),
        ("mip_feasibility_tolerance", 1e-8),
    ):
        highs.setOptionValue(option, value)
    columns = np.arange(count, dtype=np.int32)
    highs.addVars(count, program.lower, program.upper)
    highs.changeColsCost(count, columns, -scale * gain.dense(count))
    highs.changeObjectiveOffset(-scale * gain.constant)
    highs.changeColsIntegrality(count, columns, program.integer.astype(np.uint8))
    for original in program.row_blocks:
        block = program.conditioned(original)[0]
        if np.any(block.lower > block.upper):
            return None, np.inf
        starts = np.searchsorted(block.row, np.arange(len(block.lower))).astype(np.int32)
        highs.addRows(
            len(starts),
            block.lower,
            block.upper,
            len(block.row),
            starts,
            block.column.astype(np.int32),
            block.amount,
        )
    if start is not None:
        highs.setSolution(count, columns, start)
    highs.run()
    info = highs.getInfo()
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return None, np.inf
    bound = -info.mip_dual_bound / scale if info.mip_node_count >= 0 else np.inf
    return np.array(highs.getSolution().col_value), bound
