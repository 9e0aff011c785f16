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
from modelspec.reductions.planning import PlanningProblem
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
    """The source of the agents' subproblems and their solutions, for the objective's first level."""

    def __init__(self, problem: PlanningProblem, mapper: Mapper, workers: int) -> None:
        self.problem, self._map, self._workers = problem, mapper, workers
        self.compiled = needs_compiling(problem)

    @staticmethod
    @contextmanager
    def opened(problem: PlanningProblem, run: Run) -> Iterator[PricingOracle]:
        if not needs_compiling(problem) and run.cluster is None:
            yield PricingOracle(problem, map, 1)
            return
        with run.executor() as pool:
            yield PricingOracle(problem, pool.map, run.threads)

    def ready(self, run: Run, wait: bool = True) -> bool:
        """Prepare the agents while the search is compiled. Returns whether there is time left to ask."""
        is_compiled = not self.compiled or KERNELS.ready(announce=run.announce)
        if not wait:
            return is_compiled
        self.agents = run.cache.once(_AGENTS, list)
        while len(self.agents) < self.problem.graph.agents and run.remaining > 0:
            self.agents.append(self._prepared(len(self.agents)))
        self.compiled = self.compiled and KERNELS.ready(run.remaining, run.announce)
        return run.remaining > 0

    def _prepared(self, number: int) -> PreparedAgent:
        problem, units = self.problem, self.problem.units_of(number)
        graph, rows = problem.graph_of(number)[0], problem.rows_of(number)
        graph = graph._replace(reward=graph.reward * problem.reward_weights[0])
        depth = rows.budget.capacity + 1 if rows.budget.spend.any() else 1
        most_uses = problem.most_uses[units].copy()
        agent = AgentProblem(graph, rows.packing, rows.budget, most_uses, depth)
        key = hashlib.blake2b(digest_size=16)
        for part in (*graph, *rows.packing, *rows.budget):
            key.update(np.asarray(part).tobytes())
            key.update(b"%d;" % np.size(part))
        work = (len(graph.reward) + len(graph.target)) * depth + len(agent.most_uses) + 1
        return PreparedAgent(agent, units, rows.rows, key.digest(), work)

    def costs(self, prices: Floats) -> Floats:
        return self.problem.unit_rows.charges(prices) - self.problem.levels[0].linear

    def subproblem(
        self, agent: int, cost: Floats, effort: float = 1.0, **settings: Any
    ) -> Subproblem:
        """`cost` is for all the model's units. The agent has the whole of each packing row."""
        prepared = self.agents[agent]
        room = self.problem.unit_rows.ceiling[prepared.rows]
        cases = int(effort * (_WORK if self.compiled else _PLAIN_WORK) / prepared.work)
        # One dive to the bottom must always be possible.
        dive = 2 * self.problem.graph.horizon + prepared.agent.budget.capacity
        cases = min(max(cases, dive), 100_000)
        return Subproblem(prepared.agent, cost[prepared.units], room, cases, **settings)

    def subproblems(self, prices: Floats, effort: float, tolerance: float) -> dict[int, Subproblem]:
        """One for each agent, at these prices on the rows."""
        cost, agents = self.costs(prices), range(self.problem.graph.agents)
        return {a: self.subproblem(a, cost, effort, tolerance=tolerance) for a in agents}

    def units(self, agent: int, response: BestResponse) -> Ints:
        """The response's units, as the model numbers them."""
        return response.units + int(self.problem.first_unit[agent])

    def solve(
        self,
        answer: Callable[[bool, Sequence[Subproblem]], list[Answer]],
        subproblems: dict[int, Subproblem],
        run: Run,
    ) -> dict[int, Answer] | None:
        """Each agent's result by the method `answer`, or None if time ran out first."""
        first: dict[tuple[object, ...], int] = {}
        same_as = {
            agent: first.setdefault(self._identity(agent, subproblem), agent)
            for agent, subproblem in subproblems.items()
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

    def _identity(self, agent: int, subproblem: Subproblem) -> tuple[object, ...]:
        arrays = subproblem.cost, subproblem.room, subproblem.barred
        numbers = subproblem.floor, subproblem.tolerance, subproblem.cases
        return self.agents[agent].key, *numbers, *(array.tobytes() for array in arrays)
