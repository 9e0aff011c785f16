"""Tabu search that moves one task of a critical path, along its machine or to another.

A move is judged by the longest path through the tasks it displaces, estimated in constant time from
the current ends and tails. Only moves that provably close no cycle are considered.
"""

from typing import NamedTuple

import numpy as np

from modelspec.arrays import Floats, Ints

from ....common.compiled import lean_kernel, random_below, random_unit
from ..trips import Tasks, trip_time
from .disjunctive_graph import DisjunctiveGraph, Links, Shop, build_graph, choose_options, move_task

# How far a task moves along its machine. It keeps an iteration linear in the critical path.
REACH = 40

# The entries of Tabu.counters, Tabu.values and Tabu.move. The caller sets the last three values:
# the noise that breaks ties, the price of making a task longer, and the tenure per critical task.
ITERATION, LAST_GAIN = 0, 1
CURRENT, BEST, MOVE_SCORE, NOISE, WORK_PRICE, TENURE_RATE = range(6)
TASK, OPTION, BEHIND = 0, 1, 2


class Tabu(NamedTuple):
    """The memory of one search: its tabu list, and its best move and schedule so far."""

    random: Ints
    counters: Ints
    values: Floats
    move: Ints  # the best found in this iteration
    banned_until: Ints  # by option
    path: Tasks
    best_choice: Ints
    best_order: Tasks
    best_end: Floats


@lean_kernel
def search_shop(shop: Shop, graph: DisjunctiveGraph, tabu: Tabu, iterations: int) -> None:
    """Go on for so many iterations. At iteration 0, start from the graph's `order` and `choice`.

    Negative choices are made greedily.
    """
    values, move = tabu.values, tabu.move
    if tabu.counters[ITERATION] == 0:
        if graph.choice[0] < 0:
            choose_options(shop, graph, values[WORK_PRICE])
        values[CURRENT] = build_graph(shop, graph)
        _keep_as_best(graph, tabu)
    for _ in range(iterations):
        tabu.counters[ITERATION] += 1
        size = _trace_critical_path(shop, graph, tabu)
        _choose_move(shop, graph, tabu, size)
        if values[MOVE_SCORE] == np.inf:
            continue
        task = move[TASK]
        tenure = 2 + random_below(tabu.random, 10 + int(values[TENURE_RATE] * size))
        until = tabu.counters[ITERATION] + tenure
        tabu.banned_until[graph.choice[task]] = until
        if move[OPTION] == graph.choice[task]:
            # Either task of an exchanged pair could undo the exchange.
            left, right = graph.previous[task], graph.following[task]
            if move[BEHIND] == right and right != len(graph.order):
                tabu.banned_until[graph.choice[right]] = until
            elif left != len(graph.order) and move[BEHIND] == graph.previous[left]:
                tabu.banned_until[graph.choice[left]] = until
        values[CURRENT] = move_task(shop, graph, task, move[OPTION], move[BEHIND])
        if values[CURRENT] < values[BEST]:
            _keep_as_best(graph, tabu)


@lean_kernel
def _keep_as_best(graph: DisjunctiveGraph, tabu: Tabu) -> None:
    tabu.values[BEST] = tabu.values[CURRENT]
    tabu.counters[LAST_GAIN] = tabu.counters[ITERATION]
    for task in range(len(graph.order)):
        tabu.best_choice[task] = graph.choice[task]
        tabu.best_order[task] = graph.order[task]
        tabu.best_end[task] = graph.end[task]


