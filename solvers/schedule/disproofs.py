"""Find proofs that no plan is left within some windows, in the form that the checker follows."""

from __future__ import annotations

import numpy as np

from modelspec.arrays import Floats
from modelspec.certify.checker import Json
from modelspec.certify.schedule import bound as check
from modelspec.certify.schedule.crowding import Impossible
from modelspec.certify.schedule.windows import MOST_EFFORT, Windows
from modelspec.model.schedule.timing import TimedLevel
from modelspec.run.context import Run

STRONGEST = MOST_EFFORT + 2
MOST_LP_OPTIONS = 12_000
MOST_NARROWED_OPTIONS = 5_000
FEW_STARTS = 3_000

_MOST_PROBED_OPTIONS = 200


def disproof(
    windows: Windows, level: TimedLevel | None, most: float, strength: int, run: Run
) -> dict[str, Json] | None:
    """A proof that no plan costs at most this. Past the efforts come prices, and then probes."""
    model = windows.model
    is_small = len(model.options) <= MOST_NARROWED_OPTIONS
    effort, windows = min(strength, MOST_EFFORT if is_small else 0), windows.copy()
    proof: dict[str, Json] = {"effort": effort}
    try:
        check.narrow(windows, effort, level, most)
        if strength > MOST_EFFORT and (prices := _refuting_prices(windows, run)) is not None:
            return proof | {"prices": prices}
        if strength > MOST_EFFORT + 1 and windows.alive.sum() <= _MOST_PROBED_OPTIONS:
            proof["without"] = []
            _probe(windows, level, most, proof, run)
            if proof["without"] and (prices := _refuting_prices(windows, run)) is not None:
                return proof | {"prices": prices}
    except Impossible:
        return proof
    return None


def _probe(
    windows: Windows, level: TimedLevel | None, most: float, proof: dict[str, Json], run: Run
) -> None:
    """Suppose each option in turn, the longest first, until none can be ruled out."""
    model, without = windows.model, proof["without"]
    count = -1
    while count < len(without):
        count = len(without)
        for option in np.argsort(-model.duration, kind="stable").tolist():
            task = model.task[option]
            is_open = windows.alive[model.options_of_task[task]].sum() > windows.required[task]
            if run.remaining > 0 and windows.alive[option] and is_open:
                without += model.options.name_lists(np.array([option]))
                if not check.rule_out(windows, option, proof["effort"], level, most):
                    without.pop()


def _refuting_prices(windows: Windows, run: Run) -> list[Json] | None:
    if windows.alive.sum() > MOST_LP_OPTIONS or run.remaining <= 0:
        return None
    from .relaxation import best_prices

    nothing = check.no_cost(windows.model)
    reach = windows.reach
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
    common = (
        np.quantile(edges, np.linspace(0, 1, count // 2 + 1), method="nearest")
        if len(edges)
        else edges
    )
    times = np.concatenate([np.linspace(0, reach, count // 2 + 2), common])
    step = windows.model.time_step
    return np.unique(np.rint(times / step) * step if step else times)
