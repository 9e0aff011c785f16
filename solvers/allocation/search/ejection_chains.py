"""Ejection chains: a move that strains a row is followed by one that relieves it, and so on.

A plan's score is the sum of its choices' reduced costs and of its rows' strains. A row's strain is
its priced slack, or its weighted excess if it is broken. For a plan that fits, the score is the
cost less the Lagrangian bound. No part of it is negative, so a chain can be cut off as soon as it
would not pay even if its two most strained rows were relieved for nothing, as in Lin and
Kernighan's gain criterion. A chain of one move is a shift, and one of two that closes is a swap.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from modelspec.arrays import Floats, Ints, Mask

from ...common.compiled import lean_kernel, random_below

# Unsigned, which spares compiled code the test for an index from the end.
Positions: TypeAlias = NDArray[np.uint32]

MAX_DEPTH = 20
MAX_BRANCHES = 8
MAX_MOVES = 300
MAX_SCAN = 200


class Core(NamedTuple):
    """Choices by group, cheapest first, with their entries by choice and by row, least first.

    The last row is a blank that is never strained.
    """

    group_start: Positions
    group_of: Positions
    reduced: Floats
    column_start: Positions
    column_row: Positions
    column_amount: Floats
    row_start: Ints
    row_choice: Positions
    row_amount: Floats
    lower: Floats
    upper: Floats
    price: Floats
    priced_limit: Floats
    leeway: float  # what a chain may hope to win back from moves it has yet to see


class ChainState(NamedTuple):
    """The plan being searched, with each row's load, its strain, and the weight on its excess."""

    picked: Positions
    load: Floats
    strain: Floats
    weight: Floats
    random: Ints


class ChainStack(NamedTuple):
    """The chain being tried. All but `locked` and `work` have an entry for each depth."""

    candidates: Positions
    promise: Floats
    found: Ints
    tried: Ints
    replaced: Positions
    relieving: Ints
    waiting: Ints
    change: Floats
    locked: Mask
    work: Ints


def new_stack(groups: int) -> ChainStack:
    return ChainStack(
        candidates=np.zeros((MAX_DEPTH, MAX_BRANCHES), dtype=np.uint32),
        promise=np.zeros((MAX_DEPTH, MAX_BRANCHES)),
        found=np.zeros(MAX_DEPTH, dtype=np.int64),
        tried=np.zeros(MAX_DEPTH, dtype=np.int64),
        replaced=np.zeros(MAX_DEPTH, dtype=np.uint32),
        relieving=np.zeros(MAX_DEPTH, dtype=np.int64),
        waiting=np.zeros(MAX_DEPTH, dtype=np.int64),
        change=np.zeros(MAX_DEPTH),
        locked=np.zeros(groups, dtype=np.bool_),
        work=np.zeros(1, dtype=np.int64),
    )


@lean_kernel
def strain_at(core: Core, plan: ChainState, row: int, load: float) -> float:
    slack: float = max(core.price[row] * (core.priced_limit[row] - load), 0.0)
    excess: float = plan.weight[row] * max(load - core.upper[row], core.lower[row] - load, 0.0)
    return slack + excess


@lean_kernel
def _add(core: Core, plan: ChainState, choice: int, sign: float) -> float:
    change: float = sign * core.reduced[choice]
    for entry in range(core.column_start[choice], core.column_start[choice + 1]):
        row = core.column_row[np.uint64(entry)]
        plan.load[row] += sign * core.column_amount[np.uint64(entry)]
        strain = strain_at(core, plan, row, plan.load[row])
        change += strain - plan.strain[row]
        plan.strain[row] = strain
    return change


@lean_kernel
def move(core: Core, plan: ChainState, choice: int) -> float:
    """Put the choice in place of its group's, and return the change in score."""
    group = core.group_of[choice]
    change = _add(core, plan, plan.picked[group], -1.0) + _add(core, plan, choice, 1.0)
    plan.picked[group] = choice
    return change


@lean_kernel
def _most_strained(
    core: Core, plan: ChainState, choice: int, first: int, second: int
) -> tuple[int, int]:
    """The two most strained among `first`, `second` and the choice's rows."""
    for entry in range(core.column_start[choice], core.column_start[choice + 1]):
        row = int(core.column_row[np.uint64(entry)])
        if row != first and row != second:
            if plan.strain[row] > plan.strain[first]:
                first, second = row, first
            elif plan.strain[row] > plan.strain[second]:
                second = row
    return first, second


@lean_kernel
def _propose(stack: ChainStack, depth: int, choice: int, promise: float) -> None:
    """Keep the candidates of least promised change, in order."""
    place = stack.found[depth]
    if place < MAX_BRANCHES:
        stack.found[depth] += 1
    elif promise < stack.promise[depth, place - 1]:
        place -= 1
    else:
        return
    while place > 0 and stack.promise[depth, place - 1] > promise:
        stack.promise[depth, place] = stack.promise[depth, place - 1]
        stack.candidates[depth, place] = stack.candidates[depth, place - 1]
        place -= 1
    stack.promise[depth, place], stack.candidates[depth, place] = promise, choice


