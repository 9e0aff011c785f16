"""The disjunctive graph of a schedule in which every machine does one task at a time.

With n tasks, the number n stands for "no task": it ends at 0 and has a tail of minus infinity, so
the passes over the graph need no special cases.
"""

from typing import NamedTuple

import numpy as np

from modelspec.arrays import Floats, Ints, Mask

from ....common.compiled import lean_kernel
from ..trips import Tasks, Trips, trip_time


class Links(NamedTuple):
    """Each task's precedences in one direction. Most tasks have one, which is kept apart."""

    first: Tasks
    first_lag: Floats
    others_start: Ints
    others: Tasks
    others_lag: Floats


class Shop(NamedTuple):
    """A job shop's data. The goal is the least max(end + delivery)."""

    option_start: Ints
    machine: Ints
    duration: Floats
    release: Floats
    delivery: Floats
    trips: Trips
    earlier: Links
    later: Links
    finals: Tasks  # the tasks that can decide the goal
    line_start: Ints


class DisjunctiveGraph(NamedTuple):
    """One schedule. All but `line` and `line_end` have an entry a task."""

    choice: Ints
    order: Tasks  # topological
    rank: Ints  # place in `order`
    line: Tasks  # each machine's tasks in turn, with "no task" at both ends
    line_end: Ints
    slot: Ints  # place in `line`
    previous: Tasks
    following: Tasks
    length: Floats
    release: Floats
    delivery: Floats
    trip: Floats  # travel from the previous task
    ready: Floats  # the earliest start that release and precedences allow
    end: Floats
    owed: Floats  # the time that must follow the end, by delivery and precedences
    tail: Floats  # the longest path from the start
    marked: Mask
    scratch: Tasks


@lean_kernel
def choose_options(shop: Shop, graph: DisjunctiveGraph, work_price: float) -> None:
    """Going through `order`, give each task the option with the least end + price × duration."""
    earlier, last_task = shop.earlier, graph.line_end
    last_task[:] = len(graph.order)
    for task in graph.order:
        ready = graph.end[earlier.first[task]] + earlier.first_lag[task]
        for link in range(earlier.others_start[task], earlier.others_start[task + 1]):
            ready = max(ready, graph.end[earlier.others[link]] + earlier.others_lag[link])
        least = np.inf
        for option in range(shop.option_start[task], shop.option_start[task + 1]):
            previous = last_task[shop.machine[option]]
            arrival = graph.end[previous] + trip_time(shop.trips, option, previous)
            end = max(ready, shop.release[option], arrival) + shop.duration[option]
            if end + work_price * shop.duration[option] < least:
                least = end + work_price * shop.duration[option]
                graph.choice[task], graph.end[task] = option, end
        last_task[shop.machine[graph.choice[task]]] = task


@lean_kernel
def build_graph(shop: Shop, graph: DisjunctiveGraph) -> float:
    """Fill in the graph from `choice` and `order`, and return the goal's value."""
    count = len(graph.order)
    for machine in range(len(graph.line_end)):
        graph.line_end[machine] = shop.line_start[machine] + 1
        graph.line[graph.line_end[machine]] = count
    for place in range(count):
        task = graph.order[place]
        option = graph.choice[task]
        graph.rank[task] = place
        _insert(shop, graph, task, option, graph.line_end[shop.machine[option]])
    return _retime(shop, graph, 0, count - 1)


@lean_kernel
def move_task(shop: Shop, graph: DisjunctiveGraph, task: int, option: int, behind: int) -> float:
    """Do the task by this option, right after `behind`, and return the goal's value."""
    _remove(shop, graph, task)
    is_first = behind == len(graph.order)
    slot = shop.line_start[shop.machine[option]] if is_first else graph.slot[behind]
    _insert(shop, graph, task, option, slot + 1)
    first, last = _reorder(shop, graph, task)
    return _retime(shop, graph, first, last)


