"""The inner loops: pricing an agent's rosters, and the steps of the master problem.

A *label* is what an arc chooses in its layer, and a *path* has a label for each layer. Nodes and
labels are numbered within their agent, whose last node ends every path.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from modelspec.arrays import Floats, Ints

from ...common.compiled import kernel, lean_kernel, random_below, random_unit

Small = NDArray[np.uint32]
Singles = NDArray[np.float32]

# How many vectors of multipliers bound the cost to go.
_LANES = 16
_FAR = 1e30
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
            low, high = _FAR, -_FAR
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
        best = _FAR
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
            best[lane] = _FAR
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
        now, found, worst, cutoff = layer % 2, 0, 0, _FAR / 2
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


@lean_kernel
def _price(limits: Limits, mix: Mix, row: int, stiffness: float) -> float:
    """The slope of a row's augmented Lagrangian."""
    above = mix.centre[row] + stiffness * (mix.load[row] - limits.ceiling[row])
    below = mix.centre[row] + stiffness * (mix.load[row] - limits.floor[row])
    return float(min(max(above, 0.0), limits.over[row]) + max(min(below, 0.0), -limits.under[row]))


@lean_kernel
def _penalty(limits: Limits, row: int, load: float) -> float:
    over, under = max(load - limits.ceiling[row], 0.0), max(limits.floor[row] - load, 0.0)
    return float(over * limits.over[row] + under * limits.under[row])


@lean_kernel
def _label_costs(graph: Graph, limits: Limits, agent: int, prices: Floats, cost: Floats) -> None:
    start = graph.first_label[agent]
    for one in range(start, graph.first_label[agent + 1]):
        total = graph.cost[one]
        for entry in range(limits.first[one], limits.first[one + 1]):
            total += limits.amount[entry] * prices[limits.row[entry]]
        cost[one - start] = total


@lean_kernel
def _add_path(
    graph: Graph, limits: Limits, agent: int, path: Ints, times: float, load: Floats
) -> None:
    for layer in range(graph.depth[agent]):
        one = graph.first_label[agent] + path[layer]
        for entry in range(limits.first[one], limits.first[one + 1]):
            load[limits.row[entry]] += times * limits.amount[entry]


@lean_kernel
def _path_cost(path: Ints, depth: int, cost: Floats) -> float:
    total = 0.0
    for layer in range(depth):
        total += cost[np.uint32(path[layer])]
    return total


@kernel
def _move_weight(
    graph: Graph,
    limits: Limits,
    mix: Mix,
    agent: int,
    slots: tuple[int, int],
    gap: float,
    stiffness: float,
    prices: Floats,
    change: Floats,
) -> float:
    """A pairwise Frank-Wolfe step from one path to another that is cheaper by `gap`."""
    source, target = slots
    start, paths, curvature, step = graph.first_label[agent], mix.paths[agent], 1e-12, 0.0
    for phase in range(3):
        for layer in range(graph.depth[agent]):
            if paths[source, layer] == paths[target, layer]:
                continue
            for side in range(2):
                one, sign = start + paths[target if side else source, layer], 2.0 * side - 1.0
                if phase == 2:
                    mix.share[one] += sign * step
                for entry in range(limits.first[one], limits.first[one + 1]):
                    row, amount = limits.row[entry], sign * limits.amount[entry]
                    if phase == 0:
                        change[row] += amount
                    elif phase == 1:
                        curvature += change[row] * change[row]
                        change[row] = 0.0
                    else:
                        mix.load[row] += step * amount
                        prices[row] = _price(limits, mix, row, stiffness)
        step = min(mix.weight[agent, source], gap / (stiffness * curvature))
    mix.weight[agent, source] -= step
    mix.weight[agent, target] += step
    return step


