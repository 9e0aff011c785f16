"""The pricing problem: an agent's best roster, as a shortest path with resources.

A *label* is what an arc chooses in its layer, and a *path* has a label for each layer. Nodes and
labels are numbered within their agent, whose last node ends every path.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from modelspec.arrays import Floats, Ints

from ...common.compiled import kernel, random_below, random_unit

Small = NDArray[np.uint32]
Singles = NDArray[np.float32]

# How many vectors of multipliers bound the cost to go.
_LANES = 16
FAR = 1e30
# Totals are kept in single precision.
_NOISE = 3e-4


class Graph(NamedTuple):
    """All the agents' diagrams, with the arcs in order of their tails and a cost for each label."""

    depth: Ints
    first_node: Ints
    first_label: Ints
    first_arc: Small
    head: Small
    label: Small
    cost: Floats


class Limits(NamedTuple):
    """Each label's entries in some rows, which cost `under` and `over` a unit beyond their limits."""

    first: Small
    row: Small
    amount: Floats
    floor: Floats
    ceiling: Floats
    under: Floats
    over: Floats


class Resources(NamedTuple):
    """Each agent's totals: a label's use, the limits, and the least and most to come after a node."""

    number: Ints
    use: Singles
    floor: Floats
    ceiling: Floats
    under: Floats
    over: Floats
    least: Singles
    most: Singles


class Mix(NamedTuple):
    """The master problem: each agent's paths, their weights, and what they pay for their totals.

    `share` is the weight on each label, and `load` that in each row. The rows' prices move with
    their loads around `centre`. `multipliers` are the prices of each agent's totals.
    """

    paths: Ints
    weight: Floats
    paid: Floats
    share: Floats
    load: Floats
    centre: Floats
    multipliers: Floats
    random: Ints


@kernel
def fill_reach(graph: Graph, resources: Resources, agent: int) -> None:
    start, end = graph.first_node[agent], graph.first_node[agent + 1]
    use = resources.use[graph.first_label[agent] :]
    least, most = resources.least[start:end], resources.most[start:end]
    for node in range(end - start - 2, -1, -1):
        for k in range(resources.number[agent]):
            low, high = FAR, -FAR
            for arc in range(graph.first_arc[start + node], graph.first_arc[start + node + 1]):
                low = min(low, use[graph.label[arc], k] + least[graph.head[arc], k])
                high = max(high, use[graph.label[arc], k] + most[graph.head[arc], k])
            least[node, k], most[node, k] = low, high


@kernel
def shortest_path(graph: Graph, agent: int, cost: Floats, path: Ints) -> float:
    """The cheapest path, whatever its totals, and its cost."""
    start, nodes = graph.first_node[agent], graph.first_node[agent + 1] - graph.first_node[agent]
    first, head, label = graph.first_arc[start:], graph.head, graph.label
    to_go = np.zeros(nodes)
    for node in range(nodes - 2, -1, -1):
        best = FAR
        for arc in range(first[node], first[node + 1]):
            best = min(best, cost[label[arc]] + to_go[head[arc]])
        to_go[node] = best
    node = 0
    for layer in range(graph.depth[agent]):
        for arc in range(first[node], first[node + 1]):
            if cost[label[arc]] + to_go[head[arc]] == to_go[node]:
                path[layer], node = label[arc], int(head[arc])
                break
    return float(to_go[0])


