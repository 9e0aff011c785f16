"""Agents' best responses to prices, as pure functions of arrays that any executor can map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from modelspec.arrays import Floats, Ints, indices
from modelspec.certify.planning.bound import LEAF
from modelspec.model.planning.graph import Graph
from modelspec.model.planning.rows import Budget, Packing

from ..common.compiled import Kernels
from .bundles import Agent, Case, find_best, list_useful, new_case


@dataclass(frozen=True, eq=False)
class Question:
    """What would this agent buy at these costs, with this much room in its packing rows?

    Only a net gain above `floor` is of interest, and `tolerance` more than that need not be found.
    `cases` limits the search.
    """

    agent: Agent
    cost: Floats
    room: Floats
    cases: int
    floor: float = -np.inf
    tolerance: float = 0.0
    barred: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))


@dataclass(frozen=True, eq=False)
class Response:
    """The agent's own numbers of the units, how often each is used, and the net gain.

    No bundle gains more than `bound`, and `tree` shows it. The search is `complete` unless it was
    cut short.
    """

    units: Ints
    uses: Floats
    net: float
    bound: float
    tree: Ints
    complete: bool


def _as_lists(value: Any) -> Any:
    """Plain Python reads a list several times faster than an array."""
    if isinstance(value, tuple):
        return type(value)(*map(_as_lists, value))
    return value.tolist() if isinstance(value, np.ndarray) else value


def _arguments(asked: Question, compiled: bool) -> tuple[Agent, Case, Floats, float]:
    agent, case, cost = (
        asked.agent,
        new_case(asked.agent, asked.room, asked.barred),
        asked.cost.copy(),
    )
    if not compiled:
        agent, case, cost = map(_as_lists, (agent, case, cost))
    return agent, case, cost, float(asked.floor)


def best_responses(compiled: bool, questions: Sequence[Question]) -> list[Response]:
    search, responses = KERNELS.load(find_best, compiled), []
    for asked in questions:
        count = len(asked.cost)
        tree, uses = np.zeros(asked.cases + count + 2, dtype=np.int64), np.zeros(count)
        net, bound, size = search(
            *_arguments(asked, compiled), float(asked.tolerance), asked.cases, tree, uses
        )
        units = indices(uses >= 0)
        responses.append(
            Response(units, uses[units], net, bound, tree[:size].copy(), size <= asked.cases)
        )
    return responses


def useful_bundles(
    compiled: bool, questions: Sequence[Question]
) -> list[list[tuple[Ints, float]] | None]:
    """For each question, every bundle that reaches its floor, with the net gain; None if too many."""
    search = KERNELS.load(list_useful, compiled)
    found: list[list[tuple[Ints, float]] | None] = []
    for asked in questions:
        units, net = np.empty(4 * asked.cases, dtype=np.int64), np.empty(asked.cases)
        filled = search(*_arguments(asked, compiled), asked.cases, units, net)
        listed = units[: max(filled, 0)]
        bundles = np.split(listed, indices(listed == LEAF) + 1)[:-1]
        found.append(
            [(np.sort(bundle[:-1]), float(net[k])) for k, bundle in enumerate(bundles)]
            if filled >= 0
            else None
        )
    return found


def warm_up() -> None:
    none, zeros, run = np.zeros(0, dtype=np.int64), np.zeros(2, dtype=np.int64), np.arange(2)
    graph = Graph(1, 1, run, np.ones(1), run, np.zeros(1), zeros, none, zeros, none, np.zeros(0))
    packing = Packing(zeros[:1], none, np.zeros(0), np.zeros(0))
    question = Question(
        Agent(graph, packing, Budget(none, none, 0), np.zeros(0), 1), np.zeros(0), np.zeros(0), 1
    )
    best_responses(True, [question])
    useful_bundles(True, [question])


KERNELS = Kernels(warm_up, find_best, list_useful)
