"""The annealer's moves: add units near an agent's path, shift or swap their steps, or drop one."""

from __future__ import annotations

import numpy as np

from ..common.compiled import lean_kernel, random_below, random_unit
from .chain import CHANGES, MOVE, SPOILT, Chain, World, change


@lean_kernel
def _is_new(chain: Chain, unit: int) -> bool:
    return bool(chain.placed[unit] == chain.counters[MOVE])


@lean_kernel
def _shift(world: World, chain: Chain, agent: int, first: int, last: int, by: int) -> None:
    """Move the units of steps `first` to `last` by some steps."""
    count = 0
    for at in range(chain.size[agent]):
        unit = chain.bundle[agent, at]
        if first <= world.step[unit] <= last:
            chain.scratch[count], count = unit, count + 1
    for at in range(2 * count):
        unit = chain.scratch[at % count]
        if at >= count:
            step = world.step[unit] + by
            unit = (
                world.unit_at[agent, world.resource[unit], step]
                if 0 <= step < world.graph.horizon
                else -1
            )
        if at < count or unit < 0 or not chain.owned[unit]:
            change(world, chain, unit)


@lean_kernel
def _old_unit_at(world: World, chain: Chain, agent: int, step: int) -> int:
    for at in range(chain.size[agent]):
        unit = chain.bundle[agent, at]
        if world.step[unit] == step and not _is_new(chain, unit):
            return int(unit)
    return -1


@lean_kernel
def _place(world: World, chain: Chain, unit: int, push: int) -> None:
    """Add a unit. Those that are at its step give way in the direction `push`, or go if that is 0."""
    if unit < 0:
        chain.counters[SPOILT] = 1
        return
    agent, step = world.agent[unit], world.step[unit]
    chain.placed[unit] = chain.counters[MOVE]
    if chain.owned[unit]:
        return
    end = step
    for _ in range(chain.size[agent] if step >= 0 else 0):
        old = _old_unit_at(world, chain, agent, end)
        if old < 0 or end < 0:
            break
        if push == 0:
            change(world, chain, old)
        end += push
    if end != step:
        last = end - push
        _shift(world, chain, agent, min(step, last), max(step, last), push)
    if not chain.owned[unit]:
        change(world, chain, unit)


@lean_kernel
def _first_step(world: World, chain: Chain, agent: int, resource: int) -> int:
    """The step of the agent's earliest unit of the resource; the horizon if it has none."""
    first = world.graph.horizon
    for at in range(chain.size[agent]):
        if world.resource[chain.bundle[agent, at]] == resource:
            first = min(first, world.step[chain.bundle[agent, at]])
    return first


@lean_kernel
def _likely_node(world: World, chain: Chain, agent: int, step: int) -> int:
    graph, left = world.graph, random_unit(chain.random)
    layer = step * graph.agents + agent
    for node in range(graph.layer[layer], graph.layer[layer + 1]):
        left -= chain.reach[node]
        if left < 0.0:
            return node
    return -1


@lean_kernel
def _outcome(world: World, chain: Chain, choice: int) -> int:
    graph, left = world.graph, random_unit(chain.random)
    for outcome in range(graph.first_outcome[choice], graph.first_outcome[choice + 1]):
        left -= graph.probability[outcome]
        if left < 0.0:
            return int(graph.target[outcome])
    return -1


@lean_kernel
def _first_needy(world: World, node: int) -> int:
    graph = world.graph
    choice = graph.first_choice[node]
    while (
        choice < graph.first_choice[node + 1]
        and graph.first_need[choice] == graph.first_need[choice + 1]
    ):
        choice += 1
    return int(choice)


