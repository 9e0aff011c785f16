"""The costs of a decoded list at each level, and how far it breaks the rules that the decoder leaves.

Most of these read a *sum*: a row over the chosen options, the auxiliary quantities and the trips.
"""

import math
from typing import NamedTuple

import numpy as np

from modelspec.arrays import Floats, Ints, Mask

from ....common.compiled import lean_kernel
from .decoder import SKIPPED, Agenda, Timing, start_to_end

# What becomes of a sum. It is broken outside its limits, pays for that, or costs what it is; it is
# the argument of an auxiliary quantity; it gains a concave function, or its best member; or it is a
# group of which the worst counts.
HARD, SOFT, LINEAR, ARGUMENT, SQRT, LOG1P, CHANCE, CAP, BEST, WORST = range(10)
LATE, EARLY, TARDY = range(3)
START, END, HOME = range(3)


class Deviations(NamedTuple):
    """The terms that are a sum or a maximum of weight × a deviation from a due time."""

    level: Ints
    is_max: Mask
    shape: Ints
    moment: Ints
    by_task: Mask
    weight: Floats  # [term, option]
    due: Floats


class Sums(NamedTuple):
    """Rows by column. An entry with a `table` is multiplied by the option's trips in that."""

    entry_start: Ints
    row: Ints
    amount: Floats
    table: Ints
    kind: Ints  # by row
    floor: Floats
    ceiling: Floats
    if_used: Mask
    level: Ints
    weight: Floats
    ends_term: Mask  # whether it is the last group of a `WORST` term
    argument_start: Ints  # by auxiliary column, into `argument`
    argument: Ints
    upper: Floats
    squared: Mask


class Tables(NamedTuple):
    """Quantities on trips: `values[place[table, task] + goal[table, option]]`."""

    values: Floats
    place: Ints
    goal: Ints
    first: Floats
    last: Floats


class Spans(NamedTuple):
    """The groups whose span is limited. One with no weight is hard."""

    entry_start: Ints  # by option
    group: Ints
    lead: Floats
    tail: Floats
    limit: Floats  # by group
    level: Ints
    weight: Floats


class Goal(NamedTuple):
    """All that a list is judged by."""

    linear: Floats  # [level, column]
    deviations: Deviations
    sums: Sums
    tables: Tables
    spans: Spans
    home: Floats  # by option: the last trip
    return_by: Floats
    before: Ints  # the maximum lags
    after: Ints
    within: Floats
    scale: Floats  # the size of a typical change in each level; at the end, a typical duration


class Tally(NamedTuple):
    """Room for the sums and the spans of one list."""

    total: Floats
    used: Mask
    begin: Floats
    end: Floats


@lean_kernel
def delay(timing: Timing, goal: Goal, agenda: Agenda, tally: Tally) -> float:
    """Raise the waits of the tasks that start too long before another. Returns by how much in all."""
    spans, seats, excess = goal.spans, timing.seats, 0.0
    for lag in range(len(goal.within)):
        before, after = goal.before[lag], goal.after[lag]
        if agenda.choice[seats.start[after]] != SKIPPED:
            over = agenda.start[after] - agenda.end[before] - goal.within[lag]
            if over > 1e-10 * max(1.0, min(agenda.start[after], 1e5)):
                excess += over
                start, end = agenda.start[before], agenda.end[before]
                agenda.wait[before] = max(
                    agenda.wait[before],
                    start_to_end(timing, agenda, before, start, end, end + over),
                )
    if not len(spans.limit):
        return excess
    tally.begin[:] = np.inf
    tally.end[:] = -np.inf
    for is_pulling in (False, True):
        for seat in range(len(seats.task)):
            option, task = agenda.choice[seat], seats.task[seat]
            if option == SKIPPED:
                continue
            is_first = agenda.previous[seat] == len(agenda.order)
            is_last = agenda.last_seat[timing.agent[option]] == seat
            for entry in range(spans.entry_start[option], spans.entry_start[option + 1]):
                group, begin = spans.group[entry], agenda.start[task] - spans.lead[entry] * is_first
                end = agenda.own_end[seat] + spans.tail[entry] * is_last
                tally.begin[group] = min(tally.begin[group], begin)
                tally.end[group] = max(tally.end[group], end)
                over = tally.end[group] - spans.limit[group] - begin
                if (
                    is_pulling
                    and not spans.weight[group]
                    and over > 1e-10 * max(1.0, spans.limit[group])
                ):
                    excess += over
                    agenda.wait[task] = max(agenda.wait[task], agenda.start[task] + over)
    return excess


