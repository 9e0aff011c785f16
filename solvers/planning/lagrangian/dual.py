"""The Lagrangian bound at some prices, and keeping the best one checked."""

import time
from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats
from modelspec.certify.planning.bound import BranchesEntry, branches_entry, unbranched
from modelspec.certify.witnesses import price_entries
from modelspec.reductions.planning import PlanningProblem
from modelspec.run.cache import Key
from modelspec.run.context import Run

from ..pricing.oracle import PricingOracle
from ..pricing.subproblem import BestResponse

# Rough seconds that the checker takes for a step of one agent, and for a number in one case.
_STEP_SECONDS, _NUMBER_SECONDS = 1.5e-4, 8e-9
# What checking the trees may take: on the way, and for the last bound.
_PASSING_SECONDS, _LAST_SECONDS = 0.3, 10.0
# At each step, the search takes choices that are this close for equal.
_STEP_NOISE = 1e-14

# Whether a solver has seen to the checked bound, so that the prover need not.
BOUNDED = Key[bool]()


def _dual_value(
    problem: PlanningProblem, prices: Floats, bounds: list[float]
) -> tuple[float, float]:
    """The Lagrangian's value with these bounds on the agents, and what rounding may have cost it."""
    rows = problem.unit_rows
    worths = (prices * rows.priced_limits(prices))[prices != 0]
    # Huge prices cancel against huge gains, and take the small ones with them.
    size = np.abs(worths).sum() + np.abs(bounds).sum()
    size += np.abs(rows.charges(prices)).max(initial=0.0) * problem.graph.agents
    noise = _STEP_NOISE * (problem.graph.horizon + 2) * float(size)
    return problem.levels[0].constant + float(worths.sum()) + sum(bounds) + noise, noise


@dataclass(frozen=True, eq=False)
class DualPoint:
    """Lagrangian multipliers, the agents' responses to them, and the bound that follows.

    `value` includes `noise`, the most that rounding is taken to have cost it.
    """

    prices: Floats
    responses: dict[int, BestResponse]
    value: float
    noise: float


class BestDual:
    """The multipliers with the least bound so far.

    Checking a bound takes a while, so it is done now and then, and when `prove` is called.
    """

    def __init__(self, oracle: PricingOracle, run: Run) -> None:
        self._oracle, self._problem, self._run = oracle, oracle.problem, run
        self.best: DualPoint | None = None
        self._proved: tuple[DualPoint, float] | None = None
        self._next_proof = time.monotonic() + min(5.0, run.remaining / 3)

    def offer(self, prices: Floats, responses: dict[int, BestResponse]) -> float:
        """Returns the bound that these responses to these prices give."""
        bounds = [response.bound for response in responses.values()]
        value, noise = _dual_value(self._problem, prices, bounds)
        if self.best is None or value < self.best.value:
            self.best = DualPoint(prices, responses, value, noise)
            self._run.claim_bound(self._problem.levels[0].sign * value)
        if (began := time.monotonic()) >= self._next_proof:
            self.prove(_PASSING_SECONDS)
            self._next_proof = time.monotonic() + max(5.0, 8 * (time.monotonic() - began))
        return value

    def prove(self, seconds: float = _LAST_SECONDS) -> None:
        if self.best is not None and self._proved != (self.best, seconds):
            self._proved = self.best, seconds
            trees = self._branches(self.best, min(seconds, 0.1 + self._run.remaining / 2))
            prices = price_entries(self._problem.unit_rows.blocks, self.best.prices)
            self._run.prove([*prices, *trees])

    def _branches(self, dual: DualPoint, allowed: float) -> list[BranchesEntry]:
        """The trees that tighten the bound most for the time that checking them takes."""
        problem, agents = self._problem, self._oracle.agents
        reward = problem.reward_weights[0] * problem.graph.reward
        plain = unbranched(problem, self._oracle.costs(dual.prices), reward)
        responses = [dual.responses[agent] for agent in range(len(agents))]
        saved = plain - [response.bound for response in responses]
        work = np.array([a.work * len(r.tree) / 2 for a, r in zip(agents, responses, strict=True)])
        seconds = _STEP_SECONDS * problem.graph.horizon + _NUMBER_SECONDS * work
        order = np.argsort(-saved / seconds, kind="stable")
        is_chosen = (np.cumsum(seconds[order]) <= allowed) & (saved > 1e-13 * np.abs(plain))[order]
        chosen = sorted(order[is_chosen].tolist())
        return [branches_entry(problem, agent, responses[agent].tree) for agent in chosen]
