"""The checked bound from a formulation's LP relaxation, tightened by cutting planes."""

from collections.abc import Iterator, Sequence

import numpy as np

from modelspec.arrays import Mask
from modelspec.certify.witnesses import Witness, earlier_entry
from modelspec.run.cache import Key
from modelspec.run.context import Run

from .formulation import LinearModel
from .relaxation import LpSolution, Relaxation

# The last solution of the first level's LP, whose reduced costs guide the searches.
FIRST_LP = Key[LpSolution]()
_MOST_STALLED_ROUNDS = 25


def lp_rounds(
    formulation: LinearModel, earlier: Sequence[float], run: Run, first_columns: Mask | None = None
) -> Iterator[tuple[LpSolution, Witness]]:
    """Each solution of the LP for the level after `earlier`, with its witness.

    They end when no column enters and no cut is found, or when time is up.
    """
    level, choice = len(earlier), formulation.choice
    held = {
        k: formulation.hold_level(k, value)
        for k, value in enumerate(earlier)
        if not choice.levels[k].terms
    }
    relaxation, gain = Relaxation(formulation.program, first_columns), formulation.gains[level]
    while run.remaining > 0 and (solution := relaxation.solve(gain, run.remaining)) is not None:
        prices = {k: float(-solution.prices[row.first]) for k, row in held.items()}
        on_earlier = [earlier_entry(k, price) for k, price in prices.items() if price > 0]
        yield solution, [*formulation.witness(solution, level), *on_earlier]
        if solution.complete and not (
            solution.feasible
            and choice.cut_fractional(solution.values, level, lambda: run.remaining > 0)
        ):
            return


def bound_by_lp(
    formulation: LinearModel, run: Run, level: int, first_columns: Mask | None = None
) -> bool:
    """Report the LP's witnesses for a level. Returns whether more time would add nothing."""
    previous, stalled, solution = np.inf, 0, None
    for solution, witness in lp_rounds(formulation, run.objectives[:level], run, first_columns):
        if not solution.feasible:
            if solution.complete:
                return level > 0 or run.refute(witness)
            continue
        run.prove(witness, level)
        if level == 0:
            run.cache.put(FIRST_LP, solution)
        if run.level_is_closed(level, checked_only=True):
            return True
        if solution.complete and formulation.choice.levels[level].terms:
            has_moved = previous - solution.gain > 1e-6 * abs(solution.gain)
            previous, stalled = solution.gain, 0 if has_moved else stalled + 1
            if stalled > _MOST_STALLED_ROUNDS:
                break
    return run.remaining > 0 and solution is not None and solution.complete
