"""Strategic oscillation: chains under weights that swing the plan in and out of its limits.

The weight of a broken row creeps up until some chain mends it. Once every row fits, all weights
drop and the plan is free to break rows again, starting from the last good plan.
"""

import math
from typing import NamedTuple

import numpy as np

from modelspec.arrays import Floats

from ...common.compiled import lean_kernel, random_below, random_unit
from .ejection_chains import ChainStack, ChainState, Core, Positions, move, strain_at, try_chain

WEIGHT_DROP = 0.8
# The share of chains that start in a broken row.
FOCUS = 0.6
HOME, BEST = 0, 1


class Memory(NamedTuple):
    """Plans that fit: the one to return to (HOME) and the BEST. Scores start as infinite."""

    picked: Positions
    score: Floats


class Pace(NamedTuple):
    """The settings of the oscillation for one slice of the search."""

    chains_per_round: int
    weight_rise: float  # a broken row's weight is multiplied by this each round
    temperature: float  # a chain may add about this much to the score
    wander: float  # and a new home this much


@lean_kernel
def _is_broken(core: Core, plan: ChainState, row: int) -> bool:
    return bool(plan.load[row] > core.upper[row] or plan.load[row] < core.lower[row])


@lean_kernel
def _fits(core: Core, plan: ChainState) -> bool:
    row = 0
    while row < len(plan.load) and not _is_broken(core, plan, row):
        row += 1
    return row == len(plan.load)


@lean_kernel
def _rescore(core: Core, plan: ChainState) -> float:
    """The score, with loads and strains computed afresh so that rounding never builds up."""
    score = 0.0
    for row in range(len(plan.load)):
        plan.load[row] = 0.0
    for choice in plan.picked:
        score += core.reduced[choice]
        for entry in range(core.column_start[choice], core.column_start[choice + 1]):
            plan.load[core.column_row[entry]] += core.column_amount[entry]
    for row in range(len(plan.load)):
        plan.strain[row] = strain_at(core, plan, row, plan.load[row])
        score += plan.strain[row]
    return score


@lean_kernel
def _remember(plan: ChainState, memory: Memory, which: int, score: float) -> None:
    memory.score[which] = score
    for group in range(len(plan.picked)):
        memory.picked[which, group] = plan.picked[group]


@lean_kernel
def _allowance(plan: ChainState, typical: float) -> float:
    return -typical * math.log(1.0 - random_unit(plan.random))


@lean_kernel
def _turn_around(core: Core, plan: ChainState, memory: Memory, pace: Pace, score: float) -> float:
    """With a plan that fits: make it home or go back there, and lower every weight."""
    if score <= memory.score[HOME] + _allowance(plan, pace.wander):
        _remember(plan, memory, HOME, score)
    for group in range(len(plan.picked)):
        if plan.picked[group] != memory.picked[HOME, group]:
            score += move(core, plan, memory.picked[HOME, group])
    for row in range(len(plan.load)):
        plan.weight[row] = max(plan.weight[row] * WEIGHT_DROP, 1e-30)
    return score


@lean_kernel
def _press_broken_rows(core: Core, plan: ChainState, rise: float) -> tuple[int, float]:
    """Raise their weights. Returns one of them at random (-1 if none), and the change in score."""
    chosen, seen, change = -1, 0, 0.0
    for row in range(len(plan.load)):
        if _is_broken(core, plan, row):
            seen += 1
            chosen = row if random_below(plan.random, seen) == 0 else chosen
            plan.weight[row] = min(plan.weight[row] * rise, 1e30)
            strain = strain_at(core, plan, row, plan.load[row])
            change += strain - plan.strain[row]
            plan.strain[row] = strain
    return chosen, change


@lean_kernel
def _random_start(core: Core, plan: ChainState, row: int) -> int:
    """Any choice, or more often one that moves a group into or out of `row` while it is broken."""
    entries = core.row_start[row + 1] - core.row_start[row] if row >= 0 else 0
    if entries == 0 or not _is_broken(core, plan, row) or random_unit(plan.random) > FOCUS:
        return random_below(plan.random, len(core.reduced))
    choice = int(core.row_choice[core.row_start[row] + random_below(plan.random, entries)])
    group = core.group_of[choice]
    if plan.picked[group] != choice:
        return choice
    first, end = int(core.group_start[group]), int(core.group_start[group + 1])
    return first + random_below(plan.random, end - first)


@lean_kernel
def oscillate(
    core: Core, plan: ChainState, stack: ChainStack, memory: Memory, pace: Pace, work: int
) -> None:
    """Go on for about `work` moves."""
    score = _rescore(core, plan)
    if score < memory.score[BEST] and _fits(core, plan):
        _remember(plan, memory, BEST, score)
    stack.work[0] = 0
    while stack.work[0] < work:
        row, change = _press_broken_rows(core, plan, pace.weight_rise)
        score = score + change if row >= 0 else _turn_around(core, plan, memory, pace, score)
        stack.work[0] += pace.chains_per_round
        for _ in range(pace.chains_per_round):
            start = _random_start(core, plan, row)
            if plan.picked[core.group_of[start]] == start or stack.work[0] > 4 * work:
                continue
            change = try_chain(core, plan, stack, start, _allowance(plan, pace.temperature))
            if change < np.inf:
                score += change
                if score < memory.score[BEST] - 1e-6 * pace.wander and _fits(core, plan):
                    _remember(plan, memory, BEST, score)
