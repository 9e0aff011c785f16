"""The pricing oracle: it solves the agents' subproblems in parallel, and equal ones once."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from modelspec.arrays import Floats, Ints
from modelspec.model.planning import PlanningModel
from modelspec.run.cache import Key
from modelspec.run.context import Run

from ..sizes import needs_compiling
from .branch_and_bound import AgentProblem
from .subproblem import KERNELS, BestResponse, Subproblem

Answer = TypeVar("Answer")
Mapper = Callable[..., Iterator[Any]]

# How many steps of arithmetic one search may take, compiled and not.
_WORK, _PLAIN_WORK = 4e7, 3e5
_LARGEST_BATCH = 16


@dataclass(frozen=True)
class PreparedAgent:
    """An agent as the search takes it. `rows` places its packing rows; equal `key`s mean equal agents."""

    agent: AgentProblem
    units: slice
    rows: Ints
    key: bytes
    work: int


_AGENTS = Key[list[PreparedAgent]]()


class PricingOracle:
    """Sets and solves the agents' subproblems, for the first level of the objective."""

    def __init__(self, model: PlanningModel, mapper: Mapper, workers: int) -> None:
        self.model, self._map, self._workers = model, mapper, workers
        self.compiled = needs_compiling(model)

    @staticmethod
    @contextmanager
    def opened(model: PlanningModel, run: Run) -> Iterator[PricingOracle]:
        if not needs_compiling(model) and run.cluster is None:
            yield PricingOracle(model, map, 1)
            return
        with run.executor() as pool:
            yield PricingOracle(model, pool.map, run.threads)

    def ready(self, run: Run, wait: bool = True) -> bool:
        """Prepare the agents while the search is compiled. Returns whether there is time left to ask."""
        is_compiled = not self.compiled or KERNELS.ready(announce=run.announce)
        if not wait:
            return is_compiled
        self.agents = run.shared.once(_AGENTS, list)
        while len(self.agents) < self.model.graph.agents and run.remaining > 0:
            self.agents.append(self._prepared(len(self.agents)))
        return (is_compiled or KERNELS.ready(run.remaining)) and run.remaining > 0

    def _prepared(self, number: int) -> PreparedAgent:
        model, units = self.model, self.model.units_of(number)
        graph, rows = model.graph_of(number)[0], model.rows_of(number)
        graph = graph._replace(reward=graph.reward * model.reward_weights[0])
        depth = rows.budget.capacity + 1 if rows.budget.spend.any() else 1
        agent = AgentProblem(graph, rows.packing, rows.budget, model.most_uses[units].copy(), depth)
        key = hashlib.blake2b(digest_size=16)
        for part in (*graph, *rows.packing, *rows.budget):
            key.update(np.asarray(part).tobytes())
            key.update(b"%d;" % np.size(part))
        work = (len(graph.reward) + len(graph.target)) * depth + len(agent.most_uses) + 1
        return PreparedAgent(agent, units, rows.rows, key.digest(), work)

    def costs(self, prices: Floats) -> Floats:
        return self.model.rows.charges(prices) - self.model.levels[0].linear

    def subproblem(
        self, agent: int, cost: Floats, effort: float = 1.0, **settings: Any
    ) -> Subproblem:
        """`cost` is for all the model's units. The agent has the whole of each packing row."""
        prepared = self.agents[agent]
        room = self.model.rows.ceiling[prepared.rows]
        cases = int(effort * (_WORK if self.compiled else _PLAIN_WORK) / prepared.work)
        # One dive to the bottom must always be possible.
        cases = max(cases, 2 * self.model.graph.horizon + prepared.agent.budget.capacity)
        return Subproblem(
            prepared.agent, cost[prepared.units], room, min(cases, 100_000), **settings
        )

    def subproblems(self, prices: Floats, effort: float, tolerance: float) -> dict[int, Subproblem]:
        """One for each agent, at these prices on the rows."""
        cost, agents = self.costs(prices), range(self.model.graph.agents)
        return {a: self.subproblem(a, cost, effort, tolerance=tolerance) for a in agents}

    def units(self, agent: int, response: BestResponse) -> Ints:
        """The response's units, as the model numbers them."""
        return response.units + int(self.model.first_unit[agent])

    def solve(
        self,
        answer: Callable[[bool, Sequence[Subproblem]], list[Answer]],
        subproblems: dict[int, Subproblem],
        run: Run,
    ) -> dict[int, Answer] | None:
        """Each agent's result by the method `answer`, or None if time ran out first."""
        first: dict[tuple[object, ...], int] = {}
        same_as = {
            agent: first.setdefault(self._identity(agent, problem), agent)
            for agent, problem in subproblems.items()
        }
        distinct = [subproblems[agent] for agent in first.values()]
        size = min(_LARGEST_BATCH, 1 + len(distinct) // (8 * self._workers))
        batches = [distinct[at : at + size] for at in range(0, len(distinct), size)]
        mapper = self._map if len(batches) > 1 else map
        answers: list[Answer] = []
        for some in mapper(partial(answer, self.compiled), batches):
            answers += some
            if run.remaining <= 0 and len(answers) < len(distinct):
                return None
        by_agent = dict(zip(first.values(), answers, strict=True))
        return {agent: by_agent[twin] for agent, twin in same_as.items()}

    def _identity(self, agent: int, problem: Subproblem) -> tuple[object, ...]:
        arrays = (array.tobytes() for array in (problem.cost, problem.room, problem.barred))
        return self.agents[agent].key, problem.floor, problem.tolerance, problem.cases, *arrays