@kernel
def _lagrangian_bounds(
    graph: Graph, resources: Resources, mix: Mix, agent: int, cost: Floats
) -> tuple[Singles, Singles, Singles]:
    """At each of some multipliers: a constant, each label's cost, and each node's cost to go.

    They lie around the agent's own, which move to those that give the best bound.
    """
    count, own = int(resources.number[agent]), mix.multipliers[agent]
    tried, constant = np.empty((count, _LANES), np.float32), np.zeros(_LANES, np.float32)
    turn = random_below(mix.random, count)
    for lane in range(_LANES):
        step = 2.0 * 0.002 ** random_unit(mix.random)
        for k in range(count):
            value = own[k]
            if lane > 10 or lane > 2 * count:
                value += step * (random_below(mix.random, 3) - 1)
            elif lane > 0 and k == (turn + (lane - 1) // 2) % count:
                value += step if lane % 2 else -step
            value = min(max(value, -resources.under[agent, k]), resources.over[agent, k])
            tried[k, lane] = value
            limit = resources.ceiling[agent, k] if value > 0 else resources.floor[agent, k]
            constant[lane] -= value * limit
    use = resources.use[graph.first_label[agent] : graph.first_label[agent + 1]]
    priced = np.empty((len(use), _LANES), np.float32)
    for one in range(len(use)):
        for lane in range(_LANES):
            priced[one, lane] = cost[one]
        for k in range(count):
            amount = use[one, k]
            if amount != 0:
                for lane in range(_LANES):
                    priced[one, lane] += amount * tried[k, lane]
    start, nodes = graph.first_node[agent], graph.first_node[agent + 1] - graph.first_node[agent]
    to_go, first = np.zeros((nodes, _LANES), np.float32), graph.first_arc[start:]
    best = np.empty(_LANES, np.float32)
    for node in range(nodes - 2, -1, -1):
        for lane in range(len(best)):
            best[lane] = FAR
        for arc in range(first[node], first[node + 1]):
            label, head = graph.label[arc], graph.head[arc]
            for lane in range(_LANES):
                best[lane] = min(best[lane], priced[label, lane] + to_go[head, lane])
        for lane in range(_LANES):
            to_go[node, lane] = best[lane]
    chosen = 0
    for lane in range(_LANES):
        if constant[lane] + to_go[0, lane] > constant[chosen] + to_go[0, chosen]:
            chosen = lane
    for k in range(count):
        own[k] = tried[k, chosen]
    return constant, priced, to_go


@kernel
def best_path(
    graph: Graph, resources: Resources, mix: Mix, agent: int, cost: Floats, beam: int, path: Ints
) -> float:
    """A cheap path with its totals counted, by labelling. Returns what it pays for them.

    Each layer keeps the `beam` partial paths with the best Lagrangian bounds, so a wide beam is exact.
    """
    count, depth = resources.number[agent], graph.depth[agent]
    if count == 0:
        shortest_path(graph, agent, cost, path)
        return 0.0
    constant, priced, to_go = _lagrangian_bounds(graph, resources, mix, agent, cost)
    start, use = graph.first_node[agent], resources.use[graph.first_label[agent] :]
    first, least, most = graph.first_arc[start:], resources.least[start:], resources.most[start:]
    floor, ceiling = resources.floor[agent], resources.ceiling[agent]
    under, over = resources.under[agent], resources.over[agent]
    lanes, used = np.empty((2, beam, _LANES), np.float32), np.zeros((2, beam, count))
    spent, at = np.zeros((2, beam)), np.zeros((2, beam), np.int64)
    parent, taken = np.empty((depth, beam), np.int64), np.empty((depth, beam), np.int64)
    rank, mark, owed = np.empty(beam), np.empty(beam), np.zeros(beam)
    for lane in range(_LANES):
        lanes[0, 0, lane] = constant[lane]
    size = 1
    for layer in range(depth):
        now, found, worst, cutoff = layer % 2, 0, 0, FAR / 2
        for one in range(size):
            for arc in range(first[at[now, one]], first[at[now, one] + 1]):
                label, head = graph.label[arc], graph.head[arc]
                bound = lanes[now, one, 0] + priced[label, 0] + to_go[head, 0]
                if bound >= cutoff:
                    continue
                for lane in range(1, _LANES):
                    bound = max(
                        bound, lanes[now, one, lane] + priced[label, lane] + to_go[head, lane]
                    )
                if bound >= cutoff:
                    continue
                penalty, state = 0.0, float(head)
                for k in range(count):
                    total = used[now, one, k] + use[label, k]
                    state = state * 1.6180339 + total * 37.31
                    above = total + least[head, k] - ceiling[k]
                    below = floor[k] - total - most[head, k]
                    if above > _NOISE:
                        penalty += above * over[k]
                    elif below > _NOISE:
                        penalty += below * under[k]
                # A soft total's multipliers count its penalty already.
                plain = spent[now, one] + cost[label] if layer == depth - 1 else float(bound)
                score = plain + (penalty if layer == depth - 1 or penalty > 1.0 else 0.0)
                if score >= cutoff and layer < depth - 1:
                    continue
                slot = found if found < beam else worst
                for other in range(found):
                    if mark[other] == state:
                        slot = other
                if slot == found:
                    found += 1
                elif score >= rank[slot]:
                    continue
                rank[slot], mark[slot], owed[slot] = score, state, penalty
                parent[layer, slot], taken[layer, slot], at[1 - now, slot] = one, label, head
                if found == beam:
                    for other in range(beam):
                        worst = other if rank[other] > rank[worst] else worst
                    cutoff = rank[worst]
        for slot in range(found):
            one, last = parent[layer, slot], taken[layer, slot]
            spent[1 - now, slot] = spent[now, one] + cost[last]
            for lane in range(_LANES):
                lanes[1 - now, slot, lane] = lanes[now, one, lane] + priced[last, lane]
            for k in range(count):
                used[1 - now, slot, k] = used[now, one, k] + use[last, k]
        size = found
    slot = 0
    for other in range(size):
        slot = other if rank[other] < rank[slot] else slot
    penalty = owed[slot]
    for layer in range(depth - 1, -1, -1):
        path[layer], slot = taken[layer, slot], parent[layer, slot]
    return float(penalty)
