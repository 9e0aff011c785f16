"""Routes as linked lists, with the forward and backward sums that check an insertion in constant time.

A *visit* is a seat of a task. The nodes are the visits, and then a depot for each agent, which
closes its list into a ring. A *way* is what a visit is like on one agent; identical agents share theirs.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from modelspec.arrays import Floats, Ints, Mask

from ....common.compiled import lean_kernel
from ..calendars import Calendars

# The quantities on legs. After these two come those that are limited.
TIME, COST = 0, 1
# Of a way and a quantity: what the visit adds itself, its factor on the leg in, and its end trips.
BASE, RATE, FIRST, LAST = range(4)
# Of a way: its times, and then its whole numbers. `ABSENCES` is 0 to ignore them and 2 to pause.
DURATION, RELEASE, DEADLINE = range(3)
GOAL, ABSENCES = range(2)
# Of an agent. Its span costs `SPAN_PRICE` beyond `SPAN_FREE`.
RETURN_BY, SPAN_LIMIT, SPAN_FREE, SPAN_PRICE = range(4)
# Of a node: its links, and then its sums. `WORK` is the time of the legs and visits up to its end,
# and `REST` that from its start on. `DEPART` is the latest departure that suits the windows up to it,
# and `HOME` the earliest return that those from it on allow.
NEXT, PREVIOUS, ROUTE, WAY, PLACE, TARGET, CANDIDATE, LISTED = range(8)
END, LATEST, TRIP, PAID, WORK, REST, DEPART, HOME = range(8)
# The route of a visit that has none, and of one that another thread holds.
UNPLACED, FOREIGN = -1, -2
# The counters of a state.
CHANGES, RETIMED, TOUCHED, QUEUED, STAMP, EMPTIES, MISSING, OWN, IS_GRANULAR = range(9)


class Loads(NamedTuple):
    """Sums over the ways, each costing its price from its ceiling up to its cap. An infinite one is hard.

    The entries of a way add to sum `first[entry] + agent × stride[entry]`.
    """

    entry_start: Ints
    first: Ints
    stride: Ints
    amount: Floats
    ceiling: Floats
    price: Floats
    cap: Floats


class Ties(NamedTuple):
    """What joins a task to others, and what its time costs."""

    seat_start: Ints
    link_start: Ints  # [earlier or later, task]
    linked: Ints
    lag: Floats
    within: Floats
    weight: Floats  # [way, term]
    due: Floats
    shape: Ints  # by term
    by_task: Mask
    at_start: Mask
    calendars: Calendars


class Network(NamedTuple):
    """A routing problem. It `is_simple` if the constant-time checks are all that an insertion needs."""

    way: NDArray[np.int32]  # [visit, agent], or -1
    times: Floats
    codes: Ints
    sums: Floats  # [way, quantity, field]
    place: Ints  # by visit
    task: Ints
    legs: Floats  # [table, place, goal]
    legs_in: Floats  # [table, goal, place]
    table: Ints  # by quantity
    leg_ceiling: Floats  # [agent, quantity]
    leg_price: Floats
    agents: Floats
    twin: Ints  # by agent: the first that is just like it
    loads: Loads
    rise: Floats  # [way, running total]
    room: Floats  # [agent, running total]
    ties: Ties
    bundle: Ints  # by visit: those of one bundle are all placed, or none
    bundle_start: Ints
    bundled: Ints
    is_together: Mask  # by bundle: whether it takes one agent
    is_required: Mask
    least: Floats  # by bundle: the least that placing it can cost
    keys: Floats  # [order, bundle]: the orders in which to insert
    neighbours: NDArray[np.int32]
    near: int  # how many of them show where a visit may go
    is_granular: bool  # whether only the places beside those are tried, or their whole routes
    opening_rate: float  # how often an empty route competes with those
    makespan_price: float
    work_price: float
    is_simple: bool
    is_coupled: bool
    can_be_early: bool


class State(NamedTuple):
    """One thread's routes. `changes` and `retimed` are logs, from which both can be rolled back."""

    links: Ints
    sums: Floats
    size: Ints  # by agent
    cost: Floats
    home: Floats
    driven: Floats  # [agent, quantity]
    load: Floats
    start: Floats  # by task
    time_cost: Floats
    totals: Floats  # the cost of the loads, that of the times, and that of the routes
    changes: Ints  # [number, 3]: a visit, its route, and the node before it if it was removed
    retimed: Floats  # [number, 4]: a visit, with its end and its task's start and cost
    touched: Ints
    is_touched: Mask
    queue: Ints
    is_queued: Mask
    mark: Ints  # by node
    is_open: Mask  # by agent
    empties: Ints
    own: Ints
    missing: Ints  # the required bundles that are not placed
    penalty: Floats  # by bundle
    pool: Ints
    pool_keys: Floats
    routes: Ints
    positions: Ints
    estimates: Floats
    breaks: Floats
    best_next: Ints
    best_start: Floats
    counters: Ints
    random: Ints


