"""Greedy insertion with blinks: each bundle goes where it costs least, but now and then a place is missed."""

import numpy as np

from ....common.compiled import lean_kernel, random_unit
from .routes import (
    BASE,
    CANDIDATE,
    CHANGES,
    COST,
    DEADLINE,
    DEPART,
    DURATION,
    EMPTIES,
    END,
    FIRST,
    GOAL,
    HOME,
    IS_GRANULAR,
    LAST,
    LATEST,
    LISTED,
    NEXT,
    PAID,
    PLACE,
    PREVIOUS,
    RATE,
    RELEASE,
    REST,
    RETIMED,
    ROUTE,
    SPAN_FREE,
    SPAN_LIMIT,
    SPAN_PRICE,
    STAMP,
    TARGET,
    TIME,
    TRIP,
    WAY,
    WORK,
    Network,
    State,
    change,
    leg,
    load_change,
    refresh,
    relink,
    totals_hold,
)
from .timing import (
    EARLIER,
    LATER,
    enqueue,
    is_placed,
    own_cost,
    propagate,
    ready_time,
    restore_times,
    waiting_cost,
)

_BLINK_RATE = 0.01
# With no more routes than this, all are tried.
_FEW_ROUTES = 8
_MOST_TRIALS = 10


@lean_kernel
def cost_of(net: Network, state: State) -> float:
    """The cost of what is placed."""
    cost = state.totals[0] + state.totals[1] + state.totals[2]
    return float(cost + net.makespan_price * makespan(net, state))


@lean_kernel
def makespan(net: Network, state: State) -> float:
    latest = 0.0
    for route in range(len(state.size) if net.makespan_price else 0):
        if state.size[route]:
            depot = len(net.place) + route
            latest = max(
                latest, state.sums[state.links[depot, PREVIOUS], END] + state.sums[depot, TRIP]
            )
    return latest


@lean_kernel
def update(net: Network, state: State, route: int) -> bool:
    """`refresh`, for a route whose times are up to date."""
    holds = refresh(net, state, route)
    if net.can_be_early:
        waiting = waiting_cost(net, state, route)
        state.cost[route] += waiting
        state.totals[2] += waiting
    return holds


@lean_kernel
def place_bundle(net: Network, state: State, bundle: int, most: float) -> bool:
    """Insert all of its visits, if they fit and cost less than this."""
    first, size = net.bundle_start[bundle], net.bundle_start[bundle + 1] - net.bundle_start[bundle]
    is_together = net.is_together[bundle]
    most -= 1e-12
    before = cost_of(net, state) if size > 1 else 0.0
    changes, retimed = state.counters[CHANGES], state.counters[RETIMED]
    is_reversed = is_together and random_unit(state.random) < 0.5
    for is_thorough in (False, True):
        count = _list_routes(net, state, net.bundled[first], is_thorough)
        # A bundle for one agent is tried on each route in turn, and then put back on the best.
        best, least, seed, best_seed = -1, most, 0, 0
        for trial in range(count + 1 if is_together else 1):
            low, high = 0, count
            if is_together:
                low = trial if trial < count else best
                high, seed = low + 1, state.random[0]
                if low < 0:
                    break
                if trial == count:
                    state.random[0] = best_seed
            placed = 0
            while placed < size:
                visit = net.bundled[first + (size - 1 - placed if is_reversed else placed)]
                left = (
                    least - net.least[bundle] - cost_of(net, state) + before if size > 1 else least
                )
                left = np.inf if is_together and trial == count else left
                if not _insert(
                    net, state, visit, low, high, left, placed == size - 1 or not is_together
                ):
                    break
                placed += 1
            added = cost_of(net, state) - before if size > 1 else -np.inf
            if placed == size and added < most and (trial == count or not is_together):
                return True
            if placed == size and added < least:
                best, least, best_seed = low, added, seed
            if placed:
                _take_back(net, state, changes, retimed)
        if most < np.inf or (len(state.size) <= _FEW_ROUTES and not net.is_granular):
            break
    return False


@lean_kernel
def _take_back(net: Network, state: State, changes: int, retimed: int) -> None:
    """Undo the insertions since the logs were this long."""
    restore_times(net, state, retimed)
    stop = state.counters[CHANGES]
    for entry in range(stop - 1, changes - 1, -1):
        relink(net, state, state.changes[entry, 0], state.changes[entry, 1], -1)
    for entry in range(changes, stop):
        if entry == changes or state.changes[entry, 1] != state.changes[entry - 1, 1]:
            update(net, state, state.changes[entry, 1])
    state.counters[CHANGES] = changes


