"""Weights on the groups, which bound a heaviest load or a worst-off group without an LP.

The worst group is no better than any weighted mean of the groups, and that mean is best when each
task goes where its weighted load is least. The weights rise on the groups that this overloads.
"""

import numpy as np

from modelspec.arrays import Floats, totals
from modelspec.certify.witnesses import ChoiceEntry, mix_entry, price_entries
from modelspec.reductions.allocation import AllocationProblem
from modelspec.run.cache import Key
from modelspec.run.context import Run

from ...common.subgradient import Subgradient
from ..refusals import balance_refusal
from .slots import Slots

# Up to here the LP gives the best weights in a few seconds.
_MOST_OPTIONS_FOR_LP = 50_000
_MOST_STEPS = 300
_MOST_CELLS_VISITED = 7e7
_PATIENCE = 4
_WEIGHTS = Key[Floats]()


def bound_by_weights(problem: AllocationProblem, run: Run) -> bool:
    """Prove the bound from the weights. Returns whether the LP would take long and add little."""
    if balance_refusal(problem) is not None:
        return False
    slots = Slots(problem, problem.levels[0].optimistic)
    weights = shared_weights(slots, run)
    witness: list[ChoiceEntry] = [mix_entry(slots.term, weights)]
    if (anchor := slots.anchor) is not None:
        prices = -slots.cheapest(slots.priced(weights))[: len(anchor.groups)]
        witness += price_entries([anchor], prices)
    run.prove(witness)
    has_prices_for_all = all(constraint is anchor for constraint in problem.constraints)
    return len(problem.options) > _MOST_OPTIONS_FOR_LP and has_prices_for_all and _is_dense(slots)


def shared_weights(slots: Slots, run: Run) -> Floats:
    """The groups' weights, which sum to 1. They are found once a run."""
    return run.cache.once(_WEIGHTS, lambda: _weights(slots, run.within(run.remaining / 2)))


def _is_dense(slots: Slots) -> bool:
    return slots.count * (slots.group_count + 1) <= 8 * len(slots.slot) + 1_000_000


def _weights(slots: Slots, run: Run) -> Floats:
    count = slots.group_count
    sizes = totals(slots.group, np.abs(slots.load), count + 1)[:count]
    means = sizes / np.maximum(np.bincount(slots.group, minlength=count + 1)[:count], 1)
    inverse = 1 / np.maximum(means, 1e-6 * means.max() or 1.0)
    weights: Floats = inverse / inverse.sum()
    if not _is_dense(slots):
        return weights
    table = _DenseCosts(slots, weights)
    search = Subgradient(weights, patience=_PATIENCE, least_factor=5e-5, restarts=True)
    steps = int(min(_MOST_STEPS, max(30, _MOST_CELLS_VISITED / table.size)))
    for weights in search.points(steps, lambda: run.remaining > 0):
        value, loads = table.relaxed(weights)
        excess = loads - weights @ loads
        search.record(-value, excess)
        scale = max(float(weights @ np.abs(loads)), float(np.abs(excess).max()), 1e-300)
        search.multiplicative_step(0.2 * search.factor / scale)
    return search.best_point


class _DenseCosts:
    """Slots × groups, with the most promising option in each cell. The last column bears no load."""

    def __init__(self, slots: Slots, weights: Floats) -> None:
        shape = (slots.count, slots.group_count + 1)
        cell, priced = slots.slot * shape[1] + slots.group, slots.priced(weights)
        least = np.full(shape, np.inf)
        least[slots.may_be_empty, -1] = 0.0
        self._cost, self._load, self.size = least.copy(), np.zeros(shape), least.size
        np.minimum.at(least.ravel(), cell, priced)
        kept = priced == least.ravel()[cell]
        self._cost.ravel()[cell[kept]] = slots.cost[kept]
        self._load.ravel()[cell[kept]] = slots.load[kept]
        self._priced = least

    def relaxed(self, weights: Floats) -> tuple[float, Floats]:
        """The least weighted mean, and each group's load in the plan that has it."""
        np.multiply(self._load, np.append(weights, 0.0), out=self._priced)
        self._priced += self._cost
        group = self._priced.argmin(axis=1)
        cells = np.arange(len(group)), group
        loads = totals(group, self._load[cells], len(weights) + 1)[:-1]
        return float(self._priced[cells].sum()), loads
