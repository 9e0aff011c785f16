"""The earliest times of routes that wait for each other or for absences, and what those times cost.

An insertion only delays other tasks, so its effect is passed on from task to task, and logged.
"""

import numpy as np

from modelspec.arrays import Floats

from ....common.compiled import lean_kernel
from ..annealing.scoring import EARLY, LATE, TARDY
from ..calendars import first_fit, start_for
from .routes import (
    ABSENCES,
    DEADLINE,
    DURATION,
    END,
    NEXT,
    PREVIOUS,
    QUEUED,
    RELEASE,
    RETIMED,
    RETURN_BY,
    ROUTE,
    SPAN_LIMIT,
    TRIP,
    WAY,
    Network,
    State,
)

EARLIER, LATER = 0, 1
# A task that delays itself more often than this lies on a cycle.
_MOST_ECHOES = 3
_NOISE = 1e-11


@lean_kernel
def task_end(net: Network, state: State, task: int) -> float:
    """When the last of its placed visits ends; -inf if it has none."""
    end = -np.inf
    for visit in range(net.ties.seat_start[task], net.ties.seat_start[task + 1]):
        if state.links[visit, ROUTE] >= 0:
            end = max(end, state.sums[visit, END])
    return end


@lean_kernel
def is_placed(net: Network, state: State, task: int) -> bool:
    return task_end(net, state, task) > -np.inf


@lean_kernel
def ready_time(net: Network, state: State, task: int) -> float:
    """When the placed tasks before it let it start."""
    ties, ready = net.ties, 0.0
    for link in range(ties.link_start[EARLIER, task], ties.link_start[EARLIER, task + 1]):
        ready = max(
            ready, task_end(net, state, ties.linked[EARLIER, link]) + ties.lag[EARLIER, link]
        )
    return ready


@lean_kernel
def own_cost(
    net: Network, way: int, start: float, end: float, task_ends: float, is_head: bool
) -> float:
    """What a visit's lateness costs. The head of a crew pays for the task's."""
    ties, cost = net.ties, 0.0
    for term in range(len(ties.shape)):
        if ties.shape[term] != EARLY and (is_head or not ties.by_task[term]):
            time = start if ties.at_start[term] else task_ends if ties.by_task[term] else end
            over = time - ties.due[way, term]
            if over > 0:
                cost += ties.weight[way, term] * (1.0 if ties.shape[term] == TARDY else over)
    return cost


@lean_kernel
def enqueue(net: Network, state: State, task: int) -> None:
    """The queue is a ring, whose head is its last entry."""
    if not state.is_queued[task]:
        room = len(state.queue) - 1
        state.queue[(state.queue[room] + state.counters[QUEUED]) % room] = task
        state.is_queued[task] = True
        state.counters[QUEUED] += 1


@lean_kernel
def propagate(net: Network, state: State, source: int) -> bool:
    """Delay the queued tasks, and all that wait for them. Returns whether every rule on time holds.

    With a `source`, which has just been placed, the delays are logged.
    """
    room, holds, echoes = len(state.queue) - 1, True, 0
    most_echoes = _MOST_ECHOES + min(len(net.ties.calendars.leaves), 30)
    allowed = (state.counters[QUEUED] + room) * (most_echoes + 8 if source >= 0 else room)
    while state.counters[QUEUED]:
        task = state.queue[state.queue[room]]
        state.queue[room] = (state.queue[room] + 1) % room
        state.counters[QUEUED] -= 1
        state.is_queued[task] = False
        if holds:
            before, allowed = state.start[task], allowed - 1
            holds = allowed > 0 and _settle(net, state, task, source >= 0)
            echoes += task == source and state.start[task] > before
            holds &= echoes <= most_echoes
    return holds


@lean_kernel
def _least_start(net: Network, state: State, task: int) -> float:
    links, sums, ties, visits = state.links, state.sums, net.ties, len(net.place)
    start = max(state.start[task], ready_time(net, state, task))
    for visit in range(ties.seat_start[task], ties.seat_start[task + 1]):
        route = links[visit, ROUTE]
        if route >= 0:
            before, trip = links[visit, PREVIOUS], sums[visit, TRIP]
            start = max(start, net.times[links[visit, WAY], RELEASE], sums[before, END] + trip)
            if before >= visits and links[before, PREVIOUS] != visit:
                home = sums[links[before, PREVIOUS], END] + sums[before, TRIP]
                start = max(start, home - net.agents[route, SPAN_LIMIT] + trip)
    return start


