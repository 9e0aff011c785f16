"""Agents' best responses to prices, as pure functions of arrays that any executor can map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from modelspec.arrays import Floats, Ints, indices
from modelspec.certify.planning.bound import LEAF
from modelspec.model.planning.graph import Graph
from modelspec.model.planning.rows import Budget, Packing

from ..compiled import Kernels
from .bundles import Agent, find_best, list_useful, new_case

_MOST_LISTED = 2_000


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


def best_responses(questions: Sequence[Question], compiled: bool) -> list[Response]:
    search, responses = KERNELS.load(find_best, compiled), []
    for asked in questions:
        count = len(asked.cost)
        tree, uses = np.zeros(asked.cases + count + 2, dtype=np.int64), np.zeros(count)
        case, cost = new_case(asked.agent, asked.room, asked.barred), asked.cost.copy()
        net, bound, size = search(
            asked.agent,
            case,
            cost,
            float(asked.floor),
            float(asked.tolerance),
            asked.cases,
            tree,
            uses,
        )
        units = indices(uses >= 0)
        responses.append(
            Response(units, uses[units], net, bound, tree[:size].copy(), size <= asked.cases)
        )
    return responses


def useful_bundles(
    questions: Sequence[Question], compiled: bool
) -> list[list[tuple[Ints, float]] | None]:
    """For each question, every bundle that reaches its floor, with the net gain; None if too many."""
    search = KERNELS.load(list_useful, compiled)
    found: list[list[tuple[Ints, float]] | None] = []
    for asked in questions:
        units, net = np.zeros(16 * _MOST_LISTED, dtype=np.int64), np.zeros(_MOST_LISTED)
        case = new_case(asked.agent, asked.room, asked.barred)
        filled = search(
            asked.agent, case, asked.cost.copy(), float(asked.floor), asked.cases, units, net
        )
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
    best_responses([question], compiled=True)
    useful_bundles([question], compiled=True)


KERNELS = Kernels(warm_up, find_best, list_useful)
