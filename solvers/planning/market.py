"""Put questions to a model's agents: in parallel, and once for those that are alike."""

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

from .bundles import Agent
from .responses import KERNELS, Question, Response
from .sizes import needs_compiling

Answer = TypeVar("Answer")
Mapper = Callable[..., Iterator[Any]]

# How many steps of arithmetic one search may take, compiled and not.
_WORK, _PLAIN_WORK = 4e7, 3e5
_LARGEST_BATCH = 16


@dataclass(frozen=True)
class Bidder:
    """An agent as the search takes it. `rows` places its packing rows; equal `key`s mean equal agents."""

    agent: Agent
    units: slice
    rows: Ints
    key: bytes
    work: int


_BIDDERS = Key[list[Bidder]]()


class Market:
    """Costs and gains are those of the objective's first level."""

    def __init__(self, model: PlanningModel, mapper: Mapper, workers: int) -> None:
        self.model, self._map, self._workers = model, mapper, workers
        self.compiled = needs_compiling(model)

    @staticmethod
    @contextmanager
    def opened(model: PlanningModel, run: Run) -> Iterator[Market]:
        if not needs_compiling(model) and run.cluster is None:
            yield Market(model, map, 1)
            return
        with run.executor() as pool:
            yield Market(model, pool.map, run.threads)

    def ready(self, run: Run, wait: bool = True) -> bool:
        """Prepare the agents while the search is compiled. Returns whether there is time left to ask."""
        is_compiled = not self.compiled or KERNELS.ready(announce=run.announce)
        if not wait:
            return is_compiled
        self.bidders = run.shared.once(_BIDDERS, list)
        while len(self.bidders) < self.model.graph.agents and run.remaining > 0:
            self.bidders.append(self._bidder(len(self.bidders)))
        return (is_compiled or KERNELS.ready(run.remaining)) and run.remaining > 0

    def _bidder(self, number: int) -> Bidder:
        model, units = self.model, self.model.units_of(number)
        graph, rows = model.graph_of(number)[0], model.rows_of(number)
        graph = graph._replace(reward=graph.reward * model.reward_weights[0])
        depth = rows.budget.capacity + 1 if rows.budget.spend.any() else 1
        agent = Agent(graph, rows.packing, rows.budget, model.most_uses[units].copy(), depth)
        key = hashlib.blake2b(digest_size=16)
        for part in (*graph, *rows.packing, *rows.budget):
            key.update(np.asarray(part).tobytes())
            key.update(b"%d;" % np.size(part))
        work = (len(graph.reward) + len(graph.target)) * depth + len(agent.most_uses) + 1
        return Bidder(agent, units, rows.rows, key.digest(), work)

    def costs(self, prices: Floats) -> Floats:
        return self.model.rows.charges(prices) - self.model.levels[0].linear

    def question(self, agent: int, cost: Floats, effort: float = 1.0, **settings: Any) -> Question:
        """`cost` is for all the model's units. The agent has the whole of each packing row."""
        bidder = self.bidders[agent]
        room = self.model.rows.ceiling[bidder.rows]
        cases = int(effort * (_WORK if self.compiled else _PLAIN_WORK) / bidder.work)
        # One dive to the bottom must always be possible.
        cases = max(cases, 2 * self.model.graph.horizon + bidder.agent.budget.capacity)
        return Question(bidder.agent, cost[bidder.units], room, min(cases, 100_000), **settings)

    def questions(self, prices: Floats, effort: float, tolerance: float) -> dict[int, Question]:
        """One for each agent, at these prices on the rows."""
        cost, agents = self.costs(prices), range(self.model.graph.agents)
        return {a: self.question(a, cost, effort, tolerance=tolerance) for a in agents}

    def units(self, agent: int, response: Response) -> Ints:
        """The response's units, as the model numbers them."""
        return response.units + int(self.model.first_unit[agent])

    def ask(
        self,
        answer: Callable[[bool, Sequence[Question]], list[Answer]],
        questions: dict[int, Question],
        run: Run,
    ) -> dict[int, Answer] | None:
        """Each agent's answer, or None if time ran out first."""
        first: dict[tuple[object, ...], int] = {}
        same_as = {
            agent: first.setdefault(self._gist(agent, asked), agent)
            for agent, asked in questions.items()
        }
        distinct = [questions[agent] for agent in first.values()]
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

    def _gist(self, agent: int, asked: Question) -> tuple[object, ...]:
        arrays = (array.tobytes() for array in (asked.cost, asked.room, asked.barred))
        return self.bidders[agent].key, asked.floor, asked.tolerance, asked.cases, *arrays
