"""Simulated annealing over moves, swaps and short chains, as kernels.

Every slot holds one choice: an option, or a stand-in for none. Rows limit sums over the choices.
The first rows are the groups, whose ceiling is a target just under the best load so far, and the
others are the model's constraints. A broken row costs its penalty, which grows while it is broken.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from modelspec.arrays import Floats, Ints

from ...common.compiled import lean_kernel, random_below, random_unit

LONGEST_CHAIN = 4
_GROWTH = 1.08
_DECAY = 0.98
_MOST_GROWTH = 1e4

# Places in Walk.numbers.
COST, BEST, MARGIN, BROKEN = range(4)


class Landscape(NamedTuple):
    """Choices are sorted by slot and then by group; `ranked` sorts each slot's by `regret`.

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


class Walk(NamedTuple):
    """`members` lists each group's slots from its `group_start`, and `place` is where each stands."""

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
def _shift(land: Landscape, walk: Walk, choice: int, sign: float) -> float:
    """Add a choice to its rows, or take it out. Returns the change in energy."""
    change, groups = sign * land.regret[choice], len(walk.member_count) - 1
    for entry in range(land.entry_start[choice], land.entry_start[choice + 1]):
        row = land.row[entry]
        before = walk.total[row]
        after = before + sign * land.amount[entry]
        walk.total[row] = after
        was = max(before - walk.ceiling[row], land.floor[row] - before, 0.0)
        now = max(after - walk.ceiling[row], land.floor[row] - after, 0.0)
        change += walk.penalty[row] * (now - was)
        if row >= groups:
            walk.numbers[BROKEN] += int(now > 0) - int(was > 0)
    return float(change)


@lean_kernel
def _other_choice(land: Landscape, walk: Walk, slot: int) -> int:
    """Mostly one of the slot's promising choices. It is the held one only if there is no other."""
    first, count = land.slot_start[slot], land.promising[slot]
    if random_unit(walk.random) < 0.05:
        count = land.slot_start[slot + 1] - first
    choice = land.ranked[first + random_below(walk.random, count - 1)]
    return int(land.ranked[first + count - 1] if choice == walk.held[slot] else choice)


@lean_kernel
def _choice_in_group(land: Landscape, walk: Walk, slot: int, group: int) -> int:
    """One of the slot's choices in this group, or -1."""
    low, high = land.slot_start[slot], land.slot_start[slot + 1]
    end = high
    while low < high:
        middle = (low + high) // 2
        if land.group[middle] < group:
            low = middle + 1
        else:
            high = middle
    while high < end and land.group[high] == group:
        high += 1
    return int(low + random_below(walk.random, high - low)) if high > low else -1


@lean_kernel
def _member(land: Landscape, walk: Walk, group: int) -> int:
    """A slot that the group holds, or -1."""
    if walk.member_count[group] == 0:
        return -1
    at = land.group_start[group] + random_below(walk.random, walk.member_count[group])
    return int(walk.members[at])


@lean_kernel
def _try_chain(land: Landscape, walk: Walk, allowance: float) -> int:
    """Change a slot, then one of the group that it went to, and so on; the last may close the ring.

    Returns the number of changes made, negated if they cost more than the allowance.
    """
    slot = random_below(walk.random, len(walk.held))
    home, choice = land.group[walk.held[slot]], _other_choice(land, walk, slot)
    change, length = 0.0, 0
    while choice >= 0 and choice != walk.held[slot]:
        walk.chain[length], walk.displaced[length] = choice, walk.held[slot]
        change += _shift(land, walk, walk.held[slot], -1.0) + _shift(land, walk, choice, 1.0)
        walk.held[slot] = choice
        length += 1
        if change < allowance:
            return length
        group = land.group[choice]
        slot = _member(land, walk, group)
        if length == LONGEST_CHAIN or slot < 0 or (length > 1 and group == home):
            break
        for step in range(length):
            if land.slot[walk.chain[step]] == slot:
                return -length
        if group != home and random_unit(walk.random) < 0.6:
            choice = _choice_in_group(land, walk, slot, home)
        else:
            choice = _other_choice(land, walk, slot)
    return -length


@lean_kernel
def undo(land: Landscape, walk: Walk, length: int) -> None:
    for step in range(length):
        _shift(land, walk, walk.chain[step], -1.0)
        _shift(land, walk, walk.displaced[step], 1.0)
        walk.held[land.slot[walk.chain[step]]] = walk.displaced[step]


@lean_kernel
def keep(land: Landscape, walk: Walk, length: int) -> None:
    """Make the chain final, and remember the plan if it is the best so far."""
    for step in range(length):
        new, old = walk.chain[step], walk.displaced[step]
        slot, left, joined = land.slot[new], land.group[old], land.group[new]
        walk.numbers[COST] += land.cost[new] - land.cost[old]
        walk.member_count[left] -= 1
        last = walk.members[land.group_start[left] + walk.member_count[left]]
        walk.members[walk.place[slot]], walk.place[last] = last, walk.place[slot]
        walk.place[slot] = land.group_start[joined] + walk.member_count[joined]
        walk.members[walk.place[slot]] = slot
        walk.member_count[joined] += 1
    if walk.numbers[BROKEN] > 0:
        return
    heaviest, to_beat = -math.inf, walk.numbers[BEST] - walk.numbers[COST]
    for group in range(len(walk.member_count) - 1):
        heaviest = max(heaviest, walk.total[group])
        if heaviest >= to_beat:
            return
    walk.numbers[BEST] = heaviest + walk.numbers[COST] - 1e-12 * abs(heaviest)
    for slot in range(len(walk.held)):
        walk.best[slot] = walk.held[slot]


@lean_kernel
def adapt(land: Landscape, walk: Walk) -> None:
    """Aim the groups just under the best plan, and press harder on the rows that are broken."""
    target = walk.numbers[BEST] - walk.numbers[COST] - walk.numbers[MARGIN]
    for row in range(len(walk.total)):
        if row < len(walk.member_count) - 1:
            walk.ceiling[row] = target
        least = land.least_penalty[row]
        if walk.total[row] > walk.ceiling[row] or walk.total[row] < land.floor[row]:
            walk.penalty[row] = min(walk.penalty[row] * _GROWTH, least * _MOST_GROWTH)
        else:
            walk.penalty[row] = max(walk.penalty[row] * _DECAY, least)


@lean_kernel
def anneal(land: Landscape, walk: Walk, tries: int, period: int, heat: float, ask: bool) -> int:
    """With `ask`, stop at the first chain that is accepted and return its length, to keep or undo."""
    for _ in range(tries):
        if random_below(walk.random, period) == 0:
            adapt(land, walk)
        length = _try_chain(land, walk, -heat * math.log(1.0 - random_unit(walk.random)))
        if length <= 0:
            undo(land, walk, -length)
        elif ask:
            return length
        else:
            keep(land, walk, length)
    return 0
