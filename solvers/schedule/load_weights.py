"""Weights on the loads by multiplicative updates: rough, but found in a few passes over the data."""

from __future__ import annotations

import math

import numpy as np

from modelspec.arrays import Floats, Mask, indices, totals
from modelspec.certify.checker import Json
from modelspec.certify.schedule.charges import load_entries
from modelspec.certify.schedule.timed_cost import TimedCost

_ENTRIES_VISITED = 5e6


def load_witness(cost: TimedCost, most_steps: int) -> list[Json]:
    """Each step gives every required task to its cheapest options, and marks up the busiest loads."""
    usable = indices(np.isfinite(cost.load_bases))
    if not len(usable):
        return []
    work = _Work(cost, usable.tolist())
    # One load alone may be the bottleneck, which the steps would take long to find.
    alone = work.spans(work.shares(np.zeros(len(usable))) == 1)
    best, kept = float(alone.max()), np.where(np.arange(len(usable)) == alone.argmax(), 1.0, 0.0)
    weights = np.full(len(usable), 1 / len(usable))
    for step in range(max(1, min(most_steps, int(_ENTRIES_VISITED / len(work.options))))):
        spans = work.spans(work.shares(weights))
        if (value := float(weights @ spans)) > best:
            best, kept = value, weights
        excess = (spans - value) / max(float(np.abs(spans - value).max()), 1e-300)
        weights = weights * np.exp(excess * 0.5 / math.sqrt(1 + step))
        weights /= weights.sum()
    prices = totals(usable, kept, len(cost.load_bases))
    return load_entries(cost.windows, prices, type="load") if best > cost.floor(cost.main) else []


class _Work:
    """What each option adds to each of some loads, as the entries of a sparse matrix."""

    def __init__(self, cost: TimedCost, usable: list[int]) -> None:
        self._windows, self._bases = cost.windows, cost.load_bases[usable]
        loads = [cost.windows.loads[position] for position in usable]
        self._load = np.repeat(np.arange(len(loads)), [len(load.options) for load in loads])
        self.options = np.concatenate([load.options for load in loads])
        self._amount = cost.least_weight * np.concatenate(
            [load.work(cost.windows.model) for load in loads]
        )

    def shares(self, weights: Floats) -> Floats:
        """Each required task, split evenly among its cheapest options."""
        windows, task = self._windows, self._windows.model.task
        paid = totals(self.options, weights[self._load] * self._amount, len(task))
        cheapest = windows.alive & windows.required[task] & (paid == windows.per_task(paid)[task])
        shares: Floats = cheapest / totals(task, cheapest, len(windows.required)).clip(min=1)[task]
        return shares

    def spans(self, shares: Floats | Mask) -> Floats:
        return self._bases + totals(
            self._load, self._amount * shares[self.options], len(self._bases)
        )
