"""Branch and bound over one agent's bundles of units, by backward induction.

The bound of a case is the one that `modelspec.certify.planning.bound` recomputes, so the tree of
a search is a witness as it stands.
"""

from typing import NamedTuple

import numpy as np

from modelspec.arrays import Floats, Ints
from modelspec.certify.planning.bound import LEAF
from modelspec.model.planning.graph import DecisionGraph
from modelspec.reductions.unit_rows import Budget, Packing

from ...common.compiled import kernel, lean_kernel

OPEN, BOUGHT, BARRED = 0, 1, 2


class AgentProblem(NamedTuple):
    """All that a best response needs to know of an agent. Its rewards are already weighted."""

    graph: DecisionGraph
    packing: Packing
    budget: Budget
    most_uses: Floats
    depth: int


class SearchNode(NamedTuple):
    """The current case of the search. `value`, `choice` and `reach` are by node and budget spent."""

    decided: Ints
    path: Ints
    room: Floats
    fee: Floats
    uses: Floats
    value: Floats
    choice: Ints
    reach: Floats
    worth: Floats


def root_node(agent: AgentProblem, room: Floats, barred: Ints) -> SearchNode:
    units, cells = len(agent.most_uses), len(agent.graph.start) * agent.depth
    decided = np.zeros(units, dtype=np.int64)
    decided[barred] = BARRED
    return SearchNode(
        decided,
        np.zeros(units + 1, dtype=np.int64),
        room + 1e-12 * np.abs(room),
        np.zeros(units),
        np.zeros(units),
        np.zeros(cells),
        np.zeros(cells, dtype=np.int64),
        np.zeros(cells),
        np.zeros(agent.depth),
    )


@lean_kernel
def _set_fees(
    agent: AgentProblem, case: SearchNode, cost: Floats, share: float
) -> tuple[float, int]:
    """Open units cost `share` of their price, by the use; with an infinite share they are barred.

    Returns what the case gains apart from rewards and fees, and the budget that is left.
    """
    packing, budget = agent.packing, agent.budget
    fixed, left = 0.0, budget.capacity
    for unit in range(len(cost)):
        case.fee[unit] = np.inf
        if case.decided[unit] == BOUGHT:
            case.fee[unit] = 0.0
            fixed -= cost[unit]
            left -= budget.spend[unit] + budget.hold[unit]
        elif case.decided[unit] == OPEN and share < np.inf:
            fits = True
            for entry in range(packing.first_entry[unit], packing.first_entry[unit + 1]):
                fits = fits and packing.amount[entry] <= case.room[packing.row[entry]]
            if fits:
                case.fee[unit] = share * max(cost[unit], 0.0) / max(agent.most_uses[unit], 1.0)
                fixed += max(-cost[unit], 0.0)
    return fixed, max(left, 0)


@lean_kernel
def _induce(agent: AgentProblem, case: SearchNode, left: int, levels: int) -> float:
    graph, budget, value, worth = agent.graph, agent.budget, case.value, case.worth
    total = 0.0
    for node in range(len(graph.start) - 1, -1, -1):
        cell = node * levels
        for spent in range(levels):
            value[cell + spent] = -np.inf
        for choice in range(graph.first_choice[node], graph.first_choice[node + 1]):
            gain, spend, hold = graph.reward[choice], 0, 0
            for need in range(graph.first_need[choice], graph.first_need[choice + 1]):
                unit = graph.need[need]
                gain -= case.fee[unit]
                if case.decided[unit] != BOUGHT:
                    spend += budget.spend[unit]
                    hold += budget.hold[unit]
            if gain == -np.inf:
                continue
            affordable = min(levels, left - spend - hold + 1)
            for spent in range(affordable):
                worth[spent] = gain
            for outcome in range(graph.first_outcome[choice], graph.first_outcome[choice + 1]):
                later, chance = graph.target[outcome] * levels + spend, graph.probability[outcome]
                for spent in range(affordable):
                    worth[spent] += chance * value[later + spent]
            for spent in range(affordable):
                # On a tie, up to rounding, the earlier choice stays: it needs less.
                if worth[spent] - 1e-14 * abs(worth[spent]) > value[cell + spent]:
                    value[cell + spent], case.choice[cell + spent] = worth[spent], choice
        total += graph.start[node] * value[cell]
    return total


@lean_kernel
def _follow(agent: AgentProblem, case: SearchNode, levels: int) -> None:
    """Count how often the policy that was just found uses each unit."""
    graph, reach = agent.graph, case.reach
    for unit in range(len(case.uses)):
        case.uses[unit] = 0.0
    for node in range(graph.layer[1]):
        reach[node * levels] = graph.start[node]
    for cell in range(len(graph.start) * levels):
        if reach[cell] == 0.0:
            continue
        choice, spent = case.choice[cell], cell % levels
        for need in range(graph.first_need[choice], graph.first_need[choice + 1]):
            unit = graph.need[need]
            case.uses[unit] += reach[cell]
            if case.decided[unit] != BOUGHT:
                spent += agent.budget.spend[unit]
        for outcome in range(graph.first_outcome[choice], graph.first_outcome[choice + 1]):
            reach[graph.target[outcome] * levels + spent] += (
                reach[cell] * graph.probability[outcome]
            )
        reach[cell] = 0.0


