"""The moves: a few flips, and then an ejection chain that mends the constraints which they break."""

import math

from modelspec.arrays import Floats, Ints

from ...common.compiled import lean_kernel, random_below, random_unit
from .graph import Graph, Roles
from .state import (
    BROKEN,
    CHANGE,
    CHOSEN,
    FLIPS,
    MOVE,
    PENALIZED,
    ROWS,
    SAMPLED,
    WAS_FEASIBLE,
    WORK,
    State,
    begin,
    excess,
    flip,
    keep,
    propagate,
    shaped,
    undo,
)

# MEND starts from a broken constraint. SHIFT gives an option to another entity, and SWAP takes one
# back for it. REPLACE trades it for another in one of its rows. BLOCK exchanges a stretch of two
# entities' options, and EMPTY drops all of one's. VACATE shifts all that keep some group in use.
MEND, ADD, DROP, SHIFT, SWAP, REPLACE, BLOCK, EMPTY, VACATE = range(9)
KINDS = 9
_LONGEST_CHAIN, _MOST_EMPTIED, _MOST_SCANNED, _OVERHEAD = 5, 24, 2_000, 30
# A broken constraint's weight rises by this factor each period. All fall, and faster while plans are seen.
_RISE, _FALL, _FALL_IF_FEASIBLE, _HEAVIEST = 1.15, 0.999, 0.97, 1e9
_PERIOD = 20_000


@lean_kernel
def anneal(
    graph: Graph,
    roles: Roles,
    state: State,
    random: Ints,
    mix: Floats,
    tally: Floats,
    heat: float,
    least_weight: float,
    work: int,
) -> None:
    """Make moves at one temperature until so much work is done.

    `mix` has the cumulative shares of the kinds. `tally` counts each one's work, and its successes.
    """
    counts = state.counts
    end, period = counts[WORK] + work, min(_PERIOD, 50 * graph.size) + 4 * graph.defined[0]
    while counts[WORK] < end:
        began, kind, draw = counts[WORK], 0, random_unit(random)
        while kind < KINDS - 1 and draw > mix[kind]:
            kind += 1
        is_kept = _try(graph, roles, state, random, kind, -heat * math.log(1 - random_unit(random)))
        if state.costs[CHANGE] != 0 and SHIFT <= kind <= REPLACE:
            state.samples[counts[SAMPLED] % len(state.samples)] = abs(state.costs[CHANGE])
            counts[SAMPLED] += 1
        if is_kept:
            keep(graph, state)
            tally[1, kind] += 1.0 if state.costs[PENALIZED] != 0 else 0.05
        else:
            undo(state)
        counts[WORK] += _OVERHEAD
        tally[0, kind] += counts[WORK] - began
        if counts[WORK] // period > began // period:
            _reweigh(graph, state, least_weight)


@lean_kernel
def _reweigh(graph: Graph, state: State, least: float) -> None:
    fall = _FALL_IF_FEASIBLE if state.counts[WAS_FEASIBLE] else _FALL
    for row in range(graph.defined[0]):
        weight = (
            state.weight[row] * graph.typical[row] * (_RISE if state.broken_at[row] >= 0 else fall)
        )
        state.weight[row] = min(max(weight, least), _HEAVIEST * least) / graph.typical[row]
    state.counts[WAS_FEASIBLE] = state.counts[BROKEN] == 0


@lean_kernel
def _try(graph: Graph, roles: Roles, state: State, random: Ints, kind: int, allowed: float) -> bool:
    """Make a move. Returns whether it came to cost no more than is `allowed`."""
    begin(state)
    counts, role = state.counts, random_below(random, len(roles.entity))
    one, other = _open(graph, roles, state, random, kind, role)
    row, links, tries = -1, random_below(random, _LONGEST_CHAIN), 1 + random_below(random, 6)
    if kind == MEND and counts[BROKEN]:
        row = state.broken[random_below(random, counts[BROKEN])]
    elif kind == EMPTY:
        links, tries = links + 2 * counts[FLIPS], 8 * tries
    elif kind == VACATE:
        links += counts[FLIPS] // 2
    done = 0
    while True:
        if row >= 0:
            option = _mender(graph, state, random, row, tries)
            if option >= 0:
                flip(state, option)
                entity = roles.entity[role, option]
                if entity == one or entity == other:  # noqa: SIM109
                    # As in a Kempe chain: what one of the two gives up, the other takes.
                    twin = _find(roles, role, one + other - entity, roles.rest[role, option])
                    if twin >= 0 and state.value[twin] != state.value[option]:
                        flip(state, twin)
        if done == counts[FLIPS]:
            return False
        propagate(graph, state, done)
        done = counts[FLIPS]
        if state.costs[PENALIZED] <= allowed:
            return True
        row = _most_harmed(graph, state, random) if links else -1
        links -= 1