def empty_state(net: Network, penalty: Floats, random: Ints) -> State:
    visits, agents, tasks = len(net.task), len(net.twin), len(net.ties.seat_start) - 1
    nodes, depots = visits + agents, np.arange(visits, visits + agents)
    links, sums = np.zeros((nodes, 8), dtype=np.int64), np.zeros((nodes, 8))
    links[:visits, ROUTE], links[:visits, PLACE] = UNPLACED, net.place
    links[depots, NEXT] = links[depots, PREVIOUS] = depots
    links[depots, ROUTE] = np.arange(agents)
    sums[depots, LATEST], sums[depots, DEPART] = (
        net.agents[:, RETURN_BY],
        np.inf,
    )

    def whole(*shape: int) -> Ints:
        return np.zeros(shape, dtype=np.int64)

    return State(
        links=links, sums=sums, size=whole(agents), cost=np.zeros(agents), home=np.zeros(agents),
        driven=np.zeros(net.leg_ceiling.shape), load=np.zeros(len(net.loads.ceiling)),
        start=np.zeros(tasks), time_cost=np.zeros(tasks), totals=np.zeros(3),
        changes=whole(6 * visits + 2, 3), retimed=np.zeros((20 * visits + 200, 4)),
        touched=whole(agents), is_touched=np.zeros(agents, dtype=np.bool_),
        queue=whole(tasks + 1), is_queued=np.zeros(tasks, dtype=np.bool_), mark=whole(nodes),
        is_open=np.ones(agents, dtype=np.bool_), empties=whole(agents), own=whole(visits + 1),
        missing=whole(visits), penalty=penalty, pool=whole(visits), pool_keys=np.zeros(visits),
        routes=whole(agents), positions=whole(nodes + 1), estimates=np.zeros(nodes + 1),
        breaks=np.zeros((visits * (len(net.ties.shape) + 2) + 1, 2)),
        best_next=whole(nodes), best_start=np.zeros(visits), counters=whole(9), random=random,
    )  # fmt: skip


@lean_kernel
def leg(net: Network, state: State, quantity: int, source: int, goal: int) -> float:
    """A quantity on the leg between two nodes of one route."""
    links, visits = state.links, len(net.place)
    if goal >= visits:
        return float(net.sums[links[source, WAY], quantity, LAST]) if source < visits else 0.0
    if source >= visits:
        return float(net.sums[links[goal, WAY], quantity, FIRST])
    trip = net.legs[net.table[quantity], links[source, PLACE], links[goal, TARGET]]
    return float(net.sums[links[goal, WAY], quantity, RATE] * trip)


@lean_kernel
def load_change(loads: Loads, load: Floats, way: int, agent: int, sign: float) -> float:
    """What adding a way costs in loads, or removing it."""
    change = 0.0
    for entry in range(loads.entry_start[way], loads.entry_start[way + 1]):
        at = loads.first[entry] + agent * loads.stride[entry]
        over = load[at] - loads.ceiling[at]
        new = over + sign * loads.amount[entry]
        if loads.price[at] < np.inf:
            cap = loads.cap[at]
            change += loads.price[at] * (min(max(new, 0.0), cap) - min(max(over, 0.0), cap))
        elif new > 0 < sign:
            return np.inf
    return change