@lean_kernel
def _first_from(amounts: Floats, first: int, end: int, least: float) -> int:
    """The first position whose amount is at least `least`, or `end`."""
    if first == end or amounts[first] >= least:
        return first
    if amounts[end - 1] < least:
        return end
    length = end - first
    while length > 1:
        half = length >> 1
        first = first + half if amounts[np.uint64(first + half)] < least else first
        length -= half
    return first + 1


@lean_kernel
def _entries_between(
    core: Core, plan: ChainState, row: int, least: float, most: float
) -> tuple[int, int]:
    """Where the row's amounts from `least` on lie; a random stretch if too many are up to `most`."""
    end = core.row_start[row + 1]
    first = _first_from(core.row_amount, core.row_start[row], end, least)
    if first + MAX_SCAN < end and core.row_amount[first + MAX_SCAN] < most:
        end = _first_from(core.row_amount, first, end, most)
        start = first - MAX_SCAN // 2 + random_below(plan.random, end - first)
        return max(first, start), min(end, start + MAX_SCAN)
    return first, end


@lean_kernel
def _bearable_changes(core: Core, plan: ChainState, row: int, strain: float) -> tuple[float, float]:
    """Outside this range, a change of the row's load leaves more than `strain`."""
    least = core.lower[row] - strain / plan.weight[row]
    most = core.upper[row] + strain / plan.weight[row]
    if core.price[row] > 0:
        least = max(least, core.priced_limit[row] - strain / core.price[row])
    elif core.price[row] < 0:
        most = min(most, core.priced_limit[row] - strain / core.price[row])
    return least - plan.load[row], most - plan.load[row]


@lean_kernel
def _propose_reliefs(
    core: Core, plan: ChainState, stack: ChainStack, depth: int, budget: float
) -> None:
    """Find moves out of and into the row to relieve, whose cost and leftover strain fit `budget`."""
    row = stack.relieving[depth]
    load = plan.load[row]
    least, most = _bearable_changes(core, plan, row, budget + core.leeway)
    stack.found[depth] = stack.tried[depth] = 0
    first, end = _entries_between(core, plan, row, -most, -least)
    for entry in range(first, end):
        choice, amount = core.row_choice[np.uint64(entry)], core.row_amount[np.uint64(entry)]
        if amount > -least:
            break
        group = core.group_of[choice]
        if plan.picked[group] == choice and not stack.locked[group]:
            left = strain_at(core, plan, row, load - amount) - core.reduced[choice]
            for other in range(core.group_start[group], core.group_start[group + 1]):
                promise = left + core.reduced[np.uint64(other)]
                if promise >= budget:
                    break
                if other != choice:
                    _propose(stack, depth, other, promise)
    first, end = _entries_between(core, plan, row, least, most)
    for entry in range(first, end):
        choice, amount = core.row_choice[np.uint64(entry)], core.row_amount[np.uint64(entry)]
        if amount > most:
            break
        group = core.group_of[choice]
        promise = core.reduced[choice] - core.reduced[plan.picked[group]]
        promise += strain_at(core, plan, row, load + amount)
        if promise < budget and plan.picked[group] != choice and not stack.locked[group]:
            _propose(stack, depth, choice, promise)


@lean_kernel
def try_chain(
    core: Core, plan: ChainState, stack: ChainStack, start: int, threshold: float
) -> float:
    """Make the first chain from `start` that changes the score by less than `threshold`.

    Returns the change, or infinity with the plan as it was.
    """
    blank, depth, moves = len(plan.load) - 1, 0, 0
    stack.candidates[0, 0], stack.found[0], stack.tried[0] = start, 1, 0
    stack.relieving[0] = stack.waiting[0] = blank
    while True:
        if stack.tried[depth] == stack.found[depth] or moves == MAX_MOVES:
            if depth == 0:
                return np.inf
            depth -= 1
            move(core, plan, stack.replaced[depth])
            stack.locked[core.group_of[stack.replaced[depth]]] = False
            continue
        choice = stack.candidates[depth, stack.tried[depth]]
        stack.tried[depth] += 1
        stack.work[0] += 1
        moves += 1
        replaced = plan.picked[core.group_of[choice]]
        change: float = stack.change[depth] + move(core, plan, choice)
        if change < threshold:
            for earlier in range(depth):
                stack.locked[core.group_of[stack.replaced[earlier]]] = False
            return change
        first, second = _most_strained(core, plan, replaced, stack.waiting[depth], blank)
        first, second = _most_strained(core, plan, choice, first, second)
        budget = threshold + core.leeway - change + plan.strain[first] + plan.strain[second]
        if budget <= 0 or first == blank or depth + 1 == MAX_DEPTH:
            move(core, plan, replaced)
            continue
        stack.locked[core.group_of[choice]], stack.replaced[depth] = True, replaced
        depth += 1
        stack.relieving[depth], stack.waiting[depth], stack.change[depth] = first, second, change
        _propose_reliefs(core, plan, stack, depth, budget)
