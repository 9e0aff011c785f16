"""The annealer's moves: add units near an agent's path, shift or swap their steps, or drop one."""

import numpy as np

from ...common.compiled import lean_kernel, random_below, random_unit
from .state import CHANGES, MOVE, SPOILT, PlanningData, PlanningState, change


@lean_kernel
def _is_new(state: PlanningState, unit: int) -> bool:
    return bool(state.placed[unit] == state.counters[MOVE])


@lean_kernel
def _shift(
    data: PlanningData, state: PlanningState, agent: int, first: int, last: int, by: int
) -> None:
    """Move the units of steps `first` to `last` by some steps."""
    count = 0
    for at in range(state.size[agent]):
        unit = state.bundle[agent, at]
        if first <= data.step[unit] <= last:
            state.scratch[count], count = unit, count + 1
    for at in range(2 * count):
        unit = state.scratch[at % count]
        if at >= count:
            step, resource = data.step[unit] + by, data.resource[unit]
            unit = data.unit_at[agent, resource, step] if 0 <= step < data.graph.horizon else -1
        if at < count or unit < 0 or not state.owned[unit]:
            change(data, state, unit)


@lean_kernel
def _old_unit_at(data: PlanningData, state: PlanningState, agent: int, step: int) -> int:
    for at in range(state.size[agent]):
        unit = state.bundle[agent, at]
        if data.step[unit] == step and not _is_new(state, unit):
            return int(unit)
    return -1


@lean_kernel
def _place(data: PlanningData, state: PlanningState, unit: int, push: int) -> None:
    """Add a unit. Those that are at its step give way in the direction `push`, or go if that is 0."""
    if unit < 0:
        state.counters[SPOILT] = 1
        return
    agent, step = data.agent[unit], data.step[unit]
    state.placed[unit] = state.counters[MOVE]
    if state.owned[unit]:
        return
    end = step
    for _ in range(state.size[agent] if step >= 0 else 0):
        old = _old_unit_at(data, state, agent, end)
        if old < 0 or end < 0:
            break
        if push == 0:
            change(data, state, old)
        end += push
    if end != step:
        last = end - push
        _shift(data, state, agent, min(step, last), max(step, last), push)
    if not state.owned[unit]:
        change(data, state, unit)


@lean_kernel
def _first_step(data: PlanningData, state: PlanningState, agent: int, resource: int) -> int:
    """The step of the agent's earliest unit of the resource; the horizon if it has none."""
    first = data.graph.horizon
    for at in range(state.size[agent]):
        if data.resource[state.bundle[agent, at]] == resource:
            first = min(first, data.step[state.bundle[agent, at]])
    return first


@lean_kernel
def _likely_node(data: PlanningData, state: PlanningState, agent: int, step: int) -> int:
    graph, left = data.graph, random_unit(state.random)
    layer = step * graph.agents + agent
    for node in range(graph.layer[layer], graph.layer[layer + 1]):
        left -= state.reach[node]
        if left < 0.0:
            return node
    return -1


@lean_kernel
def _outcome(data: PlanningData, state: PlanningState, choice: int) -> int:
    graph, left = data.graph, random_unit(state.random)
    for outcome in range(graph.first_outcome[choice], graph.first_outcome[choice + 1]):
        left -= graph.probability[outcome]
        if left < 0.0:
            return int(graph.target[outcome])
    return -1


@lean_kernel
def _first_needy(data: PlanningData, node: int) -> int:
    graph = data.graph
    choice, end = graph.first_choice[node], graph.first_choice[node + 1]
    while choice < end and graph.first_need[choice] == graph.first_need[choice + 1]:
        choice += 1
    return int(choice)


