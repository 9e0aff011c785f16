"""Annealing on a list of tasks, each of which starts after the one before it on its machine.

The list is kept in order of start, so a move needs the times worked out only from where it begins.
"""

import math
from typing import NamedTuple

import numpy as np

from modelspec.arrays import Floats, Ints, Mask

from ....common.compiled import lean_kernel, random_below, random_unit
from ..calendars import Calendars, first_fit
from ..tabu.disjunctive_graph import Links
from ..trips import Tasks, Trips, trip_time

# The entries of `values`. The best is by missed deadlines, and then by cost.
TEMPERATURE, CURRENT, BEST, BEST_MISSED = range(4)


class Shop(NamedTuple):
    """A shop's data, by option unless it says otherwise."""

    option_start: Ints
    machine: Tasks
    duration: Floats
    release: Floats
    deadline: Floats
    linear: Floats
    earlier: Links
    later: Links
    job: Ints  # by task: those that precedences join have the same
    trips: Trips
    calendars: Calendars
    calendar: Ints
    pausable: Mask
    paying: Tasks  # the tasks whose end can cost anything
    weight: Floats  # [term, option]
    due: Floats
    is_max: Mask  # by term
    is_count: Mask
    penalty: float  # for each unit of time past a deadline
    work_price: float


class Lineup(NamedTuple):
    """A list with its options and times. Arrays by task have one more entry, for no task."""

    order: Tasks
    option: Tasks
    place: Ints
    start: Floats
    end: Floats
    before: Tasks  # the task before on its machine
    trial_order: Tasks
    trial_start: Floats
    trial_end: Floats
    trial_before: Tasks
    last: Tasks  # by machine
    is_moving: Mask
    pushed: Tasks
    best_order: Tasks
    best_option: Tasks
    best_start: Floats
    values: Floats
    random: Ints


@lean_kernel
def anneal_shop(shop: Shop, line: Lineup, steps: int) -> None:
    """With no steps, adopt the list as it is."""
    count, values, random = len(line.order), line.values, line.random
    linear = work = 0.0
    for task in range(count):
        linear, work = (
            linear + shop.linear[line.option[task]],
            work + shop.duration[line.option[task]],
        )
        line.trial_order[task] = line.order[task]
    for _ in range(max(steps, 1)):
        task = other = random_below(random, count)
        mine, first, stop = np.int64(line.option[task]), 0, count
        theirs = mine
        if steps:
            other, first, stop = _move(shop, line, task)
            if first < 0:
                continue
            theirs = np.int64(line.pushed[count]) if other != task else mine
        more_linear = shop.linear[line.option[task]] - shop.linear[mine]
        more_work = shop.duration[line.option[task]] - shop.duration[mine]
        if other != task:
            more_linear += shop.linear[line.option[other]] - shop.linear[theirs]
            more_work += shop.duration[line.option[other]] - shop.duration[theirs]
        _decode(shop, line, first)
        cost, guide, missed = _costs(shop, line)
        cost += linear + more_linear
        value = cost + guide + shop.work_price * (work + more_work) + shop.penalty * missed
        limit = values[CURRENT] - values[TEMPERATURE] * math.log(1 - random_unit(random))
        if value <= limit or not steps:
            values[CURRENT], linear, work = value, linear + more_linear, work + more_work
            _commit(line, first)
            if missed < values[BEST_MISSED] or (
                missed == values[BEST_MISSED] and cost < values[BEST]
            ):
                values[BEST], values[BEST_MISSED] = cost, missed
                for one in range(count):
                    line.best_order[one], line.best_option[one] = line.order[one], line.option[one]
                    line.best_start[one] = line.start[one]
        else:
            line.option[other] = theirs
            line.option[task] = mine
            for place in range(first, stop):
                line.trial_order[place] = line.order[place]
            for one in range(count):
                line.trial_end[one] = line.end[one]


@lean_kernel
def _move(shop: Shop, line: Lineup, task: int) -> tuple[int, int, int]:
    """Change the trial list. Returns a second task that changed its option, and the places that changed.

    The first place is -1 if there is no move. The second task's old option is the last of `pushed`.
    """
    count, random, place = len(line.order), line.random, line.place[task]
    draw, options = random_unit(random), shop.option_start[task + 1] - shop.option_start[task]
    target, other = place, task
    if draw < 0.02:
        return task, _shift_job(shop, line, task), count
    if draw < 0.35 or options == 1:
        before = line.before[task]
        while before < count and line.before[before] < count and random_unit(random) < 0.35:
            before = line.before[before]
        if before == count:
            return task, -1, 0
        if random_unit(random) < 0.5:
            place, target = line.place[before], place
        else:
            target = line.place[before]
    else:
        mine = line.option[task]
        new = shop.option_start[task] + random_below(random, options - 1)
        new += new >= mine
        low, high = _nearest(shop.earlier, line, task, -1), _nearest(shop.later, line, task, count)
        reach = 1 + int(2 * len(line.last) * random_unit(random))
        low, high = max(low + 1, place - reach), min(high - 1, place + reach)
        target = low + random_below(random, high - low + 1)
        if draw > 0.7:
            other = _trade(shop, line, task, new)
            if other == task:
                return task, -1, 0
            line.option[task] = new
            return other, min(place, line.place[other]), 0
        line.option[task] = new
    if target != place:
        _shift(shop, line, place, target)
    return other, min(place, target), max(place, target) + 1


