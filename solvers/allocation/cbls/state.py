"""A plan under local search: flips propagate through the graph, and are then kept or undone."""

import math
from typing import NamedTuple

import numpy as np

from modelspec.arrays import Floats, Ints

from ...common.compiled import lean_kernel
from .graph import CHANCE, LOG1P, SQRT, SQUARE, Graph

# Positions in `State.counts`. MOVE numbers the moves, and BEST is -1 until there is a plan.
MOVE, FLIPS, ROWS, COLUMNS, CHOSEN, BROKEN, BEST, WORK, SAMPLED, WAS_FEASIBLE = range(10)
# Positions in `State.costs`: the plan's, the best plan's, and the move's without and with penalties.
COST, BEST_COST, CHANGE, PENALIZED = range(4)
_SAMPLES = 512


class State(NamedTuple):
    """The values of columns and rows, with a trail of those that the present move has changed.

    `chosen` and `broken` list the options and the constraints as of the last move that was kept,
    and `*_at` has the position of each there, or -1. A `*_move` is the last move to touch each.
    `samples` are the sizes of some recent changes of cost.
    """

    value: Floats
    activity: Floats
    ceiling: Floats
    weight: Floats
    flips: Ints
    rows: Ints
    row_move: Ints
    old_activity: Floats
    columns: Ints
    column_move: Ints
    old_value: Floats
    queue: Ints
    is_queued: Ints
    chosen: Ints
    chosen_at: Ints
    broken: Ints
    broken_at: Ints
    best: Ints
    counts: Ints
    costs: Floats
    samples: Floats


def empty_state(graph: Graph) -> State:
    """A state for `restart` to fill."""
    width, height = len(graph.cost), len(graph.floor)

    def ints(count: int) -> Ints:
        return np.zeros(count, dtype=np.int64)

    state = State(
        np.zeros(width),
        np.zeros(height),
        graph.ceiling.copy(),
        np.ones(height),
        ints(graph.size),
        ints(height),
        ints(height),
        np.zeros(height),
        ints(width),
        ints(width),
        np.zeros(width),
        ints(width + 1),
        ints(width),
        ints(graph.size),
        ints(graph.size),
        ints(height),
        ints(height),
        ints(graph.size),
        ints(10),
        np.zeros(4),
        np.zeros(_SAMPLES),
    )
    state.counts[BEST], state.costs[BEST_COST] = -1, np.inf
    state.ceiling[: graph.targets] = np.inf
    return state


@lean_kernel
def excess(graph: Graph, state: State, row: int, activity: float) -> float:
    """By how much a constraint would be broken at this activity."""
    return float(max(activity - state.ceiling[row], graph.floor[row] - activity, 0.0))


@lean_kernel
def shaped(graph: Graph, column: int, over: float) -> float:
    shape = graph.shape[column]
    over = over * over if shape == SQUARE else max(over, 0.0)
    if shape == SQRT:
        over = math.sqrt(over)
    elif shape == LOG1P:
        over = math.log1p(over)
    elif shape == CHANCE:
        over = -math.expm1(-over)
    return float(min(over, graph.upper[column]))


@lean_kernel
def _evaluate(graph: Graph, state: State, column: int) -> float:
    first, last = graph.defined[column], graph.defined[column + 1]
    over = -math.inf if last > first else 0.0
    for row in range(first, last):
        over = max(over, state.activity[row] - graph.ceiling[row])
    state.counts[WORK] += last - first
    return shaped(graph, column, over)


@lean_kernel
def restart(graph: Graph, state: State, plan: Ints) -> None:
    """Work everything out afresh for this plan, which also clears the rounding errors."""
    for row in range(len(state.activity)):
        state.activity[row], state.broken_at[row] = 0.0, -1
    for option in range(graph.size):
        state.value[option], state.chosen_at[option] = 0.0, -1
    state.counts[CHOSEN], state.counts[BROKEN], state.costs[COST] = 0, 0, 0.0
    for option in plan:
        state.value[option] = 1.0
        _enlist(state.chosen, state.chosen_at, state.counts, CHOSEN, option, True)
    for column in range(len(state.value)):
        if column >= graph.size:
            state.value[column] = _evaluate(graph, state, column)
        if state.value[column] != 0:
            state.costs[COST] += graph.cost[column] * state.value[column]
            for entry in range(graph.column_first[column], graph.column_first[column + 1]):
                state.activity[graph.column_row[entry]] += (
                    graph.column_amount[entry] * state.value[column]
                )
    for row in range(graph.defined[0]):
        _review(graph, state, row)
    record(graph, state)


@lean_kernel
def flip(state: State, option: int) -> None:
    """Add the option to the move's flips, unless it is among them."""
    counts = state.counts
    if state.column_move[option] != counts[MOVE]:
        _remember(state, option)
        state.flips[counts[FLIPS]] = option
        counts[FLIPS] += 1


