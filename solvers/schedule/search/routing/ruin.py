"""Remove strings of visits from routes near one another, put them back, and accept that or undo it."""

import math

import numpy as np

from modelspec.arrays import Floats, Ints, Mask

from ....common.compiled import lean_kernel, random_below, random_unit
from .recreate import cost_of, place_bundle, update
from .routes import (
    BASE,
    CHANGES,
    COST,
    DURATION,
    EMPTIES,
    END,
    FOREIGN,
    LATEST,
    MISSING,
    NEXT,
    OWN,
    PAID,
    PREVIOUS,
    REST,
    RETIMED,
    ROUTE,
    STAMP,
    TIME,
    TOUCHED,
    TRIP,
    UNPLACED,
    WAY,
    Network,
    State,
    change,
    leg,
    load_change,
    relink,
    totals_hold,
)
from .timing import enqueue, forget_time, propagate

# The entries of `dials`. `BEST` is the least cost with `FEWEST` required bundles left out.
# `CROSSING` is the rate of 2-opt*, and `LENIENCE` the mean loss at which an optional visit is tried.
TEMPERATURE, REMOVED, LONGEST, BEST, FEWEST, CROSSING, LENIENCE = range(7)
_SPLIT_RATE = 0.5
_MOST_MISSING_TRIED = 6
_FORCING_RATE = 0.4
_BRANCHING_RATE = 0.2
# How much dearer a required bundle gets in each step for which it is left out.
_PENALTY_GROWTH = 1.001


@lean_kernel
def adopt(net: Network, state: State, following: Ints, is_open: Mask, is_own: Mask) -> None:
    """Take over the open ones of these routes, and the visits that are this thread's own."""
    links, visits, counters = state.links, len(net.place), state.counters
    for visit in range(visits):
        if links[visit, ROUTE] >= 0:
            relink(net, state, visit, links[visit, ROUTE], -1)
        forget_time(net, state, visit)
    counters[OWN] = 0
    for visit in range(visits):
        links[visit, ROUTE] = UNPLACED if is_own[visit] else FOREIGN
        state.own[counters[OWN]] = visit
        counters[OWN] += is_own[visit]
    for route in range(len(is_open)):
        state.is_open[route], node = is_open[route], visits + route
        while is_open[route] and following[node] < visits:
            relink(net, state, following[node], route, node)
            node = following[node]
    counters[EMPTIES], counters[CHANGES] = -1, 0


@lean_kernel
def search(net: Network, state: State, dials: Floats, steps: int, stop: Ints) -> int:
    """Take steps until `stop[0]` is set, and return how many. With 0, place all that is left."""
    counters, taken = state.counters, 0
    _retime(net, state)
    _untouch(state)
    _note_missing(net, state, True)
    _keep_if_best(net, state, dials)
    while taken < max(steps, 1) and not stop[0]:
        taken, counters[CHANGES] = taken + 1, 0
        most = cost_of(net, state) - dials[TEMPERATURE] * math.log(1 - random_unit(state.random))
        for bundle in state.missing[: counters[MISSING]]:
            most += state.penalty[bundle]
            state.penalty[bundle] = min(state.penalty[bundle] * _PENALTY_GROWTH, 1e200)
        count = _ruin(net, state, dials, steps == 0)
        holds = _retime(net, state)
        if holds and steps and random_unit(state.random) < dials[CROSSING]:
            count = _exchange_tails(net, state, count)
            holds = _retime(net, state)
        if (holds or not steps) and _recreate(
            net, state, count, most if steps else np.inf, not steps, dials
        ):
            _note_missing(net, state, steps == 0)
            _keep_if_best(net, state, dials)
        else:
            _undo(net, state)
            _retime(net, state)
        _untouch(state)
    return taken


@lean_kernel
def _untouch(state: State) -> None:
    for route in state.touched[: state.counters[TOUCHED]]:
        state.is_touched[route] = False
    state.counters[TOUCHED] = 0


@lean_kernel
def _undo(net: Network, state: State) -> None:
    for entry in range(state.counters[CHANGES] - 1, -1, -1):
        visit = state.changes[entry, 0]
        relink(net, state, visit, state.changes[entry, 1], state.changes[entry, 2])
        if not net.is_simple:
            forget_time(net, state, visit)


@lean_kernel
def _retime(net: Network, state: State) -> bool:
    """Work out the times afresh: of the touched routes or, if routes wait for each other, of all."""
    links, visits, holds = state.links, len(net.place), True
    count = len(state.size) if net.is_coupled else state.counters[TOUCHED]
    for number in range(0 if net.is_simple else count):
        node = links[visits + (number if net.is_coupled else state.touched[number]), NEXT]
        while node < visits:
            forget_time(net, state, node)
            enqueue(net, state, net.task[node])
            node = links[node, NEXT]
    if not net.is_simple:
        holds, state.counters[RETIMED] = propagate(net, state, -1), 0
    for route in state.touched[: state.counters[TOUCHED]]:
        holds &= update(net, state, route)
    return holds