@lean_kernel
def _list_routes(net: Network, state: State, visit: int, is_thorough: bool) -> int:
    """The routes near a visit, or all; and of the empty ones, one of each sort.

    The candidate places of a route are chained from its depot: its two ends, and those beside a neighbour.
    """
    counters, visits, count = state.counters, len(net.place), 0
    if counters[EMPTIES] < 0:
        counters[EMPTIES], counters[STAMP] = 0, counters[STAMP] + 1
        for route in range(len(state.size)):
            twin = visits + net.twin[route]
            # A crew may need several of one sort.
            is_new = state.mark[twin] != counters[STAMP] or net.is_coupled
            if state.is_open[route] and not state.size[route] and is_new:
                state.mark[twin], state.empties[counters[EMPTIES]] = counters[STAMP], route
                counters[EMPTIES] += 1
    counters[STAMP] += 1
    stamp, links = counters[STAMP], state.links
    is_whole = is_thorough or (len(state.size) <= _FEW_ROUTES and not net.is_granular)
    for number in range(len(state.size) if is_whole else min(net.near, net.neighbours.shape[1])):
        near = -1 if is_whole else net.neighbours[visit, number]
        route = number if is_whole else links[near, ROUTE]
        if route < 0 or not state.size[route]:
            continue
        depot = visits + route
        if state.mark[depot] != stamp:
            state.mark[depot], state.routes[count], count = stamp, route, count + 1
            last = links[depot, PREVIOUS]
            links[depot, CANDIDATE], links[last, CANDIDATE], links[last, LISTED] = last, -1, stamp
            links[depot, LISTED] = stamp
        if net.is_granular and not is_whole:
            for after in (np.int64(near), links[near, PREVIOUS]):
                if links[after, LISTED] != stamp:
                    links[after, LISTED], links[after, CANDIDATE] = stamp, links[depot, CANDIDATE]
                    links[depot, CANDIDATE] = after
    empties = counters[EMPTIES] if is_whole or random_unit(state.random) < net.opening_rate else 0
    for number in range(empties):
        state.routes[count + number] = state.empties[number]
        links[visits + state.empties[number], CANDIDATE] = -1
    counters[IS_GRANULAR] = net.is_granular and not is_whole
    return int(count + empties)


@lean_kernel
def _insert(
    net: Network, state: State, visit: int, low: int, high: int, most: float, checks_totals: bool
) -> bool:
    """Put a visit at its best place on these of the listed routes, if that costs less than `most`."""
    count, task = _scan(net, state, visit, low, high, most, checks_totals), net.task[visit]
    best, least, before = -1, most, 0.0 if net.is_simple else cost_of(net, state)
    retimed, trials = state.counters[RETIMED], 0
    while count:
        pick = 0
        for number in range(1, count):
            pick = number if state.estimates[number] < state.estimates[pick] else pick
        after, state.estimates[pick], estimate = (
            state.positions[pick],
            np.inf,
            state.estimates[pick],
        )
        is_final = net.is_simple or estimate >= least or trials == _MOST_TRIALS
        after, trials = best if is_final and not net.is_simple else after, trials + 1
        if after < 0:
            break
        route, changes = state.links[after, ROUTE], state.counters[CHANGES]
        change(net, state, visit, route, after)
        holds = True
        if not net.is_simple:
            state.sums[visit, END] = -1.0
            enqueue(net, state, task)
            holds = propagate(net, state, task)
        holds = update(net, state, route) and holds
        if is_final and holds:
            return True
        added = cost_of(net, state) - before
        if holds and added < least:
            best, least = after, added
            if added <= estimate + 1e-9 * abs(estimate):
                return True
        _take_back(net, state, changes, retimed)
        if is_final:
            break
    return False


