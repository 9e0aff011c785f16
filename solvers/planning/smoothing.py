"""Prices for models whose agents have thousands of units, by quasi-Newton steps.

The bound in which a run pays by the use has kinks that make subgradient steps crawl. Here each
maximum in it is softened to a log-sum-exp, less and less. The prices are then checked as they are.
"""

from __future__ import annotations

import numpy as np

from modelspec.arrays import Floats, indices
from modelspec.model.planning import PlanningModel
from modelspec.model.planning.graph import Graph
from modelspec.run.context import Run

from ..compiled import Kernels, lean_kernel
from .duals import price_entries

# How soft each stage's maxima are, as a share of the largest reward.
_SOFTNESS = (3e-2, 8e-3, 2e-3, 5e-4)
_STEPS_A_STAGE = 80


@lean_kernel
def soft_uses(
    graph: Graph, fee: Floats, softness: float, value: Floats, policy: Floats, uses: Floats
) -> float:
    """The agents' total soft value. Adds to `uses` how often their soft policies use each unit."""
    total = 0.0
    for node in range(len(graph.start) - 1, -1, -1):
        first, end = graph.first_choice[node], graph.first_choice[node + 1]
        best, weight = -np.inf, 0.0
        for choice in range(first, end):
            worth = graph.reward[choice]
            for need in range(graph.first_need[choice], graph.first_need[choice + 1]):
                worth -= fee[graph.need[need]]
            for outcome in range(graph.first_outcome[choice], graph.first_outcome[choice + 1]):
                worth += graph.probability[outcome] * value[graph.target[outcome]]
            policy[choice], best = worth, max(best, worth)
        for choice in range(first, end):
            behind = (best - policy[choice]) / softness
            policy[choice] = np.exp(-behind) if behind < 25.0 else 0.0
            weight += policy[choice]
        for choice in range(first, end):
            policy[choice] /= weight
        value[node] = best + softness * np.log(weight)
        total += graph.start[node] * value[node]
    reach = value
    for node in range(len(graph.start)):
        reach[node] = graph.start[node]
    for node in range(len(graph.start)):
        for choice in range(graph.first_choice[node], graph.first_choice[node + 1]):
            flow = reach[node] * policy[choice]
            if flow > 1e-14:
                for need in range(graph.first_need[choice], graph.first_need[choice + 1]):
                    uses[graph.need[need]] += flow
                for outcome in range(graph.first_outcome[choice], graph.first_outcome[choice + 1]):
                    reach[graph.target[outcome]] += flow * graph.probability[outcome]
    return total


def warm_up() -> None:
    none, zeros = np.zeros(0, dtype=np.int64), np.zeros(0)
    graph = Graph(1, 1, none, zeros, none, zeros, none, none, none, none, zeros)
    KERNELS.load(soft_uses)(graph, zeros, 1.0, zeros, zeros, zeros)


KERNELS = Kernels(warm_up, soft_uses)


class _SoftBound:
    """A function of one number ≥ 0 for each side of a row, in units of the largest gain."""

    def __init__(self, model: PlanningModel) -> None:
        from scipy.sparse import csr_array

        rows, reward = model.rows, model.reward_weights[0] * model.graph.reward
        self.scale = max(
            float(np.abs(part).max(initial=1e-200)) for part in (reward, model.levels[0].linear)
        )
        self._graph = model.graph._replace(reward=reward / self.scale)
        self._linear, self._row_count = model.levels[0].linear / self.scale, rows.count
        self._per_use = 1 / np.maximum(model.most_uses, 1.0)
        upper, lower = (
            indices(np.isfinite(rows.ceiling)),
            indices(np.isfinite(rows.floor) & ~rows.only_packs),
        )
        self._row = np.concatenate([upper, lower])
        limits = np.concatenate([rows.ceiling[upper], rows.floor[lower]])
        # A row with a large limit moves the bound more, so its price takes shorter steps.
        self._factor = np.repeat([1.0, -1.0], [len(upper), len(lower)]) / np.sqrt(
            np.maximum(1.0, np.abs(limits))
        )
        self._limits = self._factor * limits
        self._matrix = csr_array(
            (rows.amount, rows.row, rows.first_entry), shape=(rows.unit_count, rows.count)
        )
        self._value, self._policy = np.zeros(len(model.graph.start)), np.zeros(len(reward))
        self.size = len(self._row)

    def prices(self, sides: Floats) -> Floats:
        return np.bincount(self._row, self._factor * sides, self._row_count).astype(np.float64)

    def __call__(self, sides: Floats, softness: float) -> tuple[float, Floats]:
        cost = self._matrix @ self.prices(sides) - self._linear
        # max(cost, 0), with its corner rounded off between -softness and 0.
        near = indices(cost < 0)
        slope = np.maximum(1 + cost[near] / softness, 0.0)
        paid = cost.copy()
        paid[near] = softness / 2 * (slope**2 - 1)
        uses = np.zeros(len(cost))
        total = KERNELS.load(soft_uses)(
            self._graph, paid * self._per_use, softness, self._value, self._policy, uses
        )
        taken = uses * self._per_use
        taken[near] = 1 - slope * (1 - taken[near])
        total += float(np.sum(paid[near] - cost[near]) + self._limits @ sides)
        return total, self._limits - self._factor * (taken @ self._matrix)[self._row]


def bound_by_smoothing(model: PlanningModel, run: Run) -> None:
    KERNELS.ready(announce=run.announce)
    from scipy.optimize import Bounds, minimize

    bound = _SoftBound(model)
    if not bound.size or not KERNELS.ready(run.remaining):
        return
    sides = np.zeros(bound.size)
    for stage, softness in enumerate(_SOFTNESS):
        part = run.within(0.9 * run.remaining / (len(_SOFTNESS) - stage))

        def stop_on_time(_: Floats, part: Run = part) -> None:
            if part.remaining <= 0:
                raise StopIteration

        sides = minimize(
            bound,
            sides,
            args=(softness,),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(0.0, np.inf),
            callback=stop_on_time,
            options={"maxiter": _STEPS_A_STAGE, "ftol": 1e-7},
        ).x
        run.prove(price_entries(model, bound.prices(sides) * bound.scale))
        if run.level_is_closed(0, checked_only=True) or run.remaining <= 0:
            return