@lean_kernel
def _remember(state: State, column: int) -> None:
    counts = state.counts
    state.column_move[column], state.old_value[column] = counts[MOVE], state.value[column]
    state.columns[counts[COLUMNS]] = column
    counts[COLUMNS] += 1


@lean_kernel
def propagate(graph: Graph, state: State, done: int) -> None:
    """Make the flips from position `done` on, and update all that depends on them."""
    counts, move, room = state.counts, state.counts[MOVE], len(state.queue)
    head, tail, rows, work, change, penalty = 0, 0, counts[ROWS], 0, 0.0, 0.0
    while done < counts[FLIPS] or head != tail:
        if done < counts[FLIPS]:
            column = state.flips[done]
            new = 1.0 - state.value[column]
            done += 1
        else:
            column = state.queue[head]
            head = head + 1 if head + 1 < room else 0
            state.is_queued[column] = 0
            new = _evaluate(graph, state, column)
            if new == state.value[column]:
                continue
            if state.column_move[column] != move:
                _remember(state, column)
        step = new - state.value[column]
        state.value[column] = new
        change += graph.cost[column] * step
        first, last = graph.column_first[column], graph.column_first[column + 1]
        work += last - first + 1
        for entry in range(first, last):
            row = graph.column_row[entry]
            before = state.activity[row]
            after = before + graph.column_amount[entry] * step
            state.activity[row] = after
            if state.row_move[row] != move:
                state.row_move[row], state.old_activity[row], state.rows[rows] = move, before, row
                rows += 1
            output = graph.output[row]
            if output < 0:
                worse = excess(graph, state, row, after) - excess(graph, state, row, before)
                penalty += state.weight[row] * worse
            elif not state.is_queued[output] and (
                max(before, after) > graph.ceiling[row] or graph.shape[output] == SQUARE
            ):
                state.is_queued[output], state.queue[tail] = 1, output
                tail = tail + 1 if tail + 1 < room else 0
    counts[ROWS] = rows
    counts[WORK] += work
    state.costs[CHANGE] += change
    state.costs[PENALIZED] += change + penalty


@lean_kernel
def begin(state: State) -> None:
    counts = state.counts
    counts[MOVE] += 1
    counts[FLIPS], counts[ROWS], counts[COLUMNS] = 0, 0, 0
    state.costs[CHANGE], state.costs[PENALIZED] = 0.0, 0.0


@lean_kernel
def undo(state: State) -> None:
    for at in range(state.counts[ROWS]):
        state.activity[state.rows[at]] = state.old_activity[state.rows[at]]
    for at in range(state.counts[COLUMNS]):
        state.value[state.columns[at]] = state.old_value[state.columns[at]]


@lean_kernel
def keep(graph: Graph, state: State) -> None:
    for at in range(state.counts[FLIPS]):
        option = state.flips[at]
        _enlist(
            state.chosen, state.chosen_at, state.counts, CHOSEN, option, state.value[option] > 0
        )
    for at in range(state.counts[ROWS]):
        if graph.output[state.rows[at]] < 0:
            _review(graph, state, state.rows[at])
    state.costs[COST] += state.costs[CHANGE]
    record(graph, state)


@lean_kernel
def record(graph: Graph, state: State) -> None:
    """If this is the best plan so far, copy it, and move any target past it."""
    counts, cost = state.counts, state.costs[COST]
    if counts[BROKEN]:
        return
    counts[WAS_FEASIBLE] = 1
    for row in range(graph.targets):
        cost = max(cost, state.activity[row] - graph.ceiling[row])
    if cost + 1e-11 * abs(cost) < state.costs[BEST_COST]:
        state.costs[BEST_COST], counts[BEST] = cost, counts[CHOSEN]
        for at in range(counts[CHOSEN]):
            state.best[at] = state.chosen[at]
        for row in range(graph.targets):
            state.ceiling[row] = graph.ceiling[row] + cost - graph.step
            _review(graph, state, row)


@lean_kernel
def _review(graph: Graph, state: State, row: int) -> None:
    is_broken = excess(graph, state, row, state.activity[row]) > 0
    _enlist(state.broken, state.broken_at, state.counts, BROKEN, row, is_broken)


@lean_kernel
def _enlist(
    items: Ints, position: Ints, counts: Ints, count: int, item: int, belongs: bool
) -> None:
    """Put an item into a list of `counts[count]` items, or take it out."""
    if belongs and position[item] < 0:
        items[counts[count]], position[item] = item, counts[count]
        counts[count] += 1
    elif not belongs and position[item] >= 0:
        counts[count] -= 1
        last = items[counts[count]]
        items[position[item]], position[last] = last, position[item]
        position[item] = -1