@lean_kernel
def _tempting_choice(world: World, chain: Chain, node: int, boldness: float) -> int:
    """A choice that lacks a unit and pays well, give or take; or -1.

    `boldness` is the chance that units which are all handed out are considered too.
    """
    if node < 0:
        return -1
    graph, best, found = world.graph, 0.0, -1
    blur, may_contest = random_unit(chain.random), random_unit(chain.random) < boldness
    for choice in range(_first_needy(world, node), graph.first_choice[node + 1]):
        worth, lacking = graph.reward[choice], 0
        for need in range(graph.first_need[choice], graph.first_need[choice + 1]):
            unit = graph.need[need]
            if not chain.owned[unit]:
                worth, lacking = worth + world.linear[unit], lacking + 1
                for entry in range(world.first_entry[unit], world.first_entry[unit + 1]):
                    row = world.row[entry]
                    is_full = (
                        world.packs[row]
                        and chain.load[row] + world.amount[entry] > world.ceiling[row]
                    )
                    if is_full and not may_contest and _is_contested(world, row):
                        worth = -np.inf
        worth += abs(graph.reward[choice]) * blur * random_unit(chain.random) + 1e-9 * random_unit(
            chain.random
        )
        if lacking and worth > -np.inf and (found < 0 or worth > best):
            best, found = worth, choice
    return found


@lean_kernel
def _is_contested(world: World, row: int) -> bool:
    first, last = (
        world.member[world.first_member[row]],
        world.member[world.first_member[row + 1] - 1],
    )
    return bool(world.agent[first] != world.agent[last])


@lean_kernel
def _adopt(world: World, chain: Chain, agent: int, choice: int, push: int) -> None:
    """Add the units that a choice needs, and at random steps those that they depend on."""
    graph = world.graph
    for need in range(graph.first_need[choice], graph.first_need[choice + 1]):
        chain.placed[graph.need[need]] = chain.counters[MOVE]
    for need in range(graph.first_need[choice], graph.first_need[choice + 1]):
        needed = graph.need[need]
        first = world.first_link[world.resource[needed]]
        for link in range(first - 1, world.first_link[world.resource[needed] + 1]):
            unit = needed
            if link >= first:
                if _first_step(world, chain, agent, world.link[link]) < graph.horizon:
                    continue
                latest = world.step[needed] if world.link_ordered[link] else graph.horizon
                unit = _usable_unit(world, chain, agent, world.link[link], latest)
            _place(world, chain, unit, push)


@lean_kernel
def _usable_unit(world: World, chain: Chain, agent: int, resource: int, latest: int) -> int:
    """Of a few of the resource's units before this step, the one whose place the agent passes most."""
    found, most = -1, -1.0
    for _ in range(4):
        unit = world.unit_at[agent, resource, random_below(chain.random, latest)]
        if unit >= 0 and world.first_user[unit] < world.first_user[unit + 1]:
            reach = chain.reach[world.choice_node[world.user[world.first_user[unit]]]]
            if reach > most:
                found, most = unit, reach
    return found


@lean_kernel
def _insert(world: World, chain: Chain, agent: int) -> None:
    """Stray from the agent's path for a few steps, and take up one or more actions there."""
    graph, random = world.graph, chain.random
    node = _likely_node(world, chain, agent, random_below(random, graph.horizon))
    for _ in range(random_below(random, 5) if random_unit(random) < 0.6 else 0):
        if node >= 0:
            first = graph.first_choice[node]
            node = _outcome(
                world, chain, first + random_below(random, _first_needy(world, node) - first)
            )
    push = random_below(random, 3) - 1
    for _ in range(1 if random_unit(random) < 0.7 else 2 + random_below(random, 3)):
        choice = _tempting_choice(world, chain, node, 0.3)
        if choice < 0:
            break
        _adopt(world, chain, agent, choice, push)
        node = _outcome(world, chain, choice)


@lean_kernel
def _victim(world: World, chain: Chain, agent: int, row: int) -> int:
    """A unit to take out of an overfull row: a weak one of the agent's own, or else anyone's."""
    found, least = -1, np.inf
    for at in range(chain.size[agent]):
        unit = chain.bundle[agent, at]
        for entry in range(world.first_entry[unit], world.first_entry[unit + 1]):
            if world.row[entry] == row and not _is_new(chain, unit):
                earns = chain.earns[unit] * (1.0 + random_unit(chain.random)) + 1e-9 * random_unit(
                    chain.random
                )
                if earns < least:
                    found, least = unit, earns
    first, count = world.first_member[row], world.first_member[row + 1] - world.first_member[row]
    at = random_below(chain.random, count)
    for _ in range(count if found < 0 else 0):
        unit, at = world.member[first + at], at + 1 if at + 1 < count else 0
        if chain.owned[unit] and not _is_new(chain, unit):
            return int(unit)
    return found


