"""The inner loops of the master problem: Frank-Wolfe steps, the dual bound, and best responses."""

import numpy as np

from modelspec.arrays import Floats, Ints

from ...common.compiled import kernel, lean_kernel, random_unit
from .pricing import FAR, Graph, Limits, Mix, Resources, best_path, shortest_path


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
            best, worst, low, high = 0, 0, FAR, -FAR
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
                _move_weight(graph, limits, mix, agent, (new, best), FAR, stiffness, prices, change)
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
        if paid[agent] < FAR:
            _add_path(graph, limits, agent, paths[agent], 1.0, load)
    for agent in agents:
        start, depth, before = graph.first_label[agent], graph.depth[agent], FAR
        if paid[agent] < FAR:
            _add_path(graph, limits, agent, paths[agent], -1.0, load)
        for one in range(start, graph.first_label[agent + 1]):
            own = graph.cost[one] + 1e-6 * random_unit(mix.random)
            for entry in range(limits.first[one], limits.first[one + 1]):
                row = limits.row[entry]
                own += _penalty(limits, row, load[row] + limits.amount[entry])
                own -= _penalty(limits, row, load[row])
            cost[one - start] = own
        if paid[agent] < FAR:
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