@lean_kernel
def _trace_critical_path(shop: Shop, graph: DisjunctiveGraph, tabu: Tabu) -> int:
    """Put a random critical path in `tabu.path`, last task first, and return its size."""
    nobody, earlier, end = len(graph.order), shop.earlier, graph.end
    task, ties = nobody, 0
    for final in shop.finals:
        if end[final] + graph.delivery[final] == tabu.values[CURRENT]:
            ties += 1
            if random_below(tabu.random, ties) == 0:
                task = final
    size = 0
    while task != nobody:
        tabu.path[size] = task
        size += 1
        ready, arrival = graph.ready[task], end[graph.previous[task]] + graph.trip[task]
        if arrival > ready or (arrival == ready and random_unit(tabu.random) < 0.5):
            task = graph.previous[task]
            continue
        cause = earlier.first[task]
        if end[cause] + earlier.first_lag[task] != ready:
            cause = nobody
        for link in range(earlier.others_start[task], earlier.others_start[task + 1]):
            is_tight = end[earlier.others[link]] + earlier.others_lag[link] == ready
            if is_tight and (cause == nobody or random_unit(tabu.random) < 0.5):
                cause = earlier.others[link]
        task = cause
    return size


@lean_kernel
def _choose_move(shop: Shop, graph: DisjunctiveGraph, tabu: Tabu, size: int) -> None:
    tabu.values[MOVE_SCORE] = np.inf
    path, index = tabu.path, 0
    while index < size:
        # A block is a stretch of the path on one machine.
        stop = index + 1
        while stop < size and graph.previous[path[stop - 1]] == path[stop]:
            stop += 1
        first, last = graph.slot[path[stop - 1]], graph.slot[path[index]]
        for task in path[index:stop]:
            _try_later(shop, graph, tabu, task, first, last)
            _try_earlier(shop, graph, tabu, task, first, last)
            for option in range(shop.option_start[task], shop.option_start[task + 1]):
                if option != graph.choice[task]:
                    _try_option(shop, graph, tabu, task, option)
        index = stop


@lean_kernel
def _offer(tabu: Tabu, task: int, option: int, behind: int, estimate: float, toll: float) -> None:
    values = tabu.values
    score = estimate + toll
    if score >= values[MOVE_SCORE]:
        return
    if tabu.banned_until[option] > tabu.counters[ITERATION] and estimate >= values[BEST]:
        # A banned move is a last resort, and then any will do.
        score += (1 + random_unit(tabu.random)) * 1e6 * values[NOISE]
    score += random_unit(tabu.random) * values[NOISE]
    if score < values[MOVE_SCORE]:
        values[MOVE_SCORE] = score
        tabu.move[TASK], tabu.move[OPTION], tabu.move[BEHIND] = task, option, behind


@lean_kernel
def _may_reach(graph: DisjunctiveGraph, source: int, target: int) -> bool:
    """False only if no path leads from one task to the other."""
    nobody = len(graph.order)
    if source == nobody or target == nobody or graph.rank[source] > graph.rank[target]:
        return False
    return source == target or bool(
        graph.end[source] + graph.length[target] <= graph.end[target]
        and graph.tail[target] + graph.length[source] <= graph.tail[source]
    )


@lean_kernel
def _may_follow(later: Links, graph: DisjunctiveGraph, task: int, other: int) -> bool:
    """Whether precedences may force `other` to come after the task."""
    found = _may_reach(graph, later.first[task], other)
    for link in range(later.others_start[task], later.others_start[task + 1]):
        found = found or _may_reach(graph, later.others[link], other)
    return found


@lean_kernel
def _may_precede(earlier: Links, graph: DisjunctiveGraph, task: int, other: int) -> bool:
    found = _may_reach(graph, other, earlier.first[task])
    for link in range(earlier.others_start[task], earlier.others_start[task + 1]):
        found = found or _may_reach(graph, other, earlier.others[link])
    return found


@lean_kernel
def _path_through(
    shop: Shop,
    graph: DisjunctiveGraph,
    task: int,
    option: int,
    left: int,
    free: float,
    right: int,
    rest: float,
) -> float:
    """The longest path through the task, between one that ends at `free` and one with tail `rest`."""
    start = max(graph.ready[task], free + trip_time(shop.trips, option, left))
    if right != len(graph.order):
        rest += trip_time(shop.trips, graph.choice[right], task)
    return float(start + shop.duration[option] + max(graph.owed[task], rest))