@lean_kernel
def _tempting_choice(data: PlanningData, state: PlanningState, node: int, boldness: float) -> int:
    """A choice that lacks a unit and pays well, give or take; or -1.

    `boldness` is the chance that units which are all handed out are considered too.
    """
    if node < 0:
        return -1
    graph, best, found = data.graph, 0.0, -1
    blur, may_contest = random_unit(state.random), random_unit(state.random) < boldness
    for choice in range(_first_needy(data, node), graph.first_choice[node + 1]):
        worth, lacking = graph.reward[choice], 0
        for need in range(graph.first_need[choice], graph.first_need[choice + 1]):
            unit = graph.need[need]
            if not state.owned[unit]:
                worth, lacking = worth + data.linear[unit], lacking + 1
                if not may_contest and _is_handed_out(data, state, unit):
                    worth = -np.inf
        blurring = abs(graph.reward[choice]) * blur * random_unit(state.random)
        worth += blurring + 1e-9 * random_unit(state.random)
        if lacking and worth > -np.inf and (found < 0 or worth > best):
            best, found = worth, choice
    return found


@lean_kernel
def _is_handed_out(data: PlanningData, state: PlanningState, unit: int) -> bool:
    """Whether the unit would overfill a row that several agents share."""
    for entry in range(data.first_entry[unit], data.first_entry[unit + 1]):
        row = data.row[entry]
        if data.packs[row] and state.load[row] + data.amount[entry] > data.ceiling[row]:
            first, last = data.first_member[row], data.first_member[row + 1] - 1
            if data.agent[data.member[first]] != data.agent[data.member[last]]:
                return True
    return False


@lean_kernel
def _adopt(data: PlanningData, state: PlanningState, agent: int, choice: int, push: int) -> None:
    """Add the units that a choice needs, and at random steps those that they depend on."""
    graph = data.graph
    for need in range(graph.first_need[choice], graph.first_need[choice + 1]):
        state.placed[graph.need[need]] = state.counters[MOVE]
    for need in range(graph.first_need[choice], graph.first_need[choice + 1]):
        needed = graph.need[need]
        first = data.first_link[data.resource[needed]]
        for link in range(first - 1, data.first_link[data.resource[needed] + 1]):
            unit = needed
            if link >= first:
                if _first_step(data, state, agent, data.link[link]) < graph.horizon:
                    continue
                latest = data.step[needed] if data.link_ordered[link] else graph.horizon
                unit = _usable_unit(data, state, agent, data.link[link], latest)
            _place(data, state, unit, push)


@lean_kernel
def _usable_unit(
    data: PlanningData, state: PlanningState, agent: int, resource: int, latest: int
) -> int:
    """Of a few of the resource's units before this step, the one whose place the agent passes most."""
    found, most = -1, -1.0
    for _ in range(4):
        unit = data.unit_at[agent, resource, random_below(state.random, latest)]
        if unit >= 0 and data.first_user[unit] < data.first_user[unit + 1]:
            reach = state.reach[data.choice_node[data.user[data.first_user[unit]]]]
            if reach > most:
                found, most = unit, reach
    return found


@lean_kernel
def _insert(data: PlanningData, state: PlanningState, agent: int) -> None:
    """Stray from the agent's path for a few steps, and take up one or more actions there."""
    graph, random = data.graph, state.random
    node = _likely_node(data, state, agent, random_below(random, graph.horizon))
    for _ in range(random_below(random, 5) if random_unit(random) < 0.6 else 0):
        if node >= 0:
            first = graph.first_choice[node]
            choice = first + random_below(random, _first_needy(data, node) - first)
            node = _outcome(data, state, choice)
    push = random_below(random, 3) - 1
    for _ in range(1 if random_unit(random) < 0.7 else 2 + random_below(random, 3)):
        choice = _tempting_choice(data, state, node, 0.3)
        if choice < 0:
            break
        _adopt(data, state, agent, choice, push)
        node = _outcome(data, state, choice)