@lean_kernel
def _ruin(net: Network, state: State, dials: Floats, takes_all: bool) -> int:
    """Fill the pool with the bundles of some strings, and unplaced ones nearby. Returns its size."""
    links, counters, random, visits = state.links, state.counters, state.random, len(net.place)
    counters[STAMP] += 1
    stamp, count, left = counters[STAMP], 0, counters[MISSING]
    if takes_all:
        for visit in state.own[: counters[OWN]]:
            count = _pool(net, state, visit, count) if links[visit, ROUTE] == UNPLACED else count
        return count
    seed = state.own[random_below(random, counters[OWN])]
    for number in range(min(left, _MOST_MISSING_TRIED)):
        bundle = state.missing[
            number if left <= _MOST_MISSING_TRIED else random_below(random, left)
        ]
        count = _pool(net, state, net.bundled[net.bundle_start[bundle]], count)
    if left and random_unit(random) < 0.5:
        seed = net.bundled[net.bundle_start[state.missing[random_below(random, left)]]]
    strings = int(1 + random_unit(random) * max(4 * dials[REMOVED] / (1 + dials[LONGEST]) - 1, 0.0))
    spare = int(dials[REMOVED])
    for number in range(net.neighbours.shape[1] + 1):
        visit = net.neighbours[seed, number - 1] if number else seed
        route = links[visit, ROUTE]
        if route == UNPLACED and spare and state.mark[visit] != stamp and random_unit(random) < 0.7:
            count, spare = _pool(net, state, visit, count), spare - 1
        elif route >= 0 and strings and state.mark[visits + route] != stamp:
            state.mark[visits + route], strings = stamp, strings - 1
            count = _remove_string(net, state, visit, dials[LONGEST], count)
        if not strings and (number > 2 * dials[REMOVED] or not spare):
            break
    return count


@lean_kernel
def _remove_string(net: Network, state: State, visit: int, longest: float, count: int) -> int:
    """A string around the visit. A split one leaves a stretch of itself in place."""
    links, random, visits = state.links, state.random, len(net.place)
    size = state.size[links[visit, ROUTE]]
    length = min(int(1 + random_unit(random) * min(size, longest)), size)
    kept = 0
    if 1 < length < size and random_unit(random) < _SPLIT_RATE:
        kept = 1 + int((size - length) * random_unit(random) ** 2)
    first = last = visit
    backward = random_below(random, length + kept)
    for _ in range(length + kept - 1):
        if links[first, PREVIOUS] < visits and (backward > 0 or links[last, NEXT] >= visits):
            first, backward = links[first, PREVIOUS], backward - 1
        else:
            last = links[last, NEXT]
    gap, listed = 1 + random_below(random, max(length - 1, 1)), 0
    for number in range(length + kept):
        state.positions[listed] = first
        listed += not gap <= number < gap + kept
        first = links[first, NEXT]
    for member in state.positions[:listed]:
        count = _pool(net, state, member, count)
    return count


@lean_kernel
def _exchange_tails(net: Network, state: State, count: int) -> int:
    """2-opt*, at the gaps in two ruined routes, or in one and an empty route. What does not fit is pooled."""
    links, sums, visits, removed = state.links, state.sums, len(net.place), state.counters[CHANGES]
    if not removed:
        return count
    one = _gap(state, state.changes[0, 1])
    other = _gap(state, state.changes[random_below(state.random, removed), 1])
    if one == other and state.counters[EMPTIES] > 0 and random_unit(state.random) < _BRANCHING_RATE:
        other = visits + state.empties[random_below(state.random, state.counters[EMPTIES])]
    if links[one, ROUTE] == links[other, ROUTE]:
        return count
    for head, tail in ((one, links[other, NEXT]), (other, links[one, NEXT])):
        if sums[head, END] + leg(net, state, TIME, head, tail) > sums[tail, LATEST]:
            return count
    for head in (one, other):
        while links[head, NEXT] < visits:
            change(net, state, links[head, NEXT], links[head, ROUTE], -1)
    for entry in range(removed, state.counters[CHANGES]):
        visit = state.changes[entry, 0]
        is_second = state.changes[entry, 1] == links[one, ROUTE]
        route = links[other if is_second else one, ROUTE]
        way = net.way[visit, route]
        if way < 0 or load_change(net.loads, state.load, way, route, 1.0) == np.inf:
            count = _pool(net, state, visit, count)
        else:
            change(net, state, visit, route, links[visits + route, PREVIOUS])
    return count


@lean_kernel
def _gap(state: State, route: int) -> int:
    """The node after which this route last lost a visit."""
    entry = state.counters[CHANGES] - 1
    while state.changes[entry, 1] != route:
        entry -= 1
    return int(state.changes[entry, 2])


