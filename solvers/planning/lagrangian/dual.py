"""The Lagrangian bound at some prices, and keeping the best one checked."""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats
from modelspec.certify.checker import Json
from modelspec.certify.planning.bound import branches_entry, unbranched
from modelspec.certify.witnesses import prices_entry
from modelspec.model.planning import PlanningModel
from modelspec.run.context import Run

from ..pricing.oracle import PricingOracle
from ..pricing.subproblem import BestResponse

# Rough seconds that the checker takes for a step of one agent, and for a number in one case.
_STEP_SECONDS, _NUMBER_SECONDS = 1.5e-4, 8e-9
# What checking the trees may take: on the way, and for the last bound.
_PASSING_SECONDS, _LAST_SECONDS = 0.3, 10.0
# At each step, the search takes choices that are this close for equal.
_STEP_NOISE = 1e-14


def price_entries(model: PlanningModel, prices: Floats) -> list[Json]:
    rows = model.rows
    return [
        prices_entry(model, constraint, rows.blocks[constraint].names, prices[span])
        for constraint, span in rows.spans.items()
        if prices[span].any()
    ]


def _dual_value(model: PlanningModel, prices: Floats, bounds: list[float]) -> tuple[float, float]:
    """The Lagrangian's value with these bounds on the agents, and what rounding may have cost it."""
    rows, priced = model.rows, np.flatnonzero(prices)
    worths = prices[priced] * np.where(prices > 0, rows.ceiling, rows.floor)[priced]
    # Huge prices cancel against huge gains, and take the small ones with them.
    size = np.abs(worths).sum() + np.abs(bounds).sum()
    size += np.abs(rows.charges(prices)).max(initial=0.0) * model.graph.agents
    noise = _STEP_NOISE * (model.graph.horizon + 2) * float(size)
    return model.levels[0].constant + float(worths.sum()) + sum(bounds) + noise, noise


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
        self._oracle, self._model, self._run = oracle, oracle.model, run
        self.best: DualPoint | None = None
        self._proved: tuple[DualPoint, float] | None = None
        self._next_proof = time.monotonic() + min(5.0, run.remaining / 3)

    def offer(self, prices: Floats, responses: dict[int, BestResponse]) -> float:
        """Returns the bound that these responses to these prices give."""
        bounds = [response.bound for response in responses.values()]
        value, noise = _dual_value(self._model, prices, bounds)
        if self.best is None or value < self.best.value:
            self.best = DualPoint(prices, responses, value, noise)
            self._run.claim_bound(self._model.levels[0].sign * value)
        if (began := time.monotonic()) >= self._next_proof:
            self.prove(_PASSING_SECONDS)
            self._next_proof = time.monotonic() + max(5.0, 8 * (time.monotonic() - began))
        return value

    def prove(self, seconds: float = _LAST_SECONDS) -> None:
        if self.best is not None and self._proved != (self.best, seconds):
            self._proved = self.best, seconds
            trees = self._branches(self.best, min(seconds, 0.1 + self._run.remaining / 2))
            self._run.prove(price_entries(self._model, self.best.prices) + trees)

    def _branches(self, dual: DualPoint, allowed: float) -> list[Json]:
        """The trees that tighten the bound most for the time that checking them takes."""
        model, agents = self._model, self._oracle.agents
        reward = model.reward_weights[0] * model.graph.reward
        plain = unbranched(model, self._oracle.costs(dual.prices), reward)
        saved = plain - np.array([dual.responses[agent].bound for agent in range(len(plain))])
        seconds = np.array(
            [
                _STEP_SECONDS * model.graph.horizon
                + _NUMBER_SECONDS * prepared.work * len(dual.responses[agent].tree) / 2
                for agent, prepared in enumerate(agents)
            ]
        )
        order = np.argsort(-saved / seconds, kind="stable")
        chosen = order[
            (np.cumsum(seconds[order]) <= allowed) & (saved > 1e-13 * np.abs(plain))[order]
        ]
        return [
            branches_entry(model, agent, dual.responses[agent].tree)
            for agent in sorted(chosen.tolist())
        ]
