"""One agent's best policy among those that use each of its dependent units often enough.

That is a constrained Markov decision process, and its optimum mixes a few deterministic policies.
Column generation finds the mix, with a row for each unit and one for the mix's total. Backward
induction at the rows' multipliers gives the next policy.
"""

import numpy as np

from modelspec.algorithms.planning.backward_induction import (
    action_values,
    best_policy,
    rewards_with,
)
from modelspec.arrays import Floats, Ints, Mask, dot, indices, totals
from modelspec.model.planning.dependencies import LEAST_USE
from modelspec.model.planning.graph import Traversal

# Each least use is lowered by its own share up to this, so that pivots do not tie and cycle.
_PERTURBATION = 1e-10
_ROUNDING = 1e-12
_MOST_PIVOTS_A_ROW = 100
# Policies are sought this near the best multipliers so far, which takes far fewer rounds.
_SMOOTHING = 0.9


def constrained_policy(walk: Traversal, owned: Mask, must_use: Mask) -> Floats | None:
    """The chance of each choice at its node, or None if no policy uses the units enough."""
    flow = _PolicyMix(walk, owned, indices(owned & must_use)).best_flow()
    if flow is None:
        return None
    reach = totals(walk.choice_node, flow, len(walk.graph.start))[walk.choice_node]
    unreached = best_policy(walk, rewards_with(walk, owned))
    return np.where(reach > 0, flow / np.maximum(reach, 1e-300), unreached)


class _PolicyMix:
    """The LP over mixes of policies. It minimizes regret, in which huge rewards hide no small loss.

    Its first columns are the rows' surpluses, and an artificial policy that uses each unit twice
    as much as it must. Phase 1 lasts until that has left the basis.
    """

    def __init__(self, walk: Traversal, owned: Mask, required: Ints) -> None:
        self._walk, self._required, self._unit_count = walk, required, len(owned)
        best, worth = action_values(walk, rewards_with(walk, owned))
        self._barred = np.where(worth == -np.inf, np.inf, 0.0)
        is_loss = (worth > -np.inf) & (best - worth > 1e-13 * np.abs(best))
        self._regret = np.where(is_loss, best - worth, 0.0)
        count = self._artificial = len(required)
        self._columns = np.vstack([-np.eye(count, count + 1), np.append(np.full(count, 2.0), 1.0)])
        self._costs, self._basis = np.zeros(count + 1), np.arange(count + 1)
        self._limits = 1 - _PERTURBATION * np.append(np.random.RandomState(0).rand(count), 0.0)
        self._flows: dict[int, tuple[Ints, Floats]] = {}
        self._centre, self._bound = np.zeros(count + 1), 0.0

    @property
    def _is_feasible(self) -> bool:
        return bool(self._basis[-1] != self._artificial)

    def best_flow(self) -> Floats | None:
        while True:
            duals = self._pivot_to_optimum()
            smoothed = [_SMOOTHING * self._centre + (1 - _SMOOTHING) * duals] * self._is_feasible
            if not any(self._add_policy(trial, duals) for trial in [*smoothed, duals]):
                break
        if not self._is_feasible:
            return None
        limits = np.column_stack([np.ones(len(self._limits)), self._limits])
        exact, lowered = np.linalg.solve(self._columns[self._basis].T, limits).T
        shares = exact if exact.min() > -1e-12 else lowered
        flow = np.zeros(len(self._regret))
        for share, column in zip(shares, self._basis.tolist(), strict=True):
            if share > 1e-14 and column in self._flows:
                np.add.at(flow, self._flows[column][0], share * self._flows[column][1])
        return flow

    def _pivot_to_optimum(self) -> Floats:
        """The revised simplex method over the known columns. Returns the duals."""
        basis, inverse = self._basis, np.linalg.inv(self._columns[self._basis].T)
        for _ in range(_MOST_PIVOTS_A_ROW * len(basis)):
            duals = self._costs[basis] @ inverse if self._is_feasible else inverse[-1].copy()
            savings = self._savings(duals, self._columns, self._costs)
            savings[basis] = savings[self._artificial] = 0.0
            entering = savings.argmax()
            change = inverse @ self._columns[entering]
            falling = indices(change > _ROUNDING * np.abs(change).max())
            if savings[entering] <= 0 or not len(falling):
                break
            leaving = falling[np.argmin((inverse @ self._limits)[falling] / change[falling])]
            basis[leaving], pivot_row = entering, inverse[leaving] / change[leaving]
            inverse -= np.outer(change, pivot_row)
            inverse[leaving] = pivot_row
        return duals

    def _savings(self, duals: Floats, columns: Floats, costs: Floats | float) -> Floats:
        """Minus the reduced costs, less what rounding could account for."""
        # A dual that should be 0 has some noise from the largest.
        noise = _ROUNDING * (np.abs(duals) + np.abs(duals).max() / 100)
        return np.asarray(columns @ duals - self._is_feasible * costs - np.abs(columns) @ noise)

    def _add_policy(self, trial: Floats, duals: Floats) -> bool:
        """Add the best policy at the `trial` multipliers, if it is new and saves at the duals."""
        walk, bonus = self._walk, totals(self._required, trial[:-1] / LEAST_USE, self._unit_count)
        gain = walk.per_choice(bonus) - self._is_feasible * self._regret - self._barred
        flow = walk.forward(best_policy(walk, gain))[1]
        column = np.append(walk.uses(flow, self._unit_count)[self._required] / LEAST_USE, 1.0)
        cost = dot(flow, self._regret)
        if self._is_feasible and (bound := cost - dot(trial, column - 1)) > self._bound:
            self._centre, self._bound = trial, bound
        is_known = ((self._columns == column).all(axis=1) & (self._costs == cost))[len(column) :]
        if is_known.any() or self._savings(duals, column, cost) <= 0:
            return False
        self._flows[len(self._costs)] = indices(flow), flow[flow != 0]
        self._columns = np.vstack([self._columns, column])
        self._costs = np.append(self._costs, cost)
        return True
