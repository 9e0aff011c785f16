"""A whole plan that the annealer changes unit by unit, and how a change is valued."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from modelspec.arrays import Floats, Ints, Mask
from modelspec.model.planning.graph import Graph

from ..common.compiled import kernel, lean_kernel

# The places in `Chain.counters`.
CHANGES, MOVE, SPOILT = 0, 1, 2


class Free(NamedTuple):
    """The distinct choices that need nothing, and their outcomes, each from a layer's `first_...`.

    They are flat lists, so that the loops over them have no branch to mispredict.
    """

    first_choice: Ints
    choice: Ints
    node: Ints
    reward: Floats
    first_outcome: Ints
    source: Ints
    target: Ints
    probability: Floats


class World(NamedTuple):
    """What stays the same. Rewards are weighted, and `unit_at` is by agent, resource and step.

    The choices that need unit u are the `user`s from `first_user[u]`.
    A unit of resource r needs one of each `link` from `first_link[r]`, earlier if `link_ordered`.
    """

    graph: Graph
    free: Free
    first_user: Ints
    user: Ints
    choice_node: Ints
    unit_at: Ints
    agent: Ints
    resource: Ints
    step: Ints
    linear: Floats
    least_use: Floats
    first_entry: Ints
    row: Ints
    amount: Floats
    floor: Floats
    ceiling: Floats
    packs: Mask
    first_member: Ints
    member: Ints
    first_link: Ints
    link: Ints
    link_ordered: Mask


class Chain(NamedTuple):
    """`bundle[a, :size[a]]` are agent a's units. `changed` lists the units that this move flipped.

    `value`, `reach`, `uses` and `earns` belong to the plan before the move, and `trial` to the one
    after it. `placed` holds the number of the move that last added a unit on purpose.
    """

    owned: Mask
    bundle: Ints
    size: Ints
    load: Floats
    gain: Floats
    value: Floats
    trial: Floats
    worth: Floats
    choice: Ints
    reach: Floats
    uses: Floats
    earns: Floats
    placed: Ints
    changed: Ints
    scratch: Ints
    counters: Ints
    random: Ints


@lean_kernel
def flip(world: World, chain: Chain, unit: int) -> None:
    agent, sign = world.agent[unit], -1.0 if chain.owned[unit] else 1.0
    if chain.owned[unit]:
        chain.size[agent] -= 1
        for at in range(chain.size[agent]):
            if chain.bundle[agent, at] == unit:
                chain.bundle[agent, at] = chain.bundle[agent, chain.size[agent]]
    else:
        chain.bundle[agent, chain.size[agent]] = unit
        chain.size[agent] += 1
    chain.owned[unit] = not chain.owned[unit]
    for entry in range(world.first_entry[unit], world.first_entry[unit + 1]):
        chain.load[world.row[entry]] += sign * world.amount[entry]


@lean_kernel
def change(world: World, chain: Chain, unit: int) -> None:
    """Flip a unit as part of the move. No such unit (-1), or too many, spoils the move."""
    if unit < 0 or chain.counters[CHANGES] == len(chain.changed):
        chain.counters[SPOILT] = 1
    else:
        chain.changed[chain.counters[CHANGES]] = unit
        chain.counters[CHANGES] += 1
        flip(world, chain, unit)


@lean_kernel
def _induce(
    world: World, chain: Chain, agent: int, step: int, value: Floats, record: np.bool_
) -> None:
    """One step of backward induction, with the units as they are now."""
    graph, free, worth = world.graph, world.free, chain.worth
    layer = step * graph.agents + agent
    first, end = free.first_choice[layer], free.first_choice[layer + 1]
    # Unsigned indexes spare the compiled loops a test for negative ones.
    for at in range(np.uint64(first), np.uint64(end)):
        worth[at] = free.reward[at]
        value[np.uint64(free.node[at])] = -np.inf
    for at in range(np.uint64(free.first_outcome[layer]), np.uint64(free.first_outcome[layer + 1])):
        worth[np.uint64(free.source[at])] += (
            free.probability[at] * value[np.uint64(free.target[at])]
        )
    for at in range(np.uint64(first), np.uint64(end)):
        node = np.uint64(free.node[at])
        value[node] = max(value[node], worth[at])
    for back in range(end - 1 if record else first - 1, first - 1, -1):
        if worth[back] == value[free.node[back]]:
            chain.choice[free.node[back]] = free.choice[back]
    for own in range(chain.size[agent]):
        unit = chain.bundle[agent, own]
        if world.step[unit] == step or world.step[unit] < 0:
            for user in range(world.first_user[unit], world.first_user[unit + 1]):
                choice = world.user[user]
                if graph.layer[layer] <= world.choice_node[choice] < graph.layer[layer + 1]:
                    _consider(world, chain, choice, value, record)


@lean_kernel
def _consider(world: World, chain: Chain, choice: int, value: Floats, record: np.bool_) -> None:
    graph, node = world.graph, world.choice_node[choice]
    worth = graph.reward[choice]
    for need in range(graph.first_need[choice], graph.first_need[choice + 1]):
        if not chain.owned[graph.need[need]]:
            return
    for outcome in range(graph.first_outcome[choice], graph.first_outcome[choice + 1]):
        worth += graph.probability[outcome] * value[graph.target[outcome]]
    if worth - 1e-14 * abs(worth) > value[node]:
        value[node] = worth
        if record:
            chain.choice[node] = choice


@lean_kernel
def least_change(world: World, chain: Chain, agent: int, first: int, last: int) -> float:
    """What the agent gains from changes up to step `last`, if it acts as before until step `first`."""
    graph, gained = world.graph, 0.0
    if last + 1 < graph.horizon:
        layer = (last + 1) * graph.agents + agent
        for node in range(graph.layer[layer], graph.layer[layer + 1]):
            chain.trial[node] = chain.value[node]
    for step in range(last, first - 1, -1):
        _induce(world, chain, agent, step, chain.trial, np.False_)
    layer = first * graph.agents + agent
    for node in range(graph.layer[layer], graph.layer[layer + 1]):
        gained += chain.reach[node] * (chain.trial[node] - chain.value[node])
    return gained


@kernel
def refresh(world: World, chain: Chain, agent: int) -> bool:
    """Work out the agent's best policy anew. Returns whether it uses its dependent units enough."""
    graph, gain = world.graph, 0.0
    for step in range(graph.horizon - 1, -1, -1):
        _induce(world, chain, agent, step, chain.value, np.True_)
    for at in range(chain.size[agent]):
        unit = chain.bundle[agent, at]
        chain.uses[unit] = chain.earns[unit] = 0.0
        gain += world.linear[unit]
    for layer in range(agent, len(graph.layer) - 1, graph.agents):
        for node in range(graph.layer[layer], graph.layer[layer + 1]):
            chain.reach[node] = graph.start[node]
    for layer in range(agent, len(graph.layer) - 1, graph.agents):
        for node in range(graph.layer[layer], graph.layer[layer + 1]):
            choice, reach = chain.choice[node], chain.reach[node]
            if reach > 0.0:
                gain += reach * graph.reward[choice]
                for need in range(graph.first_need[choice], graph.first_need[choice + 1]):
                    chain.uses[graph.need[need]] += reach
                    chain.earns[graph.need[need]] += reach * graph.reward[choice]
                for outcome in range(graph.first_outcome[choice], graph.first_outcome[choice + 1]):
                    chain.reach[graph.target[outcome]] += reach * graph.probability[outcome]
    chain.gain[agent], is_used = gain, True
    for at in range(chain.size[agent]):
        unit = chain.bundle[agent, at]
        is_used = is_used and chain.uses[unit] >= world.least_use[unit]
    return is_used