@lean_kernel
def _remove(shop: Shop, graph: DisjunctiveGraph, task: int) -> None:
    machine = shop.machine[graph.choice[task]]
    for slot in range(graph.slot[task], graph.line_end[machine]):
        graph.line[slot] = graph.line[slot + 1]
        graph.slot[graph.line[slot]] = slot
    graph.line_end[machine] -= 1
    _join(shop, graph, graph.previous[task], graph.following[task])


@lean_kernel
def _insert(shop: Shop, graph: DisjunctiveGraph, task: int, option: int, slot: int) -> None:
    machine = shop.machine[option]
    graph.line_end[machine] += 1
    for shifted in range(graph.line_end[machine], slot, -1):
        graph.line[shifted] = graph.line[shifted - 1]
        graph.slot[graph.line[shifted]] = shifted
    graph.line[slot] = task
    graph.slot[task] = slot
    graph.choice[task] = option
    graph.length[task] = shop.duration[option]
    graph.release[task] = shop.release[option]
    graph.delivery[task] = shop.delivery[option]
    _join(shop, graph, graph.line[slot - 1], task)
    _join(shop, graph, task, graph.line[slot + 1])


@lean_kernel
def _join(shop: Shop, graph: DisjunctiveGraph, left: int, right: int) -> None:
    graph.following[left] = right
    graph.previous[right] = left
    if right != len(graph.order):
        graph.trip[right] = trip_time(shop.trips, graph.choice[right], left)


@lean_kernel
def _reorder(shop: Shop, graph: DisjunctiveGraph, task: int) -> tuple[int, int]:
    """Repair the topological order around a moved task, and return the stretch that changed."""
    count, earlier, marked = len(graph.order), shop.earlier, graph.marked
    first = last = graph.rank[task]
    if graph.following[task] != count:
        first = min(first, graph.rank[graph.following[task]])
    if graph.previous[task] != count:
        last = max(last, graph.rank[graph.previous[task]])
    # The task and its descendants go to the back of the stretch.
    marked[task] = True
    graph.scratch[0] = task
    deferred, place = 1, first
    for old_place in range(first, last + 1):
        other = graph.order[old_place]
        if other == task:
            continue
        descends = marked[graph.previous[other]] | marked[earlier.first[other]]
        for link in range(earlier.others_start[other], earlier.others_start[other + 1]):
            descends |= marked[earlier.others[link]]
        if descends:
            marked[other] = True
            graph.scratch[deferred] = other
            deferred += 1
        else:
            graph.order[place] = other
            graph.rank[other] = place
            place += 1
    for index in range(deferred):
        other = graph.scratch[index]
        marked[other] = False
        graph.order[place + index] = other
        graph.rank[other] = place + index
    return first, last


@lean_kernel
def _retime(shop: Shop, graph: DisjunctiveGraph, first: int, last: int) -> float:
    """Recompute ends from place `first` on, and tails from place `last` back."""
    earlier, later, end, tail = shop.earlier, shop.later, graph.end, graph.tail
    branches = len(earlier.others) + len(later.others) > 0
    for task in graph.order[first:]:
        ready = max(graph.release[task], end[earlier.first[task]] + earlier.first_lag[task])
        if branches:
            for link in range(earlier.others_start[task], earlier.others_start[task + 1]):
                ready = max(ready, end[earlier.others[link]] + earlier.others_lag[link])
        graph.ready[task] = ready
        end[task] = max(ready, end[graph.previous[task]] + graph.trip[task]) + graph.length[task]
    for task in graph.order[last::-1]:
        owed = max(graph.delivery[task], tail[later.first[task]] + later.first_lag[task])
        if branches:
            for link in range(later.others_start[task], later.others_start[task + 1]):
                owed = max(owed, tail[later.others[link]] + later.others_lag[link])
        graph.owed[task] = owed
        following = graph.following[task]
        tail[task] = max(owed, tail[following] + graph.trip[following]) + graph.length[task]
    value = -np.inf
    for task in shop.finals:
        value = max(value, end[task] + graph.delivery[task])
    return value
