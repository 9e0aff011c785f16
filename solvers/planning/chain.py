"""A whole plan that the annealer changes unit by unit, and how a change is valued."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from modelspec.arrays import Floats, Ints, Mask
from modelspec.model.planning.graph import Graph

from ..compiled import kernel, lean_kernel

# The places in `Chain.counters`.
CHANGES, MOVE, SPOILT = 0, 1, 2


class World(NamedTuple):
    """What stays the same. Rewards are weighted, and `unit_at` is by agent, resource and step.

    A unit of resource r needs one of each `link` from `first_link[r]`, earlier if `link_ordered`.
    """

    graph: Graph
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
def _induce(graph: Graph, chain: Chain, agent: int, first: int, last: int, value: Floats) -> None:
    """Backward induction from step `last` down to step `first`, with the units as they are now."""
    for step in range(last, first - 1, -1):
        layer = step * graph.agents + agent
        for node in range(graph.layer[layer], graph.layer[layer + 1]):
            best, taken = -np.inf, 0
            for choice in range(graph.first_choice[node], graph.first_choice[node + 1]):
                need, end = graph.first_need[choice], graph.first_need[choice + 1]
                while need < end and chain.owned[graph.need[need]]:
                    need += 1
                if need == end:
                    worth = graph.reward[choice]
                    for outcome in range(
                        graph.first_outcome[choice], graph.first_outcome[choice + 1]
                    ):
                        worth += graph.probability[outcome] * value[graph.target[outcome]]
                    if worth - 1e-14 * abs(worth) > best:
                        best, taken = worth, choice
            value[node], chain.choice[node] = best, taken


@lean_kernel
def least_change(world: World, chain: Chain, agent: int, first: int, last: int) -> float:
    """What the agent gains from changes up to step `last`, if it acts as before until step `first`."""
    graph, gained = world.graph, 0.0
    if last + 1 < graph.horizon:
        layer = (last + 1) * graph.agents + agent
        for node in range(graph.layer[layer], graph.layer[layer + 1]):
            chain.trial[node] = chain.value[node]
    _induce(graph, chain, agent, first, last, chain.trial)
    layer = first * graph.agents + agent
    for node in range(graph.layer[layer], graph.layer[layer + 1]):
        gained += chain.reach[node] * (chain.trial[node] - chain.value[node])
    return gained


@kernel
def refresh(world: World, chain: Chain, agent: int) -> bool:
    """Work out the agent's best policy anew. Returns whether it uses its dependent units enough."""
    graph, gain = world.graph, 0.0
    _induce(graph, chain, agent, 0, graph.horizon - 1, chain.value)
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
