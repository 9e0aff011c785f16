"""What a solver's word is worth when huge gains, such as 1e20 for "forbidden", drown small ones."""

import numpy as np

from modelspec.arrays import indices, maxima
from modelspec.model.numbers import slack

from .program import Gain, Program

# In the units that the solver sees: what it tells apart reliably, and what it treats as nothing.
_RELIABLE, _LOST = 1e-4, 1e-6
_ROUNDING = 4e-15


def bound_margin(program: Program, gain: Gain, tolerance: float) -> float:
    """The margin to add to a solver's bound, for gains too small for its tolerances. Usually 0."""
    amounts, scale = np.abs(gain.dense(program.column_count)), gain.scale
    sizes, found = amounts[amounts > 0], 0.0
    if not len(sizes):
        return found
    if sizes.min() * scale < _RELIABLE or sizes.min() < 10 * _ROUNDING * sizes.max():
        lost = float(sizes[sizes * scale < _LOST].sum())
        found += _LOST / scale + lost + _ROUNDING * float(sizes.max())
    drifting = amounts * ~program.integer
    for block in program.row_blocks if drifting.any() else ():
        moves = maxima(block.row, drifting[block.column], len(block), 0.0)
        # Amounts that are nearly 0, or nearly the same, are taken to be so.
        shares = np.abs(block.amount) / block.largest[block.row]
        order = np.lexsort((shares, block.row))
        row, apart = block.row[order], np.abs(np.diff(shares[order], prepend=0.0))
        faint = (shares[order] < 100 * tolerance) | (
            (apart > _ROUNDING) & (apart < 100 * tolerance)
        )
        found = max(found, tolerance * float(moves[row[faint]].max(initial=0.0)))
    return found


def without_settled(
    program: Program, gain: Gain, reached: float, bound: float | None
) -> Gain | None:
    """Fix to 0 each binary variable whose gain alone puts a plan below `reached` or above `bound`.

    Returns the gain without them, so that it can be scaled afresh; None if there are none.
    """
    amounts = gain.dense(program.column_count)
    used = indices(amounts)
    ends = amounts[used] * np.array([program.lower[used], program.upper[used]])
    best, worst = gain.constant + ends.max(axis=0).sum(), gain.constant + ends.min(axis=0).sum()
    margin = 1e-9 * np.abs(amounts) + slack(reached)
    settled = (amounts < 0) & (best + amounts + margin + slack(best) < reached)
    if bound is not None:
        settled |= (amounts > 0) & (worst + amounts - margin - slack(worst) > bound)
    settled &= program.integer & (program.lower == 0) & (program.upper == 1)
    settled |= (amounts != 0) & (program.lower == 0) & (program.upper == 0)
    if not settled.any():
        return None
    program.upper[settled] = 0.0
    return Gain(gain.columns, np.where(settled[gain.columns], 0.0, gain.amounts), gain.constant)
