"""Simulated annealing over lists of tasks, for any objective and any rules.

It needs no scale. The temperature follows a target rate of accepting worse plans, and the price of
breaking a rule rises while the walk is infeasible and falls while it is not.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from modelspec.arrays import Floats, Ints

from ....common.compiled import lean_kernel, random_unit
from .decoder import BACKWARD, FORWARD, Agenda, Timing, decode
from .moves import change_wait, mutate, sort_list
from .resources import Profiles, Resources, total_excess
from .scoring import Goal, Tally, delay, score

# The rows of ListState.values, and the entries of ListState.dials.
CANDIDATE, CURRENT, BEST = range(3)
TEMPERATURE, PENALTY, ACCEPTANCE, JUSTIFY_RATE, AGILITY = range(5)
GUIDE_WEIGHT = 0.5
_WAIT_RATE = 0.2
# How often a list is decoded again, with tasks delayed for a maximum lag or a span.
_MOST_DELAYS = 12


class ListState(NamedTuple):
    """The current and the best list of one Markov chain."""

    random: Ints
    dials: Floats
    values: Floats  # a row holds the violation, each level's cost, and a guide for each level
    order: Ints
    wanted: Ints
    wait: Floats
    wanted_wait: Floats  # the candidate's, before any is raised to mend a rule
    target: Floats  # by task: a start from which it ends just in time; empty if waiting never pays
    best_order: Ints
    best_choice: Ints
    best_start: Floats
    scratch: Ints


@lean_kernel
def anneal(
    timing: Timing,
    timed: Resources,
    usage: Profiles,
    whole: Resources,
    totals: Profiles,
    goal: Goal,
    agenda: Agenda,
    tally: Tally,
    walk: ListState,
    level: int,
    steps: int,
) -> None:
    """Work on one level, holding earlier ones at their best. With no steps, adopt the walk's list."""
    values, dials = walk.values, walk.dials
    for _ in range(max(steps, 1)):
        _copy(walk.order, agenda.order)
        _copy(walk.wanted, agenda.wanted)
        _copy(walk.wait, agenda.wait)
        if steps and len(walk.target) and random_unit(walk.random) < _WAIT_RATE:
            change_wait(agenda, walk.target, walk.random)
        elif steps:
            mutate(timing, agenda, walk.random, walk.scratch)
        _copy(agenda.wait, walk.wanted_wait)
        passes = 3 if steps and random_unit(walk.random) < dials[JUSTIFY_RATE] else 1
        missed = broken = 0.0
        for number in range(passes + _MOST_DELAYS):
            is_backward = number == 1 and passes > 1
            missed, broken = decode(
                timing, timed, usage, agenda, BACKWARD if is_backward else FORWARD
            )
            if number + 1 < passes:
                sort_list(agenda, True)
                continue
            excess = delay(timing, goal, agenda, tally)
            is_hopeless, missed = missed > 0, missed + excess
            if is_hopeless or not excess:
                break
        broken += total_excess(whole, totals, agenda.choice)
        values[CANDIDATE, 0] = missed / goal.scale[-1] + broken
        score(timing, goal, agenda, tally, values[CANDIDATE])
        if _precedes(values[CANDIDATE], values[BEST], len(goal.linear) + 1):
            _copy(values[CANDIDATE], values[BEST])
            _copy(agenda.start, walk.best_start)
            _copy(agenda.order, walk.best_order)
            _copy(agenda.choice, walk.best_choice)
        if steps == 0 or _accepts(goal, walk, level):
            _copy(values[CANDIDATE], values[CURRENT])
            sort_list(agenda, False)
            _copy(agenda.order, walk.order)
            _copy(agenda.choice, walk.wanted)
            _copy(walk.wanted_wait, walk.wait)


@lean_kernel
def _accepts(goal: Goal, walk: ListState, level: int) -> bool:
    values, dials = walk.values, walk.dials
    broken = _shortfall(goal, values, CURRENT, level)
    change = values[CANDIDATE, 1 + level] - values[CURRENT, 1 + level]
    guide = 1 + len(goal.linear) + level
    change += GUIDE_WEIGHT * (values[CANDIDATE, guide] - values[CURRENT, guide])
    change /= goal.scale[level]
    change += dials[PENALTY] * (_shortfall(goal, values, CANDIDATE, level) - broken)
    penalty = dials[PENALTY] * (1 + dials[AGILITY] * (0.1 if broken > 0 else -0.1))
    dials[PENALTY] = min(max(penalty, 0.05), 1e6)
    if change <= 1e-9:
        return True
    accepted = random_unit(walk.random) < math.exp(-change / dials[TEMPERATURE])
    cooling = dials[AGILITY] * (1 - accepted / dials[ACCEPTANCE])
    dials[TEMPERATURE] = min(max(dials[TEMPERATURE] * math.exp(max(cooling, -0.5)), 1e-9), 1e6)
    return accepted


@lean_kernel
def _shortfall(goal: Goal, values: Floats, row: int, level: int) -> float:
    """The violation of rules, and of the best costs on the levels before this one."""
    shortfall = values[row, 0]
    for earlier in range(level):
        loss = (values[row, 1 + earlier] - values[BEST, 1 + earlier]) / goal.scale[earlier]
        shortfall += loss if loss > 1e-9 else 0.0
    return float(shortfall)


@lean_kernel
def _precedes(one: Floats, other: Floats, size: int) -> bool:
    """Lexicographic order, in which costs that differ by rounding error are equal."""
    if one[0] != other[0]:
        return bool(one[0] < other[0])
    for index in range(1, size):
        if np.abs(one[index] - other[index]) > 1e-11 * np.abs(one[index]):
            return bool(one[index] < other[index])
    return False


@lean_kernel
def _copy(source: NDArray[Any], target: NDArray[Any]) -> None:
    for index in range(len(target)):
        target[index] = source[index]
