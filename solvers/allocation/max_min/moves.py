"""Simulated annealing over moves, swaps and short chains, as kernels.

Every slot holds one choice: an option, or a stand-in for none. Rows limit sums over the choices.
The first rows are the groups, whose ceiling is a target just under the best load so far, and the
others are the model's constraints. A broken row costs its penalty, which grows while it is broken.
"""

import math
from typing import NamedTuple

from modelspec.arrays import Floats, Ints

from ...common.compiled import lean_kernel, random_below, random_unit

LONGEST_CHAIN = 4
_GROWTH = 1.08
_DECAY = 0.98
_MOST_GROWTH = 1e4

# Places in BalanceState.numbers.
COST, BEST, MARGIN, BROKEN = range(4)


class BalanceData(NamedTuple):
    """The annealer's fixed data.

    Choices are sorted by slot and then by group; `ranked` sorts each slot's by `regret`.
    `regret` is how much more a choice costs than its slot's best, with all rows priced.
    """

    slot_start: Ints
    ranked: Ints
    promising: Ints
    slot: Ints
    group: Ints
    regret: Floats
    cost: Floats
    entry_start: Ints
    row: Ints
    amount: Floats
    floor: Floats
    least_penalty: Floats
    group_start: Ints


class BalanceState(NamedTuple):
    """The plan being annealed.

    `members` lists each group's slots from its `group_start`, and `place` is where each stands.
    """

    held: Ints
    best: Ints
    total: Floats
    ceiling: Floats
    penalty: Floats
    members: Ints
    member_count: Ints
    place: Ints
    chain: Ints
    displaced: Ints
    numbers: Floats
    random: Ints


@lean_kernel
def _shift(data: BalanceData, state: BalanceState, choice: int, sign: float) -> float:
    """Add a choice to its rows, or take it out. Returns the change in energy."""
    change, groups = sign * data.regret[choice], len(state.member_count) - 1
    for entry in range(data.entry_start[choice], data.entry_start[choice + 1]):
        row = data.row[entry]
        before = state.total[row]
        after = before + sign * data.amount[entry]
        state.total[row] = after
        was = max(before - state.ceiling[row], data.floor[row] - before, 0.0)
        now = max(after - state.ceiling[row], data.floor[row] - after, 0.0)
        change += state.penalty[row] * (now - was)
        if row >= groups:
            state.numbers[BROKEN] += int(now > 0) - int(was > 0)
    return float(change)


@lean_kernel
def _other_choice(data: BalanceData, state: BalanceState, slot: int) -> int:
    """Mostly one of the slot's promising choices. It is the held one only if there is no other."""
    first, count = data.slot_start[slot], data.promising[slot]
    if random_unit(state.random) < 0.05:
        count = data.slot_start[slot + 1] - first
    choice = data.ranked[first + random_below(state.random, count - 1)]
    return int(data.ranked[first + count - 1] if choice == state.held[slot] else choice)


@lean_kernel
def _choice_in_group(data: BalanceData, state: BalanceState, slot: int, group: int) -> int:
    """One of the slot's choices in this group, or -1."""
    low, high = data.slot_start[slot], data.slot_start[slot + 1]
    end = high
    while low < high:
        middle = (low + high) // 2
        if data.group[middle] < group:
            low = middle + 1
        else:
            high = middle
    while high < end and data.group[high] == group:
        high += 1
    return int(low + random_below(state.random, high - low)) if high > low else -1


@lean_kernel
def _member(data: BalanceData, state: BalanceState, group: int) -> int:
    """A slot that the group holds, or -1."""
    if state.member_count[group] == 0:
        return -1
    at = data.group_start[group] + random_below(state.random, state.member_count[group])
    return int(state.members[at])


@lean_kernel
def _try_chain(data: BalanceData, state: BalanceState, allowance: float) -> int:
    """Change a slot, then one of the group that it went to, and so on; the last may close the ring.

    Returns the number of changes made, negated if they cost more than the allowance.
    """
    slot = random_below(state.random, len(state.held))
    home, choice = data.group[state.held[slot]], _other_choice(data, state, slot)
    change, length = 0.0, 0
    while choice >= 0 and choice != state.held[slot]:
        state.chain[length], state.displaced[length] = choice, state.held[slot]
        change += _shift(data, state, state.held[slot], -1.0) + _shift(data, state, choice, 1.0)
        state.held[slot] = choice
        length += 1
        if change < allowance:
            return length
        group = data.group[choice]
        slot = _member(data, state, group)
        if length == LONGEST_CHAIN or slot < 0 or (length > 1 and group == home):
            break
        for step in range(length):
            if data.slot[state.chain[step]] == slot:
                return -length
        if group != home and random_unit(state.random) < 0.6:
            choice = _choice_in_group(data, state, slot, home)
        else:
            choice = _other_choice(data, state, slot)
    return -length


@lean_kernel
def undo(data: BalanceData, state: BalanceState, length: int) -> None:
    for step in range(length):
        _shift(data, state, state.chain[step], -1.0)
        _shift(data, state, state.displaced[step], 1.0)
        state.held[data.slot[state.chain[step]]] = state.displaced[step]


@lean_kernel
def keep(data: BalanceData, state: BalanceState, length: int) -> None:
    """Make the chain final, and remember the plan if it is the best so far."""
    for step in range(length):
        new, old = state.chain[step], state.displaced[step]
        slot, left, joined = data.slot[new], data.group[old], data.group[new]
        state.numbers[COST] += data.cost[new] - data.cost[old]
        state.member_count[left] -= 1
        last = state.members[data.group_start[left] + state.member_count[left]]
        state.members[state.place[slot]], state.place[last] = last, state.place[slot]
        state.place[slot] = data.group_start[joined] + state.member_count[joined]
        state.members[state.place[slot]] = slot
        state.member_count[joined] += 1
    if state.numbers[BROKEN] > 0:
        return
    heaviest, to_beat = -math.inf, state.numbers[BEST] - state.numbers[COST]
    for group in range(len(state.member_count) - 1):
        heaviest = max(heaviest, state.total[group])
        if heaviest >= to_beat:
            return
    state.numbers[BEST] = heaviest + state.numbers[COST] - 1e-12 * abs(heaviest)
    for slot in range(len(state.held)):
        state.best[slot] = state.held[slot]


@lean_kernel
def adapt(data: BalanceData, state: BalanceState) -> None:
    """Aim the groups just under the best plan, and press harder on the rows that are broken."""
    target = state.numbers[BEST] - state.numbers[COST] - state.numbers[MARGIN]
    for row in range(len(state.total)):
        if row < len(state.member_count) - 1:
            state.ceiling[row] = target
        least = data.least_penalty[row]
        if state.total[row] > state.ceiling[row] or state.total[row] < data.floor[row]:
            state.penalty[row] = min(state.penalty[row] * _GROWTH, least * _MOST_GROWTH)
        else:
            state.penalty[row] = max(state.penalty[row] * _DECAY, least)


@lean_kernel
def anneal(
    data: BalanceData,
    state: BalanceState,
    tries: int,
    period: int,
    temperature: float,
    ask: bool,
) -> int:
    """With `ask`, stop at the first chain that is accepted and return its length, to keep or undo."""
    for _ in range(tries):
        if random_below(state.random, period) == 0:
            adapt(data, state)
        length = _try_chain(data, state, -temperature * math.log(1.0 - random_unit(state.random)))
        if length <= 0:
            undo(data, state, -length)
        elif ask:
            return length
        else:
            keep(data, state, length)
    return 0