@lean_kernel
def _scan(
    net: Network, state: State, visit: int, low: int, high: int, most: float, checks_totals: bool
) -> int:
    """List the places that pass the constant-time checks, each with the least that it could cost.

    If those checks are exact, only the best is listed.
    """
    links, sums, visits, task = state.links, state.sums, len(net.place), net.task[visit]
    count, place, ready, paid = 0, net.place[visit], 0.0, net.table[COST]
    if not net.is_simple:
        ready = _mark_ties(net, state, task)
    is_granular = state.counters[IS_GRANULAR]
    latest_home, stamp = makespan(net, state), state.counters[STAMP]
    for route in state.routes[low:high]:
        way, depot = net.way[visit, route], visits + route
        if way < 0 or state.mark[depot] == -stamp:
            continue
        base = net.sums[way, COST, BASE] + load_change(net.loads, state.load, way, route, 1.0)
        if base == np.inf:
            continue
        duration, goal, rate = (
            net.times[way, DURATION],
            net.codes[way, GOAL],
            net.sums[way, COST, RATE],
        )
        release, last_start = (
            max(ready, net.times[way, RELEASE]),
            net.times[way, DEADLINE] - duration,
        )
        spans = net.agents[route, SPAN_LIMIT] < np.inf or net.agents[route, SPAN_PRICE] > 0
        first, after = count, depot
        while after >= 0 and (is_granular or sums[after, END] <= last_start):
            following = links[after, NEXT]
            if not net.is_simple and state.mark[after] == stamp:
                count = first
            elif not net.is_simple and after < visits and state.mark[after] == -stamp:
                break
            if release + duration <= sums[following, LATEST] and sums[after, END] <= last_start:
                if after == depot:
                    trip_in, cost = net.sums[way, TIME, FIRST], net.sums[way, COST, FIRST]
                else:
                    trip_in = net.legs_in[0, goal, links[after, PLACE]]
                    cost = rate * net.legs_in[paid, goal, links[after, PLACE]]
                if following == depot:
                    trip_out, cost = net.sums[way, TIME, LAST], cost + net.sums[way, COST, LAST]
                else:
                    trip_out, onward = (
                        net.legs[0, place, links[following, TARGET]],
                        links[following, WAY],
                    )
                    cost += (
                        net.sums[onward, COST, RATE]
                        * net.legs[paid, place, links[following, TARGET]]
                    )
                start = max(sums[after, END] + trip_in, release)
                latest = min(last_start, sums[following, LATEST] - trip_out - duration)
                cost += base - sums[following, PAID]
                if start <= latest and (cost < most or spans or len(net.table) > 2):
                    work = sums[after, WORK] + trip_in + duration + trip_out + sums[following, REST]
                    home = max(
                        start + duration + trip_out + sums[following, REST], sums[following, HOME]
                    )
                    cost += net.work_price * (trip_in + duration + trip_out - sums[following, TRIP])
                    cost += net.makespan_price * max(0.0, home - latest_home)
                    if spans:
                        depart = min(sums[after, DEPART], latest - trip_in - sums[after, WORK])
                        cost += _span_change(net, state, route, work, home - depart)
                    if len(net.ties.shape) and not is_placed(net, state, task):
                        cost += own_cost(net, way, start, start + duration, start + duration, True)
                    if len(net.table) > 2:
                        cost += _limits_change(net, state, visit, way, route, after)
                    is_good = cost < most and random_unit(state.random) >= _BLINK_RATE
                    if is_good and (
                        not checks_totals or totals_hold(net, state, route, way, after)
                    ):
                        count, most = (0, cost) if net.is_simple else (count, most)
                        state.positions[count], state.estimates[count] = after, cost
                        count += 1
            after = (
                links[after, CANDIDATE] if is_granular else -1 if following == depot else following
            )
    return count


@lean_kernel
def _mark_ties(net: Network, state: State, task: int) -> float:
    """Stamp the visits that a task must follow; and, negated, those it must precede and its crew's routes.

    Returns the time before which it cannot start.
    """
    ties, visits = net.ties, len(net.place)
    state.counters[STAMP] += 1
    stamp = state.counters[STAMP]
    for side in (EARLIER, LATER):
        for link in range(ties.link_start[side, task], ties.link_start[side, task + 1]):
            other = ties.linked[side, link]
            for visit in range(ties.seat_start[other], ties.seat_start[other + 1]):
                if ties.lag[side, link] >= 0:
                    state.mark[visit] = stamp if side == EARLIER else -stamp
    for visit in range(ties.seat_start[task], ties.seat_start[task + 1]):
        if state.links[visit, ROUTE] >= 0:
            state.mark[visits + state.links[visit, ROUTE]] = -stamp
    return max(ready_time(net, state, task), float(state.start[task]))


@lean_kernel
def _span_change(net: Network, state: State, route: int, work: float, stretch: float) -> float:
    """A route's least span is its work, or the time from its latest departure to its earliest return."""
    span = max(work, stretch if net.is_simple else 0.0)
    if span > net.agents[route, SPAN_LIMIT]:
        return np.inf
    if not net.agents[route, SPAN_PRICE]:
        return 0.0
    sums, depot = state.sums, len(net.place) + route
    first, old = state.links[depot, NEXT], 0.0
    if first != depot:
        depart = sums[first, LATEST] - sums[first, TRIP]
        old = max(sums[first, TRIP] + sums[first, REST], state.home[route] - depart)
    free = net.agents[route, SPAN_FREE]
    return float(net.agents[route, SPAN_PRICE] * (max(span, free) - max(old, free)))


@lean_kernel
def _limits_change(
    net: Network, state: State, visit: int, way: int, route: int, after: int
) -> float:
    links, following, cost = state.links, state.links[after, NEXT], 0.0
    links[visit, WAY], links[visit, TARGET] = way, net.codes[way, GOAL]
    for quantity in range(2, len(net.table)):
        added = net.sums[way, quantity, BASE] - leg(net, state, quantity, after, following)
        added += leg(net, state, quantity, after, visit) + leg(
            net, state, quantity, visit, following
        )
        over = state.driven[route, quantity] - net.leg_ceiling[route, quantity]
        if max(over, over + added) > 0:
            cost += net.leg_price[route, quantity] * (max(over + added, 0.0) - max(over, 0.0))
    return cost
