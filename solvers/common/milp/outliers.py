"""Keep one huge number in a term or a row from drowning the others in a solver's tolerances."""

from dataclasses import replace

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, minima, totals

from .program import Program, RowBlock

# A number this many times the typical one is an outlier.
_OUTLYING = 1e5


def has_outlier(sizes: Floats) -> bool:
    """Typical is the lower decile, since a group's weight can lift many members at once."""
    positive = sizes[sizes > 0]
    return len(positive) > 0 and bool(positive.max() > _OUTLYING * np.quantile(positive, 0.1))


def never_chosen(program: Program, members: Ints, sizes: Floats) -> Mask:
    """If the sizes have an outlier: which of these binary variables break some row on their own."""
    barred = np.zeros(program.column_count, dtype=np.bool_)
    for block in program.row_blocks if has_outlier(sizes) else ():
        # Only where every variable is from 0 to 1, as in the rows of the constraints.
        if np.all(program.lower[block.column] == 0) and np.all(program.upper[block.column] == 1):
            least = block.lowest
            room = block.ceiling - least + 1e-9 * (1 + np.abs(block.ceiling) + np.abs(least))
            barred[block.column[block.amount > room[block.row]]] = True
    return barred[members]


def with_outliers_cut(program: Program, block: RowBlock) -> RowBlock:
    """The same whole solutions, with no amount far beyond what settles its row on its own.

    A binary variable that breaks or meets its row alone still does so at twice the row's room.
    """
    sizes, count, row = np.abs(block.amount), len(block), block.row
    if not len(sizes) or sizes.max() <= _OUTLYING * sizes.min():
        return block
    lower, upper = program.lower[block.column], program.upper[block.column]
    ends = block.amount * np.array([lower, upper])
    least, most = totals(row, ends.min(axis=0), count), totals(row, ends.max(axis=0), count)
    smallest = minima(row, sizes, count)
    with np.errstate(invalid="ignore"):
        rising = np.where(np.isfinite(block.ceiling), block.ceiling, block.floor) - least
        falling = most - np.where(np.isfinite(block.floor), block.floor, block.ceiling)
    cap = 2 * np.maximum(np.where(block.amount > 0, rising[row], falling[row]), smallest[row])
    binary = program.integer[block.column] & (lower == 0) & (upper <= 1)
    cut = binary & (sizes > _OUTLYING * cap)
    return replace(block, amount=np.where(cut, np.copysign(cap, block.amount), block.amount))