@lean_kernel
def _settle(net: Network, state: State, task: int, is_logged: bool) -> bool:
    """Give a task the least start that its neighbours allow, and queue those that this may delay."""
    links, sums, ties, visits = state.links, state.sums, net.ties, len(net.place)
    first, stop = ties.seat_start[task], ties.seat_start[task + 1]
    start, needed, is_new = _least_start(net, state, task), -np.inf, False
    for link in range(ties.link_start[LATER, task], ties.link_start[LATER, task + 1]):
        later = ties.linked[LATER, link]
        if ties.within[LATER, link] < np.inf and is_placed(net, state, later):
            needed = max(needed, state.start[later] - ties.within[LATER, link])
    for visit in range(first, stop):
        is_new |= links[visit, ROUTE] >= 0 and sums[visit, END] < 0
    old_end = task_end(net, state, task)
    is_short = old_end < needed - _NOISE * abs(needed) if needed > -np.inf else False
    if old_end == -np.inf or not (is_new or is_short or start > state.start[task] * (1 + _NOISE)):
        return True
    for visit in range(first, stop if is_logged else first):
        entry = state.counters[RETIMED]
        if entry == len(state.retimed):
            return False
        state.retimed[entry, 0], state.retimed[entry, 1] = visit, sums[visit, END]
        state.retimed[entry, 2], state.retimed[entry, 3] = state.start[task], state.time_cost[task]
        state.counters[RETIMED] += 1
    tried = end = -1.0
    while tried < start:
        tried, end, later = start, 0.0, np.inf
        for visit in range(first, stop):
            if links[visit, ROUTE] >= 0:
                way, absences = links[visit, WAY], net.codes[links[visit, WAY], ABSENCES]
                agent, pauses = links[visit, ROUTE] if absences else -1, absences == 2
                work = net.times[way, DURATION]
                start, sums[visit, END] = first_fit(ties.calendars, agent, pauses, start, work)
                end = max(end, sums[visit, END])
                if needed > end:
                    later = min(
                        later, start_for(ties.calendars, agent, pauses, start, work, needed)
                    )
        if tried == start and needed - end > _NOISE * abs(end):
            start = later
    cost, holds, is_head = 0.0, True, True
    for visit in range(first, stop):
        route = links[visit, ROUTE]
        if route >= 0:
            way, following = links[visit, WAY], links[visit, NEXT]
            cost += own_cost(net, way, start, sums[visit, END], end, is_head)
            holds, is_head = holds and sums[visit, END] <= net.times[way, DEADLINE], False
            if following >= visits:
                home = sums[visit, END] + sums[following, TRIP]
                holds &= home <= net.agents[route, RETURN_BY]
                following = links[following, NEXT]
                if following == visit:
                    holds &= home - start + sums[visit, TRIP] <= net.agents[route, SPAN_LIMIT]
                if net.agents[route, SPAN_LIMIT] == np.inf:
                    continue
            enqueue(net, state, net.task[following])
    for side in (EARLIER, LATER):
        for link in range(ties.link_start[side, task], ties.link_start[side, task + 1]):
            if side == LATER or ties.within[side, link] < np.inf:
                enqueue(net, state, ties.linked[side, link])
    state.totals[1] += cost - state.time_cost[task]
    state.start[task], state.time_cost[task] = start, cost
    return holds


@lean_kernel
def restore_times(net: Network, state: State, count: int) -> None:
    """Roll the log of delays back to this length."""
    for entry in range(state.counters[RETIMED] - 1, count - 1, -1):
        visit = int(state.retimed[entry, 0])
        task = net.task[visit]
        state.totals[1] += state.retimed[entry, 3] - state.time_cost[task]
        state.sums[visit, END] = state.retimed[entry, 1]
        state.start[task], state.time_cost[task] = state.retimed[entry, 2], state.retimed[entry, 3]
    state.counters[RETIMED] = count


@lean_kernel
def forget_time(net: Network, state: State, visit: int) -> None:
    task = net.task[visit]
    state.totals[1] -= state.time_cost[task]
    state.start[task] = state.time_cost[task] = 0.0
    state.sums[visit, END] = -1.0


@lean_kernel
def waiting_cost(net: Network, state: State, route: int) -> float:
    """What a route pays for being early, or for being later than it could be, at its best times.

    Less the work before it, a start never falls along the route. So this is isotonic regression with
    convex costs, whose least value so far is kept as the ascending points where its slope changes.
    """
    links, ties, breaks, depot = state.links, net.ties, state.breaks, len(net.place) + route
    node, count, cost, work = links[depot, NEXT], 0, 0.0, 0.0
    while node != depot:
        way = links[node, WAY]
        work += state.sums[node, TRIP] + net.times[way, DURATION]
        earliest, latest = state.sums[node, END] - work, net.times[way, DEADLINE] - work
        if links[node, NEXT] == depot:
            latest = min(latest, net.agents[route, RETURN_BY] - state.sums[depot, TRIP] - work)
        count = _add_break(breaks, count, earliest, np.inf)
        for term in range(len(ties.shape) + 1):
            is_limit = term == len(ties.shape)
            due = max(latest, earliest) if is_limit else ties.due[way, term] - work
            slope, moved = np.inf if is_limit else ties.weight[way, term], 0.0
            if 0 < slope < np.inf:
                count = _add_break(breaks, count, due, slope)
            while (is_limit or ties.shape[term] == LATE) and slope > 0:
                if is_limit and breaks[count - 1, 0] <= due:
                    break
                taken = min(slope, breaks[count - 1, 1])
                cost, moved = cost + taken * (breaks[count - 1, 0] - due), moved + taken
                slope, breaks[count - 1, 1] = slope - taken, breaks[count - 1, 1] - taken
                count -= breaks[count - 1, 1] <= 0
            if is_limit and moved > 0:
                count = _add_break(breaks, count, due, moved)
        cost -= state.time_cost[net.task[node]]
        node = links[node, NEXT]
    return cost


@lean_kernel
def _add_break(breaks: Floats, count: int, point: float, weight: float) -> int:
    at = count
    while at and breaks[at - 1, 0] > point:
        breaks[at, 0], breaks[at, 1] = breaks[at - 1, 0], breaks[at - 1, 1]
        at -= 1
    breaks[at, 0], breaks[at, 1] = point, weight
    return count + 1