@lean_kernel
def _try_later(
    shop: Shop, graph: DisjunctiveGraph, tabu: Tabu, task: int, first: int, last: int
) -> None:
    """Without travel, only a move that changes an end of its block can shorten the path."""
    slot, option = graph.slot[task], graph.choice[task]
    anywhere = slot == first or len(shop.trips.first) > 0
    if not anywhere and last - slot > REACH:
        return
    left = graph.previous[task]
    free, longest = graph.end[left], -np.inf
    for target in range(slot + 1, min(last, slot + REACH) + 1):
        passed = graph.line[target]
        free += trip_time(shop.trips, graph.choice[passed], left)
        free = max(free, graph.ready[passed]) + graph.length[passed]
        longest = max(longest, free + graph.owed[passed])
        if longest >= tabu.values[MOVE_SCORE] or _may_follow(shop.later, graph, task, passed):
            return
        left = passed
        if anywhere or target == last:
            right = graph.line[target + 1]
            through = _path_through(shop, graph, task, option, left, free, right, graph.tail[right])
            _offer(tabu, task, option, left, max(longest, through), 0.0)


@lean_kernel
def _try_earlier(
    shop: Shop, graph: DisjunctiveGraph, tabu: Tabu, task: int, first: int, last: int
) -> None:
    slot, option = graph.slot[task], graph.choice[task]
    anywhere = slot == last or len(shop.trips.first) > 0
    if not anywhere and slot - first > REACH:
        return
    right = graph.following[task]
    rest, longest = graph.tail[right], -np.inf
    for target in range(slot - 1, max(first, slot - REACH) - 1, -1):
        passed = graph.line[target]
        if right != len(graph.order):
            rest += trip_time(shop.trips, graph.choice[right], passed)
        rest = max(rest, graph.owed[passed]) + graph.length[passed]
        longest = max(longest, graph.ready[passed] + rest)
        if longest >= tabu.values[MOVE_SCORE] or _may_precede(shop.earlier, graph, task, passed):
            return
        right = passed
        if anywhere or target == first:
            left = graph.line[target - 1]
            through = _path_through(shop, graph, task, option, left, graph.end[left], right, rest)
            _offer(tabu, task, option, left, max(longest, through), 0.0)


@lean_kernel
def _try_option(shop: Shop, graph: DisjunctiveGraph, tabu: Tabu, task: int, option: int) -> None:
    """Try the places on the option's machine from the task's ready time until its tail rules."""
    ready, owed, machine = graph.ready[task], graph.owed[task], shop.machine[option]
    toll = tabu.values[WORK_PRICE] * (shop.duration[option] - graph.length[task])
    if ready + shop.duration[option] + owed + toll >= tabu.values[MOVE_SCORE]:
        return
    if machine == shop.machine[graph.choice[task]]:
        left, right = graph.previous[task], graph.following[task]
        free, rest = graph.end[left], graph.tail[right]
        through = _path_through(shop, graph, task, option, left, free, right, rest)
        _offer(tabu, task, option, left, through, toll)
        return
    low, high = shop.line_start[machine], graph.line_end[machine]
    while high - low > 1:
        middle = (low + high) >> 1
        if graph.end[graph.line[middle]] <= ready:
            low = middle
        else:
            high = middle
    for slot in range(low, graph.line_end[machine]):
        left, right = graph.line[slot], graph.line[slot + 1]
        free, rest = graph.end[left], graph.tail[right]
        through = _path_through(shop, graph, task, option, left, free, right, rest)
        if through + toll < tabu.values[MOVE_SCORE]:
            if _may_follow(shop.later, graph, task, left):
                return
            if not _may_precede(shop.earlier, graph, task, right):
                _offer(tabu, task, option, left, through, toll)
        if rest <= owed and len(shop.trips.first) == 0:
            return
