"""Find the prices of a `chains` witness, by subgradient steps."""

import math

import numpy as np

from modelspec.algorithms.chain_relaxation import ChainRelaxation
from modelspec.algorithms.propagation.windows import Windows
from modelspec.arrays import Floats
from modelspec.certify.schedule.chains import other_costs
from modelspec.certify.schedule.multipliers import load_entries
from modelspec.certify.schedule.witnesses import ChainsEntry, Charges
from modelspec.reductions.objective import Objective
from modelspec.run.context import Run

from ...common.subgradient import Subgradient

_STATES_PER_SECOND = 200_000
_LEAST_CELLS, _MOST_CELLS = 60, 3000
_SPANS = 60
_TRIAL_ROUNDS, _MOST_ROUNDS = 30, 400
_DEFLECTION, _PATIENCE, _STRIDE = 0.7, 8, 0.15
_FIRST_SHARES = (0.05, 0.15, 0.4, 0.8)


def chains_witness(
    windows: Windows,
    level: Objective,
    most: float,
    reach: float,
    run: Run,
    least: float = -math.inf,
) -> ChainsEntry | None:
    """The best prices found in time. A good plan costs about `most`, and ends by about `reach`.

    It gives up early if it stays below `least`, the bound that is known.
    """
    affordable = min(_STATES_PER_SECOND * run.remaining / windows.alive.sum(), _MOST_CELLS)
    if affordable < _LEAST_CELLS or not reach > 1e-6:
        return None
    step, unit = reach / affordable, windows.problem.time_step
    if unit is not None:
        step = unit * math.ceil(step / unit)
    width = math.ceil(reach / step / _SPANS)
    spans = math.ceil(reach / step / width)
    relaxed = ChainRelaxation(windows, level, step, width * spans)
    others, shape = other_costs(windows, level), (len(relaxed.loads), spans)
    most, least = most - others, least - others

    def bound_at(point: Floats) -> tuple[float, Floats]:
        cost, usage = relaxed.solve(point.reshape(shape).repeat(width, axis=1))
        over = (usage - 1).reshape(-1, width).sum(axis=1)
        return cost - width * point.sum(), np.where((point > 0) | (over > 0), over, 0.0)

    # As under Smith's rule, time is worth the weight of the jobs still to end, shared over the resources.
    weight = sum(windows.per_task(term.weight).sum() for term in level.timed if not term.worst)
    ramp = np.tile(np.linspace(1, -0.25, spans).clip(min=0), shape[0]) * step * weight / shape[0]
    first = max((share * ramp for share in _FIRST_SHARES), key=lambda point: bound_at(point)[0])
    search = Subgradient(first, lambda point: point.clip(min=0), _DEFLECTION, _PATIENCE, 0.003)
    for point in search.points(_MOST_ROUNDS, lambda: run.remaining > 0):
        bound, over = bound_at(point)
        search.record(-bound, over)
        if search.count == _TRIAL_ROUNDS and -search.best < least:
            return None
        search.polyak_step(search.factor * (_STRIDE * (most + search.best) - search.best - bound))
    prices = np.zeros((len(windows.loads), spans))
    prices[relaxed.is_priced] = search.best_point.reshape(shape)
    return ChainsEntry(
        type="chains", step=step, cells=width, spans=[_written(windows, own) for own in prices.T]
    )


def _written(windows: Windows, prices: Floats) -> list[Charges]:
    return [
        Charges(constraint=one["constraint"], line=one["line"], prices=one["prices"])
        for one in load_entries(windows, prices)
    ]
