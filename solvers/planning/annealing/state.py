"""The annealer's data and state, and the incremental evaluation of a move."""

from typing import NamedTuple

import numpy as np

from modelspec.arrays import Floats, Ints, Mask
from modelspec.model.planning.graph import DecisionGraph

from ...common.compiled import kernel, lean_kernel

# The places in `PlanningState.counters`.
CHANGES, MOVE, SPOILT = 0, 1, 2


class FreeChoices(NamedTuple):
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


class PlanningData(NamedTuple):
    """A planning model as the constant arrays that the annealer reads.

    Rewards are weighted, and `unit_at` is by agent, resource and step.
    The choices that need unit u are the `user`s from `first_user[u]`.
    A unit of resource r needs one of each `link` from `first_link[r]`, earlier if `link_ordered`.
    """

    graph: DecisionGraph
    free: FreeChoices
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


class PlanningState(NamedTuple):
    """The annealer's current plan, with each agent's value function and occupancy.

    `bundle[a, :size[a]]` are agent a's units. `changed` lists the units that this move flipped.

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
def flip(data: PlanningData, state: PlanningState, unit: int) -> None:
    agent, sign = data.agent[unit], -1.0 if state.owned[unit] else 1.0
    if state.owned[unit]:
        state.size[agent] -= 1
        for at in range(state.size[agent]):
            if state.bundle[agent, at] == unit:
                state.bundle[agent, at] = state.bundle[agent, state.size[agent]]
    else:
        state.bundle[agent, state.size[agent]] = unit
        state.size[agent] += 1
    state.owned[unit] = not state.owned[unit]
    for entry in range(data.first_entry[unit], data.first_entry[unit + 1]):
        state.load[data.row[entry]] += sign * data.amount[entry]


@lean_kernel
def change(data: PlanningData, state: PlanningState, unit: int) -> None:
    """Flip a unit as part of the move. No such unit (-1), or too many, spoils the move."""
    if unit < 0 or state.counters[CHANGES] == len(state.changed):
        state.counters[SPOILT] = 1
    else:
        state.changed[state.counters[CHANGES]] = unit
        state.counters[CHANGES] += 1
        flip(data, state, unit)


@lean_kernel
def _induce(
    data: PlanningData, state: PlanningState, agent: int, step: int, value: Floats, record: np.bool_
) -> None:
    """One step of backward induction, with the units as they are now."""
    graph, free, worth = data.graph, data.free, state.worth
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
            state.choice[free.node[back]] = free.choice[back]
    for own in range(state.size[agent]):
        unit = state.bundle[agent, own]
        if data.step[unit] == step or data.step[unit] < 0:
            for user in range(data.first_user[unit], data.first_user[unit + 1]):
                choice = data.user[user]
                if graph.layer[layer] <= data.choice_node[choice] < graph.layer[layer + 1]:
                    _consider(data, state, choice, value, record)


@lean_kernel
def _consider(
    data: PlanningData, state: PlanningState, choice: int, value: Floats, record: np.bool_
) -> None:
    graph, node = data.graph, data.choice_node[choice]
    worth = graph.reward[choice]
    for need in range(graph.first_need[choice], graph.first_need[choice + 1]):
        if not state.owned[graph.need[need]]:
            return
    for outcome in range(graph.first_outcome[choice], graph.first_outcome[choice + 1]):
        worth += graph.probability[outcome] * value[graph.target[outcome]]
    if worth - 1e-14 * abs(worth) > value[node]:
        value[node] = worth
        if record:
            state.choice[node] = choice


@lean_kernel
def least_change(
    data: PlanningData, state: PlanningState, agent: int, first: int, last: int
) -> float:
    """What the agent gains from changes up to step `last`, if it acts as before until step `first`."""
    graph, gained = data.graph, 0.0
    if last + 1 < graph.horizon:
        layer = (last + 1) * graph.agents + agent
        for node in range(graph.layer[layer], graph.layer[layer + 1]):
            state.trial[node] = state.value[node]
    for step in range(last, first - 1, -1):
        _induce(data, state, agent, step, state.trial, np.False_)
    layer = first * graph.agents + agent
    for node in range(graph.layer[layer], graph.layer[layer + 1]):
        gained += state.reach[node] * (state.trial[node] - state.value[node])
    return gained


@kernel
def refresh(data: PlanningData, state: PlanningState, agent: int) -> bool:
    """Work out the agent's best policy anew. Returns whether it uses its dependent units enough."""
    graph, gain = data.graph, 0.0
    for step in range(graph.horizon - 1, -1, -1):
        _induce(data, state, agent, step, state.value, np.True_)
    for at in range(state.size[agent]):
        unit = state.bundle[agent, at]
        state.uses[unit] = state.earns[unit] = 0.0
        gain += data.linear[unit]
    for layer in range(agent, len(graph.layer) - 1, graph.agents):
        for node in range(graph.layer[layer], graph.layer[layer + 1]):
            state.reach[node] = graph.start[node]
    for layer in range(agent, len(graph.layer) - 1, graph.agents):
        for node in range(graph.layer[layer], graph.layer[layer + 1]):
            choice, reach = state.choice[node], state.reach[node]
            if reach > 0.0:
                gain += reach * graph.reward[choice]
                for need in range(graph.first_need[choice], graph.first_need[choice + 1]):
                    state.uses[graph.need[need]] += reach
                    state.earns[graph.need[need]] += reach * graph.reward[choice]
                for outcome in range(graph.first_outcome[choice], graph.first_outcome[choice + 1]):
                    state.reach[graph.target[outcome]] += reach * graph.probability[outcome]
    state.gain[agent], is_used = gain, True
    for at in range(state.size[agent]):
        unit = state.bundle[agent, at]
        is_used = is_used and state.uses[unit] >= data.least_use[unit]
    return is_used