@lean_kernel
def _victim(data: PlanningData, state: PlanningState, agent: int, row: int) -> int:
    """A unit to take out of an overfull row: a weak one of the agent's own, or else anyone's."""
    found, least = -1, np.inf
    for at in range(state.size[agent]):
        unit = state.bundle[agent, at]
        for entry in range(data.first_entry[unit], data.first_entry[unit + 1]):
            if data.row[entry] == row and not _is_new(state, unit):
                earns = state.earns[unit] * (1.0 + random_unit(state.random))
                earns += 1e-9 * random_unit(state.random)
                if earns < least:
                    found, least = unit, earns
    first, count = data.first_member[row], data.first_member[row + 1] - data.first_member[row]
    at = random_below(state.random, count)
    for _ in range(count if found < 0 else 0):
        unit, at = data.member[first + at], at + 1 if at + 1 < count else 0
        if state.owned[unit] and not _is_new(state, unit):
            return int(unit)
    return found


@lean_kernel
def _make_room(data: PlanningData, state: PlanningState) -> None:
    """Drop units until the new ones fit. An agent that is robbed looks for another use of the step."""
    done, counters = 0, state.counters
    while done < counters[CHANGES] and not counters[SPOILT]:
        unit, done = state.changed[done], done + 1
        for entry in range(data.first_entry[unit], data.first_entry[unit + 1]):
            row = data.row[entry]
            while data.packs[row] and state.load[row] > data.ceiling[row] and not counters[SPOILT]:
                victim = _victim(data, state, data.agent[unit], row)
                change(data, state, victim)
                robbed, step = data.agent[victim], data.step[victim]
                if victim >= 0 and robbed != data.agent[unit] and step >= 0:
                    node = _likely_node(data, state, robbed, step)
                    choice = _tempting_choice(data, state, node, 0.0)
                    if choice >= 0:
                        _adopt(data, state, robbed, choice, random_below(state.random, 3) - 1)


@lean_kernel
def _drop_orphans(data: PlanningData, state: PlanningState) -> None:
    """Drop the units that have lost one that they depend on."""
    done = 0
    while done < state.counters[CHANGES] and not state.counters[SPOILT]:
        changed, done = state.changed[done], done + 1
        agent = data.agent[changed]
        for at in range(state.size[agent] - 1 if data.least_use[changed] else -1, -1, -1):
            unit, is_orphan = state.bundle[agent, at], False
            resource = data.resource[unit]
            for link in range(data.first_link[resource], data.first_link[resource + 1]):
                latest = data.step[unit] if data.link_ordered[link] else data.graph.horizon
                is_orphan = is_orphan or _first_step(data, state, agent, data.link[link]) >= latest
            if is_orphan:
                change(data, state, unit)


@lean_kernel
def make_move(data: PlanningData, state: PlanningState, agent: int) -> bool:
    """Change the plan. Returns whether it differs and still keeps to every row."""
    random, counters, kind = state.random, state.counters, random_unit(state.random)
    counters[CHANGES], counters[SPOILT], counters[MOVE] = 0, 0, counters[MOVE] + 1
    if kind < 0.6 or not state.size[agent]:
        _insert(data, state, agent)
    else:
        unit = state.bundle[agent, random_below(random, state.size[agent])]
        step, by = data.step[unit], 2 * random_below(random, 2) - 1
        span = random_below(random, 3 if random_unit(random) < 0.5 else 10)
        if kind < 0.62 or step < 0:
            change(data, state, unit)
        elif kind < 0.85:
            _shift(data, state, agent, step, step + span, by)
        else:
            _relocate(data, state, agent, unit, by * (span + 1))
    _make_room(data, state)
    _drop_orphans(data, state)
    for unit in state.changed[: counters[CHANGES]]:
        for entry in range(data.first_entry[unit], data.first_entry[unit + 1]):
            row = data.row[entry]
            if not data.floor[row] <= state.load[row] <= data.ceiling[row]:
                return False
    return bool(counters[CHANGES] > 0 and not counters[SPOILT])


@lean_kernel
def _relocate(data: PlanningData, state: PlanningState, agent: int, unit: int, by: int) -> None:
    """Take a unit to another step. Those there give way towards the step that it left."""
    step = data.step[unit] + by
    if 0 <= step < data.graph.horizon:
        change(data, state, unit)
        _place(data, state, data.unit_at[agent, data.resource[unit], step], -np.sign(by))
