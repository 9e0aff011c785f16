"""A program as a MILP on HiGHS itself, for loops in which Pyomo would take longer than the solve."""

import numpy as np

from modelspec.arrays import Floats

from ..highs import HighsModel
from .program import Gain, Program

MILP_TOLERANCE = 1e-8


def load_milp(program: Program, gain: Gain, **options: bool | float | str) -> HighsModel | None:
    """The MILP, with its gain times `gain.scale`; None if the limits of some row cross."""
    rows = program.matrix()[0]
    if np.any(rows.floor > rows.ceiling):
        return None
    milp = HighsModel(mip_abs_gap=0.0, mip_feasibility_tolerance=MILP_TOLERANCE, **options)
    milp.add_columns(program.lower, program.upper)
    milp.add_rows(rows.floor, rows.ceiling, (rows.row, rows.column, rows.amount))
    milp.set_gains(gain.scale * gain.dense(program.column_count), gain.scale * gain.constant)
    milp.set_integer(program.integer)
    return milp


def maximize(
    program: Program, gain: Gain, seconds: float, gap: float = 1e-7, start: Floats | None = None
) -> tuple[Floats | None, float]:
    """The best solution found, and a bound on the gain (infinite if none is known)."""
    if (milp := load_milp(program, gain, mip_rel_gap=gap)) is None:
        return None, np.inf
    milp.solve(seconds, start)
    values = milp.values()
    return values, np.inf if values is None else milp.bound() / gain.scale