@kernel
def improve_mix(
    graph: Graph,
    limits: Limits,
    resources: Resources,
    mix: Mix,
    agents: Ints,
    beam: int,
    stiffness: float,
    pull: float,
    pace: float,
    steps: int,
) -> None:
    """One round: a new path for each of these agents and some `steps`, and then new multipliers.

    With a `beam` of 0 the totals are left to `limits`. A label is cheaper by `pull` times its share,
    which draws the mix to whole rosters. The multipliers go the part `pace` of the way to the prices.
    """
    prices, change = np.empty(len(mix.load)), np.zeros(len(mix.load))
    for row in range(len(prices)):
        prices[row] = _price(limits, mix, row, stiffness)
    cost, slots = np.empty(len(graph.cost)), mix.weight.shape[1]
    for agent in agents:
        start, depth = graph.first_label[agent], graph.depth[agent]
        paths, weight, paid = mix.paths[agent], mix.weight[agent], mix.paid[agent]
        new = 0
        for slot in range(slots):
            new = slot if weight[slot] < weight[new] else new
        for step in range(steps):
            _label_costs(graph, limits, agent, prices, cost)
            for one in range(graph.first_label[agent + 1] - start):
                cost[one] -= pull * mix.share[start + one]
            best, worst, low, high = 0, 0, _FAR, -_FAR
            if step == 0 and weight[new] == 0 and beam > 0:
                paid[new] = best_path(graph, resources, mix, agent, cost, beam, paths[new])
            elif step == 0 and weight[new] == 0:
                shortest_path(graph, agent, cost, paths[new])
            for slot in range(slots):
                if weight[slot] > 0 or slot == new:
                    total = paid[slot] + _path_cost(paths[slot], depth, cost)
                    if total < low - 1e-9:
                        best, low = slot, total
                    if total > high and weight[slot] > 0:
                        worst, high = slot, total
            if step == 0 and weight[new] > 0 and new != best:
                # The pool is full, so its lightest path makes room.
                _move_weight(
                    graph, limits, mix, agent, (new, best), _FAR, stiffness, prices, change
                )
            elif high - low < 1e-7:
                break
            else:
                pair = worst, best
                _move_weight(graph, limits, mix, agent, pair, high - low, stiffness, prices, change)
    for row in range(len(prices)):
        mix.centre[row] += pace * (prices[row] - mix.centre[row])


@kernel
def dual_bound(graph: Graph, limits: Limits, prices: Floats) -> float:
    """The least that any plan costs, by these prices and each agent's shortest path."""
    total, cost = 0.0, np.empty(len(graph.cost))
    path = np.empty(graph.depth.max(), np.int64)
    for row in range(len(prices)):
        total -= prices[row] * (limits.ceiling[row] if prices[row] > 0 else limits.floor[row])
    for agent in range(len(graph.depth)):
        _label_costs(graph, limits, agent, prices, cost)
        total += shortest_path(graph, agent, cost, path)
    return total


@kernel
def reroster(
    graph: Graph,
    limits: Limits,
    resources: Resources,
    mix: Mix,
    paths: Ints,
    paid: Floats,
    agents: Ints,
    beam: int,
) -> float:
    """Give each of these agents in turn its best path against the others'. Returns the plan's cost.

    An agent whose `paid` is infinite has no path yet.
    """
    load, cost = np.zeros(len(limits.floor)), np.empty(len(graph.cost))
    path, total = np.empty(paths.shape[1], np.int64), 0.0
    for agent in range(len(paid)):
        if paid[agent] < _FAR:
            _add_path(graph, limits, agent, paths[agent], 1.0, load)
    for agent in agents:
        start, depth, before = graph.first_label[agent], graph.depth[agent], _FAR
        if paid[agent] < _FAR:
            _add_path(graph, limits, agent, paths[agent], -1.0, load)
        for one in range(start, graph.first_label[agent + 1]):
            own = graph.cost[one] + 1e-6 * random_unit(mix.random)
            for entry in range(limits.first[one], limits.first[one + 1]):
                row = limits.row[entry]
                own += _penalty(limits, row, load[row] + limits.amount[entry])
                own -= _penalty(limits, row, load[row])
            cost[one - start] = own
        if paid[agent] < _FAR:
            before = paid[agent] + _path_cost(paths[agent], depth, cost)
        owed = best_path(graph, resources, mix, agent, cost, beam, path)
        if owed + _path_cost(path, depth, cost) < before:
            paid[agent] = owed
            for layer in range(depth):
                paths[agent, layer] = path[layer]
        _add_path(graph, limits, agent, paths[agent], 1.0, load)
    for agent in range(len(paid)):
        own_costs = graph.cost[graph.first_label[agent] :]
        total += paid[agent] + _path_cost(paths[agent], graph.depth[agent], own_costs)
    for row in range(len(load)):
        total += _penalty(limits, row, load[row])
    return total
