"""Groups of options under a limit, a matroid or listed sets, for the general list scheduler.

An *entry* is one option's membership of one group. A group that binds at each instant keeps a
timeline: ascending times, each with the load that lasts until the next.
"""

from typing import NamedTuple

import numpy as np

from modelspec.arrays import Floats, Ints

from ....common.compiled import lean_kernel

LIMIT, LISTED, GRAPHIC, LINEAR = range(4)
# Vectors that are independent modulo a prime are independent.
PRIME = 2**31 - 1


class Resources(NamedTuple):
    """The groups, with the entries of each option."""

    entry_start: Ints  # by option
    group: Ints  # by entry
    amount: Floats
    duration: Floats
    data_start: Ints
    data: Ints  # for each entry, a flag a listed set, or an edge's nodes, or a vector
    kind: Ints  # by group
    floor: Floats
    ceiling: Floats
    room_start: Ints  # a group has room for twice its seats, and two more


class Profiles(NamedTuple):
    """The resource profiles: what each group holds, and its timeline."""

    held: Ints  # by group: how many entries
    entry: Ints  # by room
    start: Floats
    end: Floats
    steps: Ints  # by group: the length of its timeline
    time: Floats  # by room
    load: Floats
    tested: Ints
    scratch: Ints


@lean_kernel
def clear(groups: Resources, usage: Profiles) -> None:
    for group in range(len(groups.kind)):
        room = groups.room_start[group]
        usage.held[group], usage.steps[group] = 0, 2
        usage.time[room], usage.time[room + 1] = -np.inf, np.inf
        usage.load[room] = 0.0


@lean_kernel
def earliest_fit(
    groups: Resources, usage: Profiles, entry: int, start: float, end: float, beside: float
) -> float:
    """The first time from `start` on at which the entry may fit, with this much more `beside` it.

    It is `start` if the entry fits until `end`. In an empty group it always does.
    """
    group, duration = groups.group[entry], groups.duration[entry]
    step = _step_at(groups, usage, group, start)
    most = groups.ceiling[group] - groups.amount[entry] - beside
    is_limit = groups.kind[group] == LIMIT
    while usage.time[step] < end:
        load = usage.load[step]
        if load > 0 and (load > most if is_limit else _clashes(groups, usage, entry, step)):
            start = usage.time[step + 1]
            end = start + duration
        step += 1
    return start


@lean_kernel
def occupy(groups: Resources, usage: Profiles, entry: int, start: float, end: float) -> None:
    group = groups.group[entry]
    room = groups.room_start[group] + usage.held[group]
    usage.held[group] += 1
    usage.entry[room], usage.start[room], usage.end[room] = entry, start, end
    step = _step_at(groups, usage, group, start)
    if usage.time[step] < start:
        step += 1
        _split(groups, usage, group, step, start)
    while usage.time[step] < end:
        if usage.time[step + 1] > end:
            _split(groups, usage, group, step + 1, end)
        usage.load[step] += groups.amount[entry]
        step += 1


@lean_kernel
def total_excess(groups: Resources, usage: Profiles, choice: Ints) -> float:
    """How far the chosen options are from meeting groups that bind over the whole plan."""
    for group in range(len(groups.kind)):
        usage.held[group], usage.load[group] = 0, 0.0
    for option in choice:
        if option >= 0:
            for entry in range(groups.entry_start[option], groups.entry_start[option + 1]):
                group = groups.group[entry]
                usage.entry[groups.room_start[group] + usage.held[group]] = entry
                usage.held[group] += 1
                usage.load[group] += groups.amount[entry]
    excess = 0.0
    for group in range(len(groups.kind)):
        if groups.kind[group] == LIMIT:
            load = usage.load[group]
            excess += max(0.0, load - groups.ceiling[group], groups.floor[group] - load)
        elif usage.held[group]:
            room = groups.room_start[group]
            entries = usage.entry[room : room + usage.held[group]]
            excess += len(entries) - _rank(groups, entries, usage.scratch)
    return excess


@lean_kernel
def _step_at(groups: Resources, usage: Profiles, group: int, time: float) -> int:
    low = groups.room_start[group]
    size = usage.steps[group] - 1
    while size > 1:
        half = size >> 1
        low = low + half if usage.time[low + half] <= time else low
        size -= half
    return int(low)


@lean_kernel
def _split(groups: Resources, usage: Profiles, group: int, step: int, time: float) -> None:
    for moved in range(groups.room_start[group] + usage.steps[group], step - 1, -1):
        usage.time[moved], usage.load[moved] = usage.time[moved - 1], usage.load[moved - 1]
    usage.time[step] = time
    usage.steps[group] += 1


@lean_kernel
def _clashes(groups: Resources, usage: Profiles, entry: int, step: int) -> bool:
    first = groups.room_start[groups.group[entry]]
    usage.tested[0], count = entry, 1
    for room in range(first, first + usage.held[groups.group[entry]]):
        if usage.start[room] <= usage.time[step] < usage.end[room]:
            usage.tested[count] = usage.entry[room]
            count += 1
    return _rank(groups, usage.tested[:count], usage.scratch) < count


@lean_kernel
def _rank(groups: Resources, entries: Ints, scratch: Ints) -> int:
    """The size of a largest independent subset of entries of one group."""
    data, data_start, kind = groups.data, groups.data_start, groups.kind[groups.group[entries[0]]]
    if kind == GRAPHIC:
        return _forest_size(data, data_start, entries, scratch)
    if kind == LINEAR:
        return _dimension(data, data_start, entries, scratch)
    best = 0
    for listed in range(data_start[entries[0] + 1] - data_start[entries[0]]):
        inside = 0
        for entry in entries:
            inside += data[data_start[entry] + listed]
        best = max(best, inside)
    return best


@lean_kernel
def _forest_size(data: Ints, data_start: Ints, entries: Ints, parent: Ints) -> int:
    for entry in entries:
        one, other = data[data_start[entry]], data[data_start[entry] + 1]
        parent[one], parent[other] = one, other
    size = 0
    for entry in entries:
        one, other = data[data_start[entry]], data[data_start[entry] + 1]
        while parent[one] != one:
            one = parent[one]
        while parent[other] != other:
            other = parent[other]
        if one != other:
            parent[min(one, other)] = max(one, other)
            size += 1
    return size


@lean_kernel
def _dimension(data: Ints, data_start: Ints, entries: Ints, basis: Ints) -> int:
    """Gaussian elimination. Row c of `basis` is the vector whose pivot is column c, if any."""
    width = data_start[entries[0] + 1] - data_start[entries[0]]
    vector, rank = basis[width * width :], 0
    for column in range(width):
        basis[column * width + column] = 0
    for entry in entries:
        for column in range(width):
            vector[column] = data[data_start[entry] + column]
        for pivot in range(width):
            row = basis[pivot * width :]
            factor, lead = vector[pivot], row[pivot]
            if factor and not lead:
                for column in range(pivot, width):
                    row[column] = vector[column]
                rank += 1
                break
            if factor:
                for column in range(pivot, width):
                    vector[column] = (vector[column] * lead - row[column] * factor) % PRIME
    return rank
