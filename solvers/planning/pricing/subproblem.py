"""The pricing subproblem and its solution, as pure functions of arrays that any executor can map."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from modelspec.arrays import Floats, Ints, indices
from modelspec.certify.planning.bound import LEAF
from modelspec.model.planning.graph import DecisionGraph
from modelspec.reductions.unit_rows import Budget, Packing

from ...common.compiled import Kernels
from .branch_and_bound import AgentProblem, SearchNode, find_best, list_useful, root_node


@dataclass(frozen=True, eq=False)
class Subproblem:
    """The search for an agent's best bundle at these costs, with this much room in its packing rows.

    Only a net gain above `floor` is of interest, and `tolerance` more than that need not be found.
    `cases` limits the search.
    """

    agent: AgentProblem
    cost: Floats
    room: Floats
    cases: int
    floor: float = -np.inf
    tolerance: float = 0.0
    barred: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))


@dataclass(frozen=True, eq=False)
class BestResponse:
    """A subproblem's solution: units as the agent numbers them, their uses, and the net gain.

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


def _arguments(posed: Subproblem, compiled: bool) -> tuple[AgentProblem, SearchNode, Floats, float]:
    """What both searches begin with."""
    agent, cost = posed.agent, posed.cost.copy()
    case = root_node(agent, posed.room, posed.barred)
    if not compiled:
        agent, case, cost = map(_as_lists, (agent, case, cost))
    return agent, case, cost, float(posed.floor)


def best_responses(compiled: bool, subproblems: Sequence[Subproblem]) -> list[BestResponse]:
    search, responses = KERNELS.load(find_best, compiled), []
    for subproblem in subproblems:
        count, cases, slack = len(subproblem.cost), subproblem.cases, float(subproblem.tolerance)
        tree, uses = np.zeros(cases + count + 2, dtype=np.int64), np.zeros(count)
        net, bound, size = search(*_arguments(subproblem, compiled), slack, cases, tree, uses)
        units, tree = indices(uses >= 0), tree[:size].copy()
        responses.append(BestResponse(units, uses[units], net, bound, tree, size <= cases))
    return responses


def useful_bundles(
    compiled: bool, subproblems: Sequence[Subproblem]
) -> list[list[tuple[Ints, float]] | None]:
    """For each subproblem, every bundle that reaches its floor, with its net gain; None if too many."""
    search = KERNELS.load(list_useful, compiled)
    found: list[list[tuple[Ints, float]] | None] = []
    for subproblem in subproblems:
        units, net = np.empty(4 * subproblem.cases, dtype=np.int64), np.empty(subproblem.cases)
        filled = search(*_arguments(subproblem, compiled), subproblem.cases, units, net)
        listed = units[: max(filled, 0)]
        bundles = np.split(listed, indices(listed == LEAF) + 1)[:-1]
        valued = [(np.sort(bundle[:-1]), float(net[k])) for k, bundle in enumerate(bundles)]
        found.append(valued if filled >= 0 else None)
    return found


def warm_up() -> None:
    none, zeros, run = np.zeros(0, dtype=np.int64), np.zeros(2, dtype=np.int64), np.arange(2)
    graph = DecisionGraph(
        1, 1, run, np.ones(1), run, np.zeros(1), zeros, none, zeros, none, np.zeros(0)
    )
    packing = Packing(zeros[:1], none, np.zeros(0), np.zeros(0))
    agent = AgentProblem(graph, packing, Budget(none, none, 0), np.zeros(0), 1)
    subproblem = Subproblem(agent, np.zeros(0), np.zeros(0), 1)
    best_responses(True, [subproblem])
    useful_bundles(True, [subproblem])


KERNELS = Kernels(warm_up, find_best, list_useful)