@lean_kernel
def _open(
    graph: Graph, roles: Roles, state: State, random: Ints, kind: int, role: int
) -> tuple[int, int]:
    """Choose a move's first flips. Returns the two entities that it is between, or -1 for each."""
    if kind == ADD:
        option = _appealing(graph, random, roles.by_rest[0], 0, graph.size)
        flip(state, option)
    if kind <= ADD or not state.counts[CHOSEN]:
        return -1, -1
    option = state.chosen[random_below(random, state.counts[CHOSEN])]
    one, rest = roles.entity[role, option], roles.rest[role, option]
    if kind == DROP:
        flip(state, option)
    elif kind == EMPTY:
        first, last = roles.entity_first[role, one], roles.entity_first[role, one + 1]
        state.counts[WORK] += (last - first) // 4
        for at in range(first, last):
            if state.value[roles.by_entity[role, at]] and state.counts[FLIPS] < _MOST_EMPTIED:
                flip(state, roles.by_entity[role, at])
    elif kind == REPLACE:
        first, last = graph.column_first[option], graph.column_first[option + 1]
        if last > first:
            row = graph.column_row[first + random_below(random, last - first)]
            new = _appealing(
                graph, random, graph.row_column, graph.row_first[row], graph.row_first[row + 1]
            )
            if new < graph.size and not state.value[new]:
                flip(state, option)
                flip(state, new)
    else:
        first, last = roles.rest_first[role, rest], roles.rest_first[role, rest + 1]
        new = _appealing(graph, random, roles.by_rest[role], first, last)
        if not state.value[new]:
            other = roles.entity[role, new]
            flip(state, option)
            flip(state, new)
            if kind == VACATE:
                _vacate(graph, roles, state, random, role, option, other)
            elif kind != SHIFT:
                _exchange(roles, state, random, kind, role, option, other)
            return one, other
    return -1, -1


@lean_kernel
def _vacate(
    graph: Graph, roles: Roles, state: State, random: Ints, role: int, option: int, other: int
) -> None:
    """Give the other entity the chosen options of a row that defines a column and has this option."""
    row, seen = -1, 0
    for entry in range(graph.column_first[option], graph.column_first[option + 1]):
        if graph.output[graph.column_row[entry]] >= 0:
            seen += 1
            row = graph.column_row[entry] if not random_below(random, seen) else row
    if row < 0 or graph.row_first[row + 1] - graph.row_first[row] > _MOST_SCANNED:
        return
    state.counts[WORK] += (graph.row_first[row + 1] - graph.row_first[row]) // 4
    for ours in graph.row_column[graph.row_first[row] : graph.row_first[row + 1]]:
        if ours < graph.size and state.value[ours] and state.counts[FLIPS] < _MOST_EMPTIED:
            theirs = _find(roles, role, other, roles.rest[role, ours])
            if theirs >= 0 and not state.value[theirs]:
                flip(state, ours)
                flip(state, theirs)


@lean_kernel
def _exchange(
    roles: Roles, state: State, random: Ints, kind: int, role: int, option: int, other: int
) -> None:
    """Exchange more between the option's entity and the other: one that comes back, or a block."""
    one, first = roles.entity[role, option], roles.entity_first[role, other]
    count = roles.entity_first[role, other + 1] - first
    start, length = random_below(random, count), min(count, _MOST_SCANNED)
    if kind == BLOCK:
        length = min(length, int((2.0 * length) ** random_unit(random)) + 1)
        at = _position(roles, role, other, roles.rest[role, option]) - first
        start = min(max(at - random_below(random, length), 0), count - length)
    for step in range(length):
        theirs = roles.by_entity[role, first + (start + step) % count]
        if kind == BLOCK or state.value[theirs]:
            ours = _find(roles, role, one, roles.rest[role, theirs])
            state.counts[WORK] += 3
            if ours >= 0 and state.value[ours] != state.value[theirs]:
                flip(state, ours)
                flip(state, theirs)
                if kind == SWAP:
                    state.counts[WORK] += step // 4
                    return


