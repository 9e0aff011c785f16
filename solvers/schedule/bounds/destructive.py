"""Destructive bounds: proofs that no plan is left within some windows, for the checker to follow."""

import numpy as np

from modelspec.algorithms.propagation.cumulative import Impossible
from modelspec.algorithms.propagation.windows import MOST_EFFORT, Windows
from modelspec.arrays import Floats
from modelspec.certify.schedule import bound as check
from modelspec.certify.schedule.witnesses import PricedEntry, Refutation
from modelspec.reductions.objective import Objective
from modelspec.run.context import Run

STRONGEST = MOST_EFFORT + 2
MOST_LP_OPTIONS = 12_000
MOST_NARROWED_OPTIONS = 5_000
FEW_STARTS = 3_000

_MOST_PROBED_OPTIONS = 200


def find_refutation(
    windows: Windows, level: Objective | None, most: float, strength: int, run: Run
) -> Refutation | None:
    """A proof that no plan costs at most this, if one of this strength is found.

    The first strengths are efforts of propagation. The next adds an LP, and the last adds probing.
    """
    problem = windows.problem
    is_small = len(problem.options) <= MOST_NARROWED_OPTIONS
    effort, windows = min(strength, MOST_EFFORT if is_small else 0), windows.copy()
    proof: Refutation = {"effort": effort}
    try:
        check.narrow(windows, effort, level, most)
        if strength > MOST_EFFORT and (prices := _refuting_prices(windows, run)) is not None:
            return {**proof, "prices": prices}
        if strength > MOST_EFFORT + 1 and windows.alive.sum() <= _MOST_PROBED_OPTIONS:
            proof["without"] = []
            _probe(windows, level, most, proof, run)
            if proof["without"] and (prices := _refuting_prices(windows, run)) is not None:
                return {**proof, "prices": prices}
    except Impossible:
        return proof
    return None


def _probe(
    windows: Windows, level: Objective | None, most: float, proof: Refutation, run: Run
) -> None:
    """Suppose each option in turn, the longest first, until none can be ruled out."""
    problem, without = windows.problem, proof["without"]
    count = -1
    while count < len(without):
        count = len(without)
        for option in np.argsort(-problem.duration, kind="stable").tolist():
            task = problem.task[option]
            is_open = windows.alive[problem.options_of_task[task]].sum() > windows.required[task]
            if run.remaining > 0 and windows.alive[option] and is_open:
                without += problem.options.name_lists(np.array([option]))
                if not check.rule_out(windows, option, proof["effort"], level, most):
                    without.pop()


def _refuting_prices(windows: Windows, run: Run) -> list[PricedEntry] | None:
    if windows.alive.sum() > MOST_LP_OPTIONS or run.remaining <= 0:
        return None
    from .time_indexed_lp import best_prices

    nothing, reach = windows.problem.no_objective, windows.reach
    found = best_prices(windows, nothing, (), rate_times(windows, reach, FEW_STARTS), run)
    if found is None or found[1] or not check.priced_cost(windows, nothing, found[0], ()) > 0:
        return None
    return found[0]


def rate_times(windows: Windows, reach: float, starts: int) -> Floats:
    """Times from 0 to `reach` for rates to change at: as many as give about this many starts."""
    count = min(starts // (1 + int(windows.alive.sum())), 100)
    if not windows.loads or count < 1 or reach <= 0:
        return np.zeros(0)
    edges = np.concatenate([windows.earliest[windows.alive], windows.latest[windows.alive]])
    edges = edges[edges <= reach]
    quantiles = np.linspace(0, 1, count // 2 + 1)
    common = np.quantile(edges, quantiles, method="nearest") if len(edges) else edges
    times = np.concatenate([np.linspace(0, reach, count // 2 + 2), common])
    step = windows.problem.time_step
    return np.unique(np.rint(times / step) * step if step else times)