@lean_kernel
def _nearest(links: Links, line: Lineup, task: int, none: int) -> int:
    """The place of the nearest task that this one is linked to."""
    if links.first[task] == len(line.order):
        return none
    found = line.place[links.first[task]]
    for link in range(links.others_start[task], links.others_start[task + 1]):
        place = line.place[links.others[link]]
        found = max(found, place) if none < 0 else min(found, place)
    return int(found)


@lean_kernel
def _trade(shop: Shop, line: Lineup, task: int, new: int) -> int:
    """Move a task nearby from the machine of option `new` to this task's. Returns that, or else this."""
    count, place = len(line.order), line.place[task]
    step = 1 if random_unit(line.random) < 0.5 else -1
    place += step
    while 0 <= place < count and shop.machine[line.option[line.order[place]]] != shop.machine[new]:
        place += step
    if 0 <= place < count:
        other = np.int64(line.order[place])
        for option in range(shop.option_start[other], shop.option_start[other + 1]):
            if shop.machine[option] == shop.machine[line.option[task]]:
                line.pushed[count], line.option[other] = line.option[other], option
                return int(other)
    return task


@lean_kernel
def _shift(shop: Shop, line: Lineup, place: int, target: int) -> None:
    """Move a task past the one at `target`, pushing ahead of it those it may not overtake."""
    order, step, count = line.trial_order, 1 if target > place else -1, 1
    links = shop.earlier if step > 0 else shop.later
    line.pushed[0], line.is_moving[order[place]] = order[place], True
    for passed in range(place + step, target + step, step):
        task = order[passed]
        is_pushed = line.is_moving[links.first[task]]
        for link in range(links.others_start[task], links.others_start[task + 1]):
            is_pushed |= line.is_moving[links.others[link]]
        if is_pushed:
            line.pushed[count], line.is_moving[task], count = task, True, count + 1
        else:
            order[place], place = task, place + step
    for number in range(count):
        order[place + number * step] = line.pushed[number]
        line.is_moving[line.pushed[number]] = False


@lean_kernel
def _shift_job(shop: Shop, line: Lineup, task: int) -> int:
    """Move all the tasks of a job some places, one way or the other. Returns the first that changed."""
    count, order, job = len(line.order), line.trial_order, shop.job[task]
    distance, first = 1 + int(count ** random_unit(line.random) / 2), count - 1
    step = 1 if random_unit(line.random) < 0.5 else -1
    for number in range(count):
        place = number if step < 0 else count - 1 - number
        moved = order[place]
        for _ in range(distance if shop.job[moved] == job else 0):
            if not 0 <= place + step < count or shop.job[order[place + step]] == job:
                break
            order[place], order[place + step] = order[place + step], moved
            first, place = min(first, place, place + step), place + step
    return first


@lean_kernel
def _decode(shop: Shop, line: Lineup, first: int) -> None:
    count, end, links, last = len(line.order), line.trial_end, shop.earlier, line.last
    last[:] = count
    for task in line.trial_order[:first]:
        last[shop.machine[line.option[task]]] = task
    has_more, travels, is_ever_away = (
        len(links.others),
        len(shop.trips.first),
        len(shop.calendars.leaves),
    )
    for task in line.trial_order[first:]:
        option = line.option[task]
        before = last[shop.machine[option]]
        free = end[before] + (trip_time(shop.trips, option, before) if travels else 0.0)
        start = max(end[links.first[task]] + links.first_lag[task], free, shop.release[option])
        for link in range(
            links.others_start[task], links.others_start[task + 1] if has_more else 0
        ):
            start = max(start, end[links.others[link]] + links.others_lag[link])
        finish = start + shop.duration[option]
        if is_ever_away:
            start, finish = first_fit(
                shop.calendars,
                shop.calendar[option],
                shop.pausable[option],
                start,
                shop.duration[option],
            )
        end[task], line.trial_start[task], line.trial_before[task] = finish, start, before
        last[shop.machine[option]] = task


@lean_kernel
def _costs(shop: Shop, line: Lineup) -> tuple[float, float, float]:
    """The cost of the times, a guide where that is flat, and the time past deadlines."""
    cost = guide = missed = 0.0
    for term in range(len(shop.is_max)):
        total = largest = squares = 0.0
        for task in shop.paying:
            option = line.option[task]
            late = max(0.0, line.trial_end[task] - shop.due[term, option])
            part = shop.weight[term, option] * (late > 0 if shop.is_count[term] else late)
            total, largest, squares = total + part, max(largest, part), squares + part * part
        cost += largest if shop.is_max[term] else total
        guide += math.sqrt(squares / len(shop.paying)) if shop.is_max[term] else 0.0
    for task in shop.paying if shop.penalty else shop.paying[:0]:
        missed += max(0.0, line.trial_end[task] - shop.deadline[line.option[task]])
    return cost, guide, missed


@lean_kernel
def _commit(line: Lineup, first: int) -> None:
    """Take the trial, and sort it by start as far as its order allows."""
    order, start = line.order, line.start
    for place in range(first, len(order)):
        task = line.trial_order[place]
        start[task], line.end[task] = line.trial_start[task], line.trial_end[task]
        line.before[task] = line.trial_before[task]
        while place and start[order[place - 1]] > start[task]:
            order[place], place = order[place - 1], place - 1
        order[place] = task
    for place in range(len(order)):
        line.trial_order[place], line.place[order[place]] = order[place], place