@lean_kernel
def _make_room(world: World, chain: Chain) -> None:
    """Drop units until the new ones fit. An agent that is robbed looks for another use of the step."""
    done = 0
    while done < chain.counters[CHANGES] and not chain.counters[SPOILT]:
        unit, done = chain.changed[done], done + 1
        for entry in range(world.first_entry[unit], world.first_entry[unit + 1]):
            row = world.row[entry]
            while (
                world.packs[row]
                and chain.load[row] > world.ceiling[row]
                and not chain.counters[SPOILT]
            ):
                victim = _victim(world, chain, world.agent[unit], row)
                change(world, chain, victim)
                if (
                    victim >= 0
                    and world.agent[victim] != world.agent[unit]
                    and world.step[victim] >= 0
                ):
                    node = _likely_node(world, chain, world.agent[victim], world.step[victim])
                    choice = _tempting_choice(world, chain, node, 0.0)
                    if choice >= 0:
                        _adopt(
                            world,
                            chain,
                            world.agent[victim],
                            choice,
                            random_below(chain.random, 3) - 1,
                        )


@lean_kernel
def _drop_orphans(world: World, chain: Chain) -> None:
    """Drop the units that have lost one that they depend on."""
    done = 0
    while done < chain.counters[CHANGES] and not chain.counters[SPOILT]:
        changed, done = chain.changed[done], done + 1
        agent = world.agent[changed]
        for at in range(chain.size[agent] - 1 if world.least_use[changed] else -1, -1, -1):
            unit, is_orphan = chain.bundle[agent, at], False
            for link in range(
                world.first_link[world.resource[unit]], world.first_link[world.resource[unit] + 1]
            ):
                latest = world.step[unit] if world.link_ordered[link] else world.graph.horizon
                is_orphan = (
                    is_orphan or _first_step(world, chain, agent, world.link[link]) >= latest
                )
            if is_orphan:
                change(world, chain, unit)


@lean_kernel
def make_move(world: World, chain: Chain, agent: int) -> bool:
    """Change the plan. Returns whether it differs and still keeps to every row."""
    random, counters, kind = chain.random, chain.counters, random_unit(chain.random)
    counters[CHANGES], counters[SPOILT], counters[MOVE] = 0, 0, counters[MOVE] + 1
    if kind < 0.6 or not chain.size[agent]:
        _insert(world, chain, agent)
    else:
        unit = chain.bundle[agent, random_below(random, chain.size[agent])]
        step, by = world.step[unit], 2 * random_below(random, 2) - 1
        span = random_below(random, 3 if random_unit(random) < 0.5 else 10)
        if kind < 0.62 or step < 0:
            change(world, chain, unit)
        elif kind < 0.85:
            _shift(world, chain, agent, step, step + span, by)
        else:
            _relocate(world, chain, agent, unit, by * (span + 1))
    _make_room(world, chain)
    _drop_orphans(world, chain)
    for unit in chain.changed[: counters[CHANGES]]:
        for entry in range(world.first_entry[unit], world.first_entry[unit + 1]):
            row = world.row[entry]
            if not world.floor[row] <= chain.load[row] <= world.ceiling[row]:
                return False
    return bool(counters[CHANGES] > 0 and not counters[SPOILT])


@lean_kernel
def _relocate(world: World, chain: Chain, agent: int, unit: int, by: int) -> None:
    """Take a unit to another step. Those there give way towards the step that it left."""
    step = world.step[unit] + by
    if 0 <= step < world.graph.horizon:
        change(world, chain, unit)
        _place(world, chain, world.unit_at[agent, world.resource[unit], step], -np.sign(by))