@kernel
def _relax(agent: AgentProblem, case: SearchNode, cost: Floats, share: float) -> float:
    """The bound of the present case. With an infinite share, the net gain of just what is bought."""
    fixed, left = _set_fees(agent, case, cost, share)
    levels = min(agent.depth, left + 1) if share < np.inf else 1
    value = _induce(agent, case, left, levels)
    _follow(agent, case, levels)
    return value + fixed


@lean_kernel
def _next_split(agent: AgentProblem, case: SearchNode, cost: Floats) -> int:
    """The open unit that is used most, or else one that pays to be taken; LEAF if there is none."""
    split, highest = LEAF, 0.0
    for unit in range(len(cost)):
        if case.decided[unit] == OPEN and case.fee[unit] < np.inf:
            score = case.uses[unit]
            if score > 0.0 and agent.most_uses[unit] > 1.0:
                score += 1.0
            if cost[unit] < 0.0:
                score += 1e-9
            if score > highest:
                split, highest = unit, score
    return split


@lean_kernel
def _decide(agent: AgentProblem, case: SearchNode, unit: int, decision: int) -> None:
    """Buy an open unit, or bar a bought one."""
    packing, sign = agent.packing, -1.0 if decision == BOUGHT else 1.0
    case.decided[unit] = decision
    for entry in range(packing.first_entry[unit], packing.first_entry[unit + 1]):
        case.room[packing.row[entry]] += sign * packing.amount[entry]


@lean_kernel
def _advance(agent: AgentProblem, case: SearchNode, depth: int, split: int) -> int:
    """Go to the next case in preorder. Returns its depth, which is 0 once there is none."""
    if split != LEAF:
        case.path[depth] = split
        _decide(agent, case, split, BOUGHT)
        return depth + 1
    while depth and case.decided[case.path[depth - 1]] == BARRED:
        depth -= 1
        case.decided[case.path[depth]] = OPEN
    if depth:
        _decide(agent, case, case.path[depth - 1], BARRED)
    return depth


@kernel
def find_best(
    agent: AgentProblem,
    case: SearchNode,
    cost: Floats,
    floor: float,
    tolerance: float,
    limit: int,
    tree: Ints,
    best_uses: Floats,
) -> tuple[float, float, int]:
    """Search for a bundle that gains more than `floor`, splitting in the first `limit` cases only.

    Returns the best net gain found, a bound on any, and the size of the tree. `best_uses` gets how
    often each unit of the best bundle is used, and -1 for the other units.
    """
    best, bound, size, depth, is_new = -np.inf, -np.inf, 0, 0, True
    while depth or not size:
        if is_new:
            net = _relax(agent, case, cost, np.inf)
            for unit in case.path[:depth]:
                if case.decided[unit] == BOUGHT and case.uses[unit] == 0.0:
                    net += max(cost[unit], 0.0)
            if net - 1e-13 * abs(net) > best:
                best = net
                for unit in range(len(cost)):
                    is_kept = case.decided[unit] == BOUGHT and (
                        case.uses[unit] > 0.0 or cost[unit] < 0.0
                    )
                    best_uses[unit] = case.uses[unit] if is_kept else -1.0
        relaxed, split = _relax(agent, case, cost, 1.0), LEAF
        if size < limit and relaxed > max(best, floor) + tolerance:
            split = _next_split(agent, case, cost)
        if split == LEAF:
            bound = max(bound, relaxed)
        tree[size] = split
        size, is_new = size + 1, split != LEAF
        depth = _advance(agent, case, depth, split)
    return best, max(bound, best), size


@kernel
def list_useful(
    agent: AgentProblem,
    case: SearchNode,
    cost: Floats,
    floor: float,
    limit: int,
    units: Ints,
    net: Floats,
) -> int:
    """List the bundles that gain `floor` or more and have no unit to spare. No cost is negative.

    In `units`, LEAF ends each bundle. Returns how much of it is filled, or -1 if the search had to
    stop at `limit` cases or for lack of room.
    """
    count = filled = depth = 0
    for _ in range(limit):
        split = LEAF
        if _relax(agent, case, cost, 1.0) >= floor:
            gain = _relax(agent, case, cost, 0.0)
            split = _next_split(agent, case, cost)
            if split == LEAF:
                if count == len(net) or filled + depth >= len(units):
                    return -1
                end = filled
                for unit in case.path[:depth]:
                    if case.decided[unit] == BOUGHT:
                        units[end], end = unit, end + 1
                        gain = gain if case.uses[unit] > 0.0 else -np.inf
                if gain >= floor:
                    units[end], net[count] = LEAF, gain
                    filled, count = end + 1, count + 1
        depth = _advance(agent, case, depth, split)
        if not depth:
            return filled
    return -1