@lean_kernel
def _position(roles: Roles, role: int, entity: int, rest: int) -> int:
    """Where in `by_entity` the entity's option with this rest is, or would be."""
    low, high = roles.entity_first[role, entity], roles.entity_first[role, entity + 1]
    if low + rest < high and roles.rest[role, roles.by_entity[role, low + rest]] == rest:
        return int(low + rest)
    while low < high:
        middle = (low + high) // 2
        if roles.rest[role, roles.by_entity[role, middle]] < rest:
            low = middle + 1
        else:
            high = middle
    return int(low)


@lean_kernel
def _find(roles: Roles, role: int, entity: int, rest: int) -> int:
    at = _position(roles, role, entity, rest)
    if (
        at < roles.entity_first[role, entity + 1]
        and roles.rest[role, roles.by_entity[role, at]] == rest
    ):
        return int(roles.by_entity[role, at])
    return -1


@lean_kernel
def _appealing(graph: Graph, random: Ints, columns: Ints, first: int, last: int) -> int:
    """The winner of a tournament among these columns. The more there are, the more can take part."""
    best = columns[first + random_below(random, last - first)]
    for _ in range(random_below(random, min(1 + (last - first) // 6, 12))):
        rival = columns[first + random_below(random, last - first)]
        if rival < graph.size and (best >= graph.size or graph.appeal[rival] > graph.appeal[best]):
            best = rival
    return int(best)


@lean_kernel
def _most_harmed(graph: Graph, state: State, random: Ints) -> int:
    """A constraint that the move has made worse, likely the one that it pays most for; or -1."""
    found, most = -1, 0.0
    for at in range(state.counts[ROWS]):
        row = state.rows[at]
        if graph.output[row] < 0:
            now = excess(graph, state, row, state.activity[row])
            if now > 0:
                harm = now - excess(graph, state, row, state.old_activity[row])
                harm *= state.weight[row] * (0.2 + random_unit(random))
                if harm > most:
                    found, most = row, harm
    return found


@lean_kernel
def _mender(graph: Graph, state: State, random: Ints, row: int, tries: int) -> int:
    """An option whose flip moves the broken row the right way: the best of a few, or -1.

    Where an auxiliary column has to move, the search goes on in a row that defines it.
    """
    direction = 1.0 if state.activity[row] < graph.floor[row] else -1.0
    while True:
        first = graph.row_first[row]
        count = graph.row_first[row + 1] - first
        best, least, best_way, left = -1, math.inf, 0.0, tries
        at, stride, scanned = random_below(random, count), 1, 0
        # A prime stride visits each entry once, and neighbours are often alike.
        if count > 1 and count % 7919:
            stride = 7919 % count
        while left and scanned < min(count, _MOST_SCANNED):
            column, way = graph.row_column[first + at], direction * graph.row_amount[first + at]
            at = at + stride - count if at + stride >= count else at + stride
            scanned += 1
            has_room = (
                state.value[column] < graph.upper[column] if way > 0 else state.value[column] > 0
            )
            if has_room and state.column_move[column] != state.counts[MOVE]:
                left -= 1
                if column >= graph.size:
                    if best < 0 or random_unit(random) < 0.3:
                        best, best_way = column, way
                elif (estimate := _estimate(graph, state, column) if tries > 1 else 0.0) < least:
                    best, least = column, estimate
        state.counts[WORK] += scanned // 3
        if best < graph.size:
            return best
        rows = graph.defined[best + 1] - graph.defined[best]
        if not rows:
            return -1
        row, direction = (
            graph.defined[best] + random_below(random, rows),
            1.0 if best_way > 0 else -1.0,
        )


@lean_kernel
def _estimate(graph: Graph, state: State, option: int) -> float:
    """What a flip would cost, as far as the option's own rows show."""
    step = 1.0 - 2.0 * state.value[option]
    cost = graph.cost[option] * step
    first, last = graph.column_first[option], graph.column_first[option + 1]
    for entry in range(first, last):
        row = graph.column_row[entry]
        before, output = state.activity[row], graph.output[row]
        after = before + graph.column_amount[entry] * step
        if output < 0:
            cost += state.weight[row] * (
                excess(graph, state, row, after) - excess(graph, state, row, before)
            )
        elif graph.cost[output] != 0:
            ceiling = graph.ceiling[row]
            cost += graph.cost[output] * (
                shaped(graph, output, after - ceiling) - shaped(graph, output, before - ceiling)
            )
    state.counts[WORK] += last - first
    return float(cost)
