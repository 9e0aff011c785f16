"""Rows for a solver that we do not run, and warnings where its tolerances could change the optimum."""

import warnings

import numpy as np

from modelspec.arrays import Floats, indices, maxima
from modelspec.model.numbers import TOLERANCE, common_step

from .outliers import has_outlier, with_outliers_cut
from .program import Gain, Program, RowBlock

# The loosest default among HiGHS, SCIP, CBC and GLPK: GLPK takes 0.99999 for 1.
_TOLERANCE = 1e-5


def rows_for_user(program: Program, block: RowBlock) -> RowBlock:
    """The rows conditioned, except that well-scaled ones keep the user's own numbers."""
    block = with_outliers_cut(program, block)
    rows, scale = program.conditioned(block)
    if numbers := _too_fine(program, block):
        _warn(f"a row of `{block.name}`", *numbers)
    return rows.scaled(np.where((block.largest >= 0.1) & (block.largest <= 1e6), 1 / scale, 1.0))


def _too_fine(program: Program, block: RowBlock) -> tuple[float, float] | None:
    """For a row that can be broken by less than a solver notices: by how much, and beside what."""
    count, row, sizes = len(block), block.row, np.abs(block.amount)
    bounds = np.abs([program.lower[block.column], program.upper[block.column]])
    largest = maxima(row, sizes * np.nan_to_num(bounds, posinf=1).max(axis=0, initial=1), count, 0)
    limits = np.array([block.ceiling, -block.floor])
    # SCIP's tolerance, a tenth of this one, grows with the limit too.
    reached = np.minimum(np.nan_to_num(np.abs(limits), posinf=0).max(axis=0), block.sums(sizes))
    noticed = _TOLERANCE * np.maximum(largest, reached / 10) + TOLERANCE
    whole = program.integer[block.column]
    # With a continuous variable, what matters is its own unit, and the usual amount beside it.
    unit = maxima(row, sizes * ~whole, count, 0)
    usual = np.median(sizes[whole]) if whole.any() else np.inf
    least = np.where(unit > 0, np.minimum(unit, usual), _excess(limits, sizes))
    # The step of the whole block has cleared most rows at once.
    for one in indices(~(least >= noticed)).tolist():
        if not unit[one]:
            own = np.abs(block.members(one)[1])
            least[one] = np.fmin(_excess(limits[:, one], own), own.min(initial=np.inf))
        if least[one] < noticed[one]:
            return float(least[one]), float(max(largest[one], reached[one]))
    return None


def _excess(limits: Floats, amounts: Floats) -> Floats:
    """How near a sum of these amounts can come beyond either limit. NaN if they share no step."""
    step = common_step(amounts) or np.nan
    with np.errstate(invalid="ignore"):
        return np.asarray(np.fmin.reduce(step - (limits + 1e-9 * step) % step))


def warn_of_objective(gain: Gain) -> None:
    """An objective keeps the model's value, so it cannot be scaled."""
    sizes = np.unique(np.abs(gain.amounts[gain.amounts != 0]))
    if not len(sizes):
        return
    least = min(sizes[0], np.ptp(sizes) or sizes[0])
    largest = max(sizes[-1], abs(gain.constant))
    drowned = has_outlier(np.append(sizes, largest)) or least < min(sizes[0], _TOLERANCE * largest)
    if drowned or np.median(sizes) < 10 * _TOLERANCE or largest >= 1e15:
        _warn("the objective", least, largest)


def _warn(where: str, least: float, largest: float) -> None:
    warnings.warn(
        f"{where} is badly scaled, with numbers as large as {largest:.10g} and differences as small "
        f"as {least:.3g}; within its tolerances, another solver may find a different optimum",
        stacklevel=2,
    )
