"""Prices for models whose agents have thousands of units, by quasi-Newton steps.

The bound in which a run pays by the use has kinks that make subgradient steps crawl. Here each
maximum in it is softened to a log-sum-exp, less and less. The prices are then checked as they are.
"""

from typing import Any

import numpy as np

from modelspec.algorithms.planning.visits import VisitCuts
from modelspec.arrays import Floats, indices, totals
from modelspec.certify.planning.bound import visits_entry
from modelspec.certify.witnesses import Witness, price_entries
from modelspec.model.planning.graph import DecisionGraph
from modelspec.reductions.planning import PlanningProblem
from modelspec.run.context import Run

from ...common.compiled import Kernels, lean_kernel
from ..sizes import needs_compiling, reward_size

# How soft each stage's maxima are, as a share of the largest reward.
_SOFTNESS = (2e-2, 5e-3, 1.5e-3, 4e-4)
_STEPS_A_STAGE = 400


@lean_kernel
def soft_uses(
    graph: DecisionGraph, fee: Floats, softness: float, value: Floats, policy: Floats, uses: Floats
) -> float:
    """The agents' total soft value. Fills `policy` with each choice's chance, and adds up `uses`."""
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
            policy[choice] = flow
            if flow > 1e-14:
                for need in range(graph.first_need[choice], graph.first_need[choice + 1]):
                    uses[graph.need[need]] += flow
                for outcome in range(graph.first_outcome[choice], graph.first_outcome[choice + 1]):
                    reach[graph.target[outcome]] += flow * graph.probability[outcome]
    return total


def warm_up() -> None:
    none, zeros = np.zeros(0, dtype=np.int64), np.zeros(0)
    graph = DecisionGraph(1, 1, none, zeros, none, zeros, none, none, none, none, zeros)
    KERNELS.load(soft_uses)(graph, zeros, 1.0, zeros, zeros, zeros)


KERNELS = Kernels(warm_up, soft_uses)


class _SmoothedDual:
    """The smoothed Lagrangian dual and its gradient, in units of the top gain.

    It takes a price ≥ 0 for each side of a row, and for each visit cut.
    """

    def __init__(self, problem: PlanningProblem) -> None:
        from scipy.sparse import csr_array

        rows, reward = problem.unit_rows, problem.reward_weights[0] * problem.graph.reward
        largest_cost = float(np.abs(problem.levels[0].linear).max(initial=1e-200))
        self._scale = max(problem.reward_weights[0] * reward_size(problem), largest_cost)
        self._graph = problem.graph._replace(reward=reward / self._scale)
        self._linear, self._row_count = problem.levels[0].linear / self._scale, len(rows)
        self._per_use = 1 / np.maximum(problem.most_uses, 1.0)
        upper = indices(np.isfinite(rows.ceiling))
        lower = indices(np.isfinite(rows.floor) & ~rows.only_packs)
        self._row = np.concatenate([upper, lower])
        limits = np.concatenate([rows.ceiling[upper], rows.floor[lower]])
        # A row with a large limit moves the bound more, so its price takes shorter steps.
        signs = np.repeat([1.0, -1.0], [len(upper), len(lower)])
        self._factor = signs / np.sqrt(np.maximum(1.0, np.abs(limits)))
        self._limits = self._factor * limits
        self._matrix = csr_array((rows.amount, rows.row, rows.first_entry), (rows.width, len(rows)))
        self._value, self._flow = np.zeros(len(problem.graph.start)), np.zeros(len(reward))
        self._visits, self._compiled = VisitCuts(problem), needs_compiling(problem)
        self._visited = indices(self._visits.is_used)
        self.size = len(self._row) + len(self._visited)

    def _prices(self, point: Floats) -> tuple[Floats, Floats]:
        """Those of the rows, and those of the visits."""
        sides, visits = np.split(point, [len(self._row)])
        on_rows = totals(self._row, self._factor * sides, self._row_count)
        return on_rows, totals(self._visited, visits, len(self._visits.pairs))

    def witness(self, problem: PlanningProblem, point: Floats) -> Witness:
        rows, visits = (self._scale * prices for prices in self._prices(point))
        cuts = [visits_entry(self._visits, visits)] * bool(visits.any())
        return [*price_entries(problem.unit_rows.blocks, rows), *cuts]

    def __call__(self, point: Floats, softness: float) -> tuple[float, Floats]:
        prices, visit_prices = self._prices(point)
        cost = self._matrix @ prices - self._linear
        # max(cost, 0), with its corner rounded off between -softness and 0.
        near = indices(cost < 0)
        slope = np.maximum(1 + cost[near] / softness, 0.0)
        paid = cost.copy()
        paid[near] = softness / 2 * (slope**2 - 1)
        rewards, total = self._visits.rewards(visit_prices)
        graph, uses = self._graph._replace(reward=self._graph.reward + rewards), np.zeros(len(cost))
        total += KERNELS.load(soft_uses, self._compiled)(
            graph, paid * self._per_use, softness, self._value, self._flow, uses
        )
        total += float(np.sum(paid[near] - cost[near]) + self._limits @ point[: len(self._row)])
        taken = uses * self._per_use
        taken[near] = 1 - slope * (1 - taken[near])
        of_rows = self._limits - self._factor * np.asarray(taken @ self._matrix)[self._row]
        return total, np.concatenate([of_rows, self._visits.slack(self._flow)[self._visited]])


def bound_by_smoothing(problem: PlanningProblem, run: Run) -> None:
    if compiled := needs_compiling(problem):
        KERNELS.ready(announce=run.announce)
    bound = _SmoothedDual(problem)
    if not bound.size or (compiled and not KERNELS.ready(run.remaining)):
        return
    point = np.zeros(bound.size)
    for stage, softness in enumerate(_SOFTNESS):
        seconds = 0.9 * run.remaining / (len(_SOFTNESS) - stage)
        point = _descend(bound, point, softness, run.within(seconds))
        run.prove(bound.witness(problem, point))
        if run.level_is_closed(0, checked_only=True) or run.done:
            return


def _descend(bound: _SmoothedDual, point: Floats, softness: float, run: Run) -> Floats:
    from scipy.optimize import Bounds, minimize

    def stop_on_time(_: Floats) -> None:
        if run.done:
            raise StopIteration

    settings: dict[str, Any] = {
        "jac": True,
        "method": "L-BFGS-B",
        "bounds": Bounds(0.0, np.inf),
        "callback": stop_on_time,
        "options": {"maxiter": _STEPS_A_STAGE, "ftol": 1e-7},
    }
    return np.asarray(minimize(bound, point, args=(softness,), **settings).x)
