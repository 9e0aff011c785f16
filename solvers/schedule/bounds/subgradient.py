"""Prices on the loads for models too large for the LP: rough, but found in a few passes."""

import math
from itertools import compress, pairwise

import numpy as np

from modelspec.algorithms.propagation.windows import Windows
from modelspec.arrays import Floats, indices, totals
from modelspec.certify.schedule.multipliers import load_entries, rates_entries
from modelspec.certify.schedule.timed_cost import TimedCost
from modelspec.certify.schedule.witnesses import LoadEntry, RatesEntry

from ...common.subgradient import Subgradient

_ENTRIES_VISITED = 5e6
_MOST_SPANS, _MOST_STARTS = 24, 1_500_000


def load_witness(cost: TimedCost, most_steps: int) -> list[LoadEntry]:
    """Prices on the loads by multiplicative weights, which rise on those that are busiest."""
    usable = indices(np.isfinite(cost.load_bases))
    if not len(usable):
        return []
    windows, bases = cost.windows, cost.load_bases[usable]
    work = windows.work.only(np.isfinite(cost.load_bases))
    work = work.scaled(np.full(len(work), cost.least_weight))
    # One load alone may be the bottleneck, which the steps would take long to find.
    alone = bases + work.activity(_cheapest(windows, np.zeros(work.width)) == 1)
    best, kept = float(alone.max()), np.where(np.arange(len(usable)) == alone.argmax(), 1.0, 0.0)
    search = Subgradient(np.full(len(usable), 1 / len(usable)))
    for weights in search.points(max(1, min(most_steps, int(_ENTRIES_VISITED / len(work.row))))):
        spans = bases + work.activity(_cheapest(windows, work.charges(weights)))
        excess = spans - (value := float(weights @ spans))
        search.record(-value, excess / max(float(np.abs(excess).max()), 1e-300))
        search.multiplicative_step(0.5 / math.sqrt(search.count))
    if -search.best > best:
        best, kept = -search.best, search.best_point
    prices = totals(usable, kept, len(cost.load_bases))
    return load_entries(cost.windows, prices) if best > cost.floor(cost.main) else []


def rates_witness(cost: TimedCost) -> list[RatesEntry]:
    """For weighted ends: the prices of a pool of loads that does the work by Smith's rule.

    Time at any moment is worth the weight of the tasks still to come, shared over the pool.
    """
    windows, problem = cost.windows, cost.windows.problem
    weight = sum((t.weight for t in cost.terms if not t.worst), np.zeros(len(problem.options)))
    pools = [[load.constraint is one for load in windows.loads] for one in problem.concurrent]
    spans = min(_MOST_SPANS, _MOST_STARTS // (2 * len(weight) + 1))
    works = [(_pooled_work(windows, pool), pool) for pool in pools if any(pool)]
    if not works or not weight.any() or spans < 2:
        return []
    work, pool = max(works, key=lambda pair: pair[0].sum())
    tasks = indices(work)
    weights = windows.per_task(weight)[tasks]
    order = np.argsort(-weights / work[tasks], kind="stable")
    ends = np.append(0.0, np.cumsum(work[tasks][order]))
    left = (weights.sum() - np.append(0.0, np.cumsum(weights[order]))) / sum(pool)
    times = np.linspace(0.0, ends[-1], spans + 1).tolist()
    return [
        entry
        for begin, end in pairwise(times)
        for entry in rates_entries(
            windows, np.array(pool) * np.interp((begin + end) / 2, ends, left), begin, end
        )
    ]


def _pooled_work(windows: Windows, pool: list[bool]) -> Floats:
    """How long each required task would keep the whole pool busy, at least."""
    work = np.zeros(len(windows.alive))
    for load in compress(windows.loads, pool):
        work[load.options] = load.work(windows.problem) / sum(pool)
    return np.where(windows.required, windows.per_task(work), 0.0)


def _cheapest(windows: Windows, paid: Floats) -> Floats:
    """Each required task, split evenly among the options that pay least."""
    task = windows.problem.task
    cheapest = windows.alive & windows.required[task] & (paid == windows.per_task(paid)[task])
    shares: Floats = cheapest / totals(task, cheapest, len(windows.required)).clip(min=1)[task]
    return shares