@lean_kernel
def _pool(net: Network, state: State, visit: int, count: int) -> int:
    """Take out the visit's bundle and add it to the pool, unless it is there."""
    bundle, stamp = net.bundle[visit], state.counters[STAMP]
    if state.mark[visit] == stamp:
        return count
    for member in net.bundled[net.bundle_start[bundle] : net.bundle_start[bundle + 1]]:
        state.mark[member] = stamp
        if state.links[member, ROUTE] >= 0:
            change(net, state, member, state.links[member, ROUTE], -1)
            if not net.is_simple:
                forget_time(net, state, member)
    state.pool[count] = bundle
    return count + 1


@lean_kernel
def _recreate(
    net: Network, state: State, count: int, most: float, is_first: bool, dials: Floats
) -> bool:
    """Insert the pool in some order. Returns whether the cost, with penalties, stays below `most`."""
    order = 1 if is_first else random_below(state.random, len(net.keys) + 3) - 3
    counters, pool, keys = state.counters, state.pool, state.pool_keys
    counters[STAMP] += 1
    for number in range(count):
        bundle, at = pool[number], number
        key = random_unit(state.random) if order < 0 else net.keys[order, bundle]
        # The required come first, and before them those that have long been left out.
        key -= 2 * net.is_required[bundle] + (state.penalty[bundle] > state.penalty[-1]) * (
            order & 1
        )
        while at and keys[at - 1] > key:
            keys[at], pool[at], at = keys[at - 1], pool[at - 1], at - 1
        keys[at], pool[at], most = key, bundle, most - net.least[bundle]
        state.mark[net.bundled[net.bundle_start[bundle]]] = counters[STAMP]
    for bundle in state.missing[: counters[MISSING]]:
        if state.mark[net.bundled[net.bundle_start[bundle]]] != counters[STAMP]:
            most -= state.penalty[bundle]
    # Stops that pay only together are taken on now and then, whatever each costs.
    is_forced = is_first or random_unit(state.random) < _FORCING_RATE
    lenience = -dials[LENIENCE] * math.log(1 - random_unit(state.random))
    can_drop = net.is_simple and len(net.least) == len(net.task)
    for bundle in pool[:count]:
        most += net.least[bundle]
        limit = np.inf if is_forced or net.is_required[bundle] else lenience
        if not place_bundle(net, state, bundle, limit) and net.is_required[bundle]:
            most -= state.penalty[bundle]
        counters[RETIMED] = 0
        if cost_of(net, state) > most and (net.is_required[bundle] or not can_drop):
            return False
    for bundle in pool[: count * can_drop]:
        if not net.is_required[bundle]:
            _drop_if_dear(net, state, net.bundled[net.bundle_start[bundle]])
    for route in state.touched[: counters[TOUCHED]]:
        if not totals_hold(net, state, route, 0, -1):
            return False
    return cost_of(net, state) <= most


@lean_kernel
def _drop_if_dear(net: Network, state: State, visit: int) -> None:
    """Take out an optional visit that costs more than it brings."""
    links, route = state.links, state.links[visit, ROUTE]
    if route < 0:
        return
    before, following, way = links[visit, PREVIOUS], links[visit, NEXT], links[visit, WAY]
    paid = state.sums[visit, PAID] + state.sums[following, PAID] + net.sums[way, COST, BASE]
    shortcut = leg(net, state, COST, before, following)
    if shortcut + load_change(net.loads, state.load, way, route, -1.0) < paid:
        change(net, state, visit, route, -1)
        if not update(net, state, route):
            change(net, state, visit, route, before)
            update(net, state, route)


@lean_kernel
def _note_missing(net: Network, state: State, is_whole: bool) -> None:
    """List the required bundles that are unplaced: among all, or those that were or were just removed."""
    counters, count = state.counters, 0
    counters[STAMP] += 1
    known = 0 if is_whole else counters[MISSING]
    for number in range(counters[OWN] if is_whole else known + counters[CHANGES]):
        if is_whole:
            bundle = net.bundle[state.own[number]]
        else:
            bundle = (
                state.missing[number]
                if number < known
                else net.bundle[state.changes[number - known, 0]]
            )
        head = net.bundled[net.bundle_start[bundle]]
        is_out = net.is_required[bundle] and state.links[head, ROUTE] == UNPLACED
        if is_out and state.mark[head] != counters[STAMP]:
            state.mark[head], state.missing[count] = counters[STAMP], bundle
            count += 1
    counters[MISSING] = count


@lean_kernel
def _keep_if_best(net: Network, state: State, dials: Floats) -> None:
    cost, missing = cost_of(net, state), state.counters[MISSING]
    for route in range(len(state.size) if net.work_price else 0):
        first = state.links[len(net.place) + route, NEXT]
        cost -= 0.999 * net.work_price * (state.sums[first, TRIP] + state.sums[first, REST])
    if missing < dials[FEWEST] or (missing == dials[FEWEST] and cost < dials[BEST]):
        dials[BEST], dials[FEWEST] = cost, missing
        for node in range(len(state.links)):
            state.best_next[node] = state.links[node, NEXT]
        for visit in state.own[: state.counters[OWN]]:
            start = state.start[net.task[visit]]
            if net.is_simple:
                start = state.sums[visit, END] - net.times[state.links[visit, WAY], DURATION]
            state.best_start[visit] = start
