"""Keep one huge number in a term from drowning the others in a solver's tolerances."""

from __future__ import annotations

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, totals

from .program import Program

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
            least = totals(block.row, block.amount.clip(max=0), len(block.upper))
            room = block.upper - least + 1e-9 * (1 + np.abs(block.upper) + np.abs(least))
            barred[block.column[block.amount > room[block.row]]] = True
    return barred[members]