@lean_kernel
def relink(net: Network, state: State, visit: int, route: int, after: int) -> None:
    """Put a visit after a node of a route or, after -1, take it out. Nothing is logged or checked."""
    links, sums, sign = state.links, state.sums, 1.0 if after >= 0 else -1.0
    way = net.way[visit, route]
    state.totals[0] += (
        load_change(net.loads, state.load, way, route, sign) if len(state.load) else 0.0
    )
    for entry in range(net.loads.entry_start[way], net.loads.entry_start[way + 1]):
        state.load[net.loads.first[entry] + route * net.loads.stride[entry]] += (
            sign * net.loads.amount[entry]
        )
    if after >= 0:
        before, following, last = after, links[after, NEXT], visit
        links[visit, NEXT], links[visit, PREVIOUS], links[visit, ROUTE] = following, after, route
        links[visit, WAY], links[visit, TARGET] = way, net.codes[way, GOAL]
        links[after, NEXT] = links[following, PREVIOUS] = visit
        sums[visit, TRIP] = leg(net, state, TIME, before, visit)
        sums[visit, PAID] = leg(net, state, COST, before, visit)
    else:
        last, following = links[visit, PREVIOUS], links[visit, NEXT]
        links[last, NEXT], links[following, PREVIOUS] = following, last
        links[visit, ROUTE] = UNPLACED
    sums[following, TRIP] = leg(net, state, TIME, last, following)
    sums[following, PAID] = leg(net, state, COST, last, following)
    state.size[route] += int(sign)
    if state.size[route] == (after >= 0):
        state.counters[EMPTIES] = -1
    if not state.is_touched[route]:
        state.is_touched[route] = True
        state.touched[state.counters[TOUCHED]] = route
        state.counters[TOUCHED] += 1


@lean_kernel
def change(net: Network, state: State, visit: int, route: int, after: int) -> None:
    """`relink`, with a note in the log."""
    entry = state.counters[CHANGES]
    state.changes[entry, 0], state.changes[entry, 1] = visit, route
    state.changes[entry, 2] = -1 if after >= 0 else state.links[visit, PREVIOUS]
    state.counters[CHANGES] += 1
    relink(net, state, visit, route, after)


@lean_kernel
def refresh(net: Network, state: State, route: int) -> bool:
    """Bring a route's sums and its cost up to date. Returns whether it meets its own limits."""
    links, sums, times, depot = state.links, state.sums, net.times, len(net.place) + route
    work = end = cost = 0.0
    depart, holds, node = np.inf, True, links[depot, NEXT]
    while node != depot:
        way = links[node, WAY]
        work += sums[node, TRIP] + times[way, DURATION]
        end = max(end + sums[node, TRIP], times[way, RELEASE]) + times[way, DURATION]
        depart = min(depart, times[way, DEADLINE] - work)
        sums[node, WORK], sums[node, DEPART] = work, depart
        if net.is_simple:
            sums[node, END] = end
        cost += sums[node, PAID] + net.sums[way, COST, BASE]
        holds &= end <= times[way, DEADLINE]
        node = links[node, NEXT]
    work, end = work + sums[depot, TRIP], end + sums[depot, TRIP]
    latest, rest, home = net.agents[route, RETURN_BY], 0.0, 0.0
    span = max(work, end - min(depart, latest - work))
    holds &= (end <= latest or not state.size[route]) and span <= net.agents[route, SPAN_LIMIT]
    cost += sums[depot, PAID] + net.work_price * work
    cost += net.agents[route, SPAN_PRICE] * max(0.0, span - net.agents[route, SPAN_FREE])
    trip, node = sums[depot, TRIP], links[depot, PREVIOUS]
    while node != depot:
        way = links[node, WAY]
        latest = min(latest - trip, times[way, DEADLINE]) - times[way, DURATION]
        rest += trip + times[way, DURATION]
        home = max(home, times[way, RELEASE] + rest)
        sums[node, LATEST], sums[node, REST], sums[node, HOME] = latest, rest, home
        trip, node = sums[node, TRIP], links[node, PREVIOUS]
    for quantity in range(2, len(net.table)):
        total, node = leg(net, state, quantity, depot, links[depot, NEXT]), links[depot, NEXT]
        while node != depot:
            total += net.sums[links[node, WAY], quantity, BASE]
            total += leg(net, state, quantity, node, links[node, NEXT])
            node = links[node, NEXT]
        state.driven[route, quantity] = total
        over = total - net.leg_ceiling[route, quantity]
        if over > 0:
            is_hard = net.leg_price[route, quantity] == np.inf
            holds, cost = (
                holds and not is_hard,
                cost + (0.0 if is_hard else net.leg_price[route, quantity] * over),
            )
    state.totals[2] += cost - state.cost[route]
    state.cost[route], state.home[route] = cost, end
    return holds


@lean_kernel
def totals_hold(net: Network, state: State, route: int, way: int, after: int) -> bool:
    """Whether a route's running totals stay within their limits, with this way after a node, if any."""
    links, depot = state.links, len(net.place) + route
    for total in range(net.room.shape[1]):
        level, node = 0.0, depot
        while True:
            if node == after:
                level += net.rise[way, total]
            if level > net.room[route, total]:
                return False
            node = links[node, NEXT]
            if node == depot:
                break
            level += net.rise[links[node, WAY], total]
            if level > net.room[route, total]:
                return False
    return True