@lean_kernel
def score(timing: Timing, goal: Goal, agenda: Agenda, tally: Tally, values: Floats) -> None:
    """Add to the violation in `values[0]`, and set each level's cost and guide. It follows `delay`."""
    values[1:] = 0.0
    tally.total[:] = 0.0
    tally.used[:] = False
    for seat in range(len(agenda.choice)):
        option = agenda.choice[seat]
        if option != SKIPPED:
            is_last = agenda.last_seat[timing.agent[option]] == seat
            _add_column(goal, tally, values, option, 1.0, agenda.previous[seat], is_last)
            late = agenda.own_end[seat] + goal.home[option] - goal.return_by[option]
            values[0] += max(0.0, late) * is_last / goal.scale[-1]
    sums = goal.sums
    for column in range(len(sums.upper)):
        over = -np.inf
        for row in sums.argument[sums.argument_start[column] : sums.argument_start[column + 1]]:
            over = max(over, tally.total[row] - sums.ceiling[row])
        over = min(over * over if sums.squared[column] else over, sums.upper[column])
        if over > 0:
            _add_column(goal, tally, values, len(goal.home) + column, over, 0, False)
    _score_sums(sums, tally, values)
    for group in range(len(goal.spans.limit)):
        over = max(0.0, tally.end[group] - tally.begin[group] - goal.spans.limit[group])
        values[1 + goal.spans.level[group]] += goal.spans.weight[group] * over
    for term in range(len(goal.deviations.level)):
        _score_deviation(timing, goal, agenda, term, values)


@lean_kernel
def _add_column(
    goal: Goal,
    tally: Tally,
    values: Floats,
    column: int,
    value: float,
    previous: int,
    is_last: bool,
) -> None:
    sums, tables = goal.sums, goal.tables
    for level in range(len(goal.linear)):
        values[1 + level] += goal.linear[level, column] * value
    for entry in range(sums.entry_start[column], sums.entry_start[column + 1]):
        row, table, amount = sums.row[entry], sums.table[entry], sums.amount[entry] * value
        if table >= 0:
            trip = tables.first[table, column]
            if previous < tables.place.shape[1]:
                trip = tables.values[tables.place[table, previous] + tables.goal[table, column]]
            amount *= trip + tables.last[table, column] * is_last
        total = tally.total[row]
        tally.total[row] = max(total, amount) if sums.kind[row] == BEST else total + amount
        tally.used[row] = True


@lean_kernel
def _score_sums(sums: Sums, tally: Tally, values: Floats) -> None:
    least, mean, groups, levels = np.inf, 0.0, 0, len(values) // 2
    for row in range(len(sums.kind)):
        kind, total, weight = sums.kind[row], tally.total[row], sums.weight[row]
        if kind == ARGUMENT or (sums.if_used[row] and not tally.used[row]):
            continue
        at, over = 1 + sums.level[row], max(0.0, total - sums.ceiling[row], sums.floor[row] - total)
        if kind == HARD:
            values[0] += weight * over
        elif kind in (SOFT, LINEAR):
            values[at] += weight * (over if kind == SOFT else total)
        elif kind != WORST:
            values[at] -= weight * _concave(kind, total, sums.ceiling[row])
        else:
            least, mean, groups = min(least, total), mean + total, groups + 1
            if sums.ends_term[row]:
                values[at] -= least
                values[levels + at] -= mean / groups
                least, mean, groups = np.inf, 0.0, 0


@lean_kernel
def _concave(kind: int, load: float, cap: float) -> float:
    if kind == SQRT:
        return math.sqrt(load)
    if kind == LOG1P:
        return math.log1p(load)
    if kind == CHANCE:
        return -math.expm1(-load)
    return min(load, cap)


@lean_kernel
def _score_deviation(timing: Timing, goal: Goal, agenda: Agenda, term: int, values: Floats) -> None:
    """A maximum is flat almost everywhere, so the root mean square of its parts guides the walk as well."""
    terms, seats = goal.deviations, timing.seats
    shape, moment, by_task = terms.shape[term], terms.moment[term], terms.by_task[term]
    total = largest = squares = 0.0
    for seat in range(len(seats.task)):
        option, task = agenda.choice[seat], seats.task[seat]
        if option == SKIPPED or (by_task and seat > seats.start[task]):
            continue
        time = agenda.end[task] if by_task else agenda.own_end[seat]
        if moment == START:
            time = agenda.start[task]
        elif moment == HOME and agenda.last_seat[timing.agent[option]] == seat:
            time += goal.home[option]
        off = time - terms.due[term, option]
        off = max(0.0, -off if shape == EARLY else off)
        part = terms.weight[term, option] * (off > 0 if shape == TARDY else off)
        total, largest, squares = total + part, max(largest, part), squares + part * part
    at = 1 + terms.level[term]
    values[at] += largest if terms.is_max[term] else total
    if terms.is_max[term]:
        values[len(goal.linear) + at] += math.sqrt(squares / len(seats.task))
