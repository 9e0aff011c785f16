"""Turns a list of tasks and a choice of options into a schedule, whatever the model's rules.

Each task starts as early as those before it in the list allow. Deadlines and rules over the whole
plan may be broken; the decoder measures by how much.
"""

from typing import NamedTuple

import numpy as np

from modelspec.arrays import Floats, Ints, Mask

from ....common.compiled import lean_kernel
from ..calendars import Calendars, first_fit, start_for
from ..instance import Seats
from ..trips import Trips, trip_time
from .resources import Profiles, Resources, clear, earliest_fit, occupy

FORWARD, BACKWARD = 0, 1
# Beside an option's number, a choice is one of these. SOONEST - k asks for the option with the least
# end + k × duration, which spares the agents' time for later tasks.
SKIPPED, SOONEST = -1, -2
_MOST_LOOKS = 6


class Timing(NamedTuple):
    """A schedule's data on time, by option unless it says otherwise."""

    seats: Seats
    optional: Mask  # by task
    duration: Floats
    release: Floats
    deadline: Floats
    link_start: Ints  # [direction, task]
    linked: Ints  # [direction, link]: the tasks that must come first
    lag: Floats
    within: Floats
    agent: Ints
    is_single: Mask  # whether its agent does one task at a time
    trips: Trips
    calendars: Calendars
    calendar: Ints
    pausable: Mask
    total_start: Ints  # into the entries of the running totals
    total: Ints  # by entry
    rise: Floats
    room: Floats  # by running total


class Agenda(NamedTuple):
    """A list of tasks with their options, and the schedule that it decodes to."""

    order: Ints
    wanted: Ints  # by seat
    wait: Floats  # by task: it starts no sooner
    choice: Ints  # as wanted, but skipped if an optional task is late or lacks a predecessor
    own_end: Floats  # by seat
    previous: Ints  # by seat: the task before on its agent, or the number of tasks
    start: Floats
    end: Floats
    # The start and the end, raised where a negative lag would sort a task before its predecessor.
    start_key: Floats
    end_key: Floats
    last_seat: Ints  # by agent, or -1
    level: Floats  # by running total
    level_since: Floats


@lean_kernel
def decode(
    timing: Timing, groups: Resources, usage: Profiles, agenda: Agenda, direction: int
) -> tuple[float, float]:
    """Fill in the agenda. Returns the time by which deadlines are missed, and what else is broken.

    Going backward mirrors time and heeds only precedences and groups. It serves to reorder the list.
    """
    clear(groups, usage)
    agenda.last_seat[:] = -1
    agenda.level[:] = 0.0
    agenda.level_since[:] = 0.0
    missed = broken = latest_start = 0.0
    link_start, seat_start = timing.link_start[direction], timing.seats.start
    for task in agenda.order:
        ready, start_key, end_key = agenda.wait[task], 0.0, 0.0
        first, stop = seat_start[task], seat_start[task + 1]
        is_done = agenda.wanted[first] != SKIPPED
        for link in range(link_start[task], link_start[task + 1]):
            other = timing.linked[direction, link]
            ready = max(ready, agenda.end[other] + timing.lag[direction, link])
            start_key = max(start_key, agenda.start_key[other])
            end_key = max(end_key, agenda.end_key[other])
            if agenda.choice[seat_start[other]] == SKIPPED and direction == FORWARD:
                is_done = False
        start = end = ready
        if is_done:
            for _ in range(_MOST_LOOKS):
                start = _staff(timing, groups, usage, agenda, task, ready, direction)
                ready = (
                    _look_ahead(timing, groups, usage, agenda, task, start)
                    if direction == FORWARD
                    else start
                )
                if ready <= start:
                    break
            late = _overdue(timing, agenda, first, stop) if direction == FORWARD else 0.0
            is_done = agenda.choice[first] != SKIPPED and not (late and timing.optional[task])
            missed += late * is_done
        if is_done:
            latest_start = end = start
            for seat in range(first, stop):
                if agenda.choice[seat] != SKIPPED:
                    end = max(end, agenda.own_end[seat])
                    broken += _take(timing, groups, usage, agenda, seat, start, seat > first)
        else:
            agenda.choice[first:stop] = SKIPPED
            broken += not timing.optional[task]
        agenda.start[task], agenda.end[task] = start, end
        # A skipped task keeps its place among its neighbours in the list.
        agenda.start_key[task] = max(start_key, latest_start)
        agenda.end_key[task] = max(end_key, end)
    for total in range(len(timing.room)):
        broken += max(0.0, agenda.level[total] - timing.room[total])
    return missed, broken


@lean_kernel
def _look_ahead(
    timing: Timing, groups: Resources, usage: Profiles, agenda: Agenda, task: int, start: float
) -> float:
    """A later start, if a task that must follow soon finds no room in time."""
    seats, needed = timing.seats, start
    seat = seats.start[task]
    if agenda.choice[seat] == SKIPPED or seats.start[task + 1] > seat + 1:
        return start
    end = agenda.own_end[seat]
    for link in range(timing.link_start[BACKWARD, task], timing.link_start[BACKWARD, task + 1]):
        later, within = seats.start[timing.linked[BACKWARD, link]], timing.within[BACKWARD, link]
        wanted, fit, ready = agenda.wanted[later], np.inf, end + timing.lag[BACKWARD, link]
        if within == np.inf or wanted == SKIPPED:
            continue
        first, stop = (
            (wanted, wanted + 1) if wanted >= 0 else (seats.first[later], seats.stop[later])
        )
        for option in range(first, stop):
            fit = min(
                fit, _earliest(timing, groups, usage, agenda, later, option, ready, FORWARD)[0]
            )
        if end + 1e-10 * max(1.0, min(end, 1e5)) < fit - within < np.inf:
            needed = max(needed, start_to_end(timing, agenda, task, start, end, fit - within))
    return needed


@lean_kernel
def start_to_end(
    timing: Timing, agenda: Agenda, task: int, start: float, end: float, later_end: float
) -> float:
    """When a task with this start and end must start, so as to end that much later."""
    option = agenda.choice[timing.seats.start[task]]
    if option == SKIPPED or not timing.pausable[option]:
        return start + later_end - end
    agent, duration = timing.calendar[option], timing.duration[option]
    return start_for(timing.calendars, agent, True, start, duration, later_end)


@lean_kernel
def _overdue(timing: Timing, agenda: Agenda, first: int, stop: int) -> float:
    late = 0.0
    for seat in range(first, stop):
        if agenda.choice[seat] != SKIPPED:
            late += max(0.0, agenda.own_end[seat] - timing.deadline[agenda.choice[seat]])
    return late


@lean_kernel
def _staff(
    timing: Timing,
    groups: Resources,
    usage: Profiles,
    agenda: Agenda,
    task: int,
    ready: float,
    direction: int,
) -> float:
    """Fill the task's seats, and return the first start that suits all of them."""
    seats, start = timing.seats, ready
    first_seat, stop_seat = seats.start[task], seats.start[task + 1]
    for seat in range(first_seat, stop_seat):
        wanted = agenda.wanted[seat]
        if wanted >= 0 and _is_taken(timing, agenda, first_seat, seat, wanted):
            wanted = SKIPPED
        wanted = SOONEST if wanted == SKIPPED and seats.needed[seat] else wanted
        first, stop = wanted, wanted + (wanted != SKIPPED)
        if wanted <= SOONEST:
            first, stop = seats.first[seat], seats.stop[seat]
        chosen, soonest, least = SKIPPED, start, np.inf
        for option in range(first, stop):
            toll = timing.duration[option] * max(0, SOONEST - wanted)
            may_win = start + timing.duration[option] + toll < least
            if may_win and not _is_taken(timing, agenda, first_seat, seat, option):
                fit, end = _earliest(timing, groups, usage, agenda, seat, option, start, direction)
                if end + toll < least:
                    chosen, soonest, least, agenda.own_end[seat] = option, fit, end + toll, end
        agenda.choice[seat] = chosen
        agenda.wanted[seat] = wanted if chosen == SKIPPED else chosen
        start = soonest
    tried = ready if stop_seat > first_seat + 1 else start
    while tried < start:
        tried = start
        for seat in range(first_seat, stop_seat):
            option = agenda.choice[seat]
            if option != SKIPPED:
                start, end = _earliest(
                    timing, groups, usage, agenda, seat, option, start, direction
                )
                agenda.own_end[seat] = end
    return start


@lean_kernel
def _is_taken(timing: Timing, agenda: Agenda, first_seat: int, seat: int, option: int) -> bool:
    """Whether an earlier seat of the crew has the option, or an agent that it needs for itself."""
    for other in agenda.choice[first_seat:seat]:
        is_same = other >= 0 and timing.agent[other] == timing.agent[option]
        if other == option or (is_same and timing.is_single[option]):
            return True
    return False


@lean_kernel
def _earliest(
    timing: Timing,
    groups: Resources,
    usage: Profiles,
    agenda: Agenda,
    seat: int,
    option: int,
    start: float,
    direction: int,
) -> tuple[float, float]:
    """The option's first start from this one on, beside the earlier seats of its crew; and its end."""
    duration, calendar = timing.duration[option], -1
    if direction == FORWARD:
        start, calendar = max(start, timing.release[option]), timing.calendar[option]
    if len(timing.trips.first):
        last = agenda.last_seat[timing.agent[option]]
        previous = len(agenda.order) if last < 0 else timing.seats.task[last]
        free = 0.0 if last < 0 else agenda.own_end[last]
        start = max(start, free + trip_time(timing.trips, option, previous))
    # Those that share a running total start in the order of the list.
    for entry in range(timing.total_start[option], timing.total_start[option + 1]):
        start = max(start, agenda.level_since[timing.total[entry]])
    if duration == 0:
        return start, start
    first, stop = groups.entry_start[option], groups.entry_start[option + 1]
    crew = agenda.choice[timing.seats.start[timing.seats.task[seat]] : seat]
    entry, agreed = first, 0
    while True:
        fit, end = first_fit(timing.calendars, calendar, timing.pausable[option], start, duration)
        start, agreed = fit, agreed if fit == start else 0
        if agreed == stop - first:
            return start, end
        fit = earliest_fit(groups, usage, entry, start, end, _held_by(groups, crew, entry))
        start, agreed = fit, agreed + 1 if fit == start else 0
        entry = entry + 1 if entry + 1 < stop else first


@lean_kernel
def _held_by(groups: Resources, crew: Ints, entry: int) -> float:
    held = 0.0
    for option in crew:
        if option >= 0:
            for other in range(groups.entry_start[option], groups.entry_start[option + 1]):
                held += groups.amount[other] * (groups.group[other] == groups.group[entry])
    return held


@lean_kernel
def _take(
    timing: Timing,
    groups: Resources,
    usage: Profiles,
    agenda: Agenda,
    seat: int,
    start: float,
    has_mates: bool,
) -> float:
    """Place a seat's option. Returns how far that breaks limits, as with its own crew it can."""
    option, end, broken = agenda.choice[seat], agenda.own_end[seat], 0.0
    last = agenda.last_seat[timing.agent[option]]
    agenda.previous[seat] = len(agenda.order) if last < 0 else timing.seats.task[last]
    agenda.last_seat[timing.agent[option]] = seat
    for entry in range(groups.entry_start[option], groups.entry_start[option + 1]):
        broken += has_mates and earliest_fit(groups, usage, entry, start, end, 0.0) > start
        occupy(groups, usage, entry, start, end)
    for entry in range(timing.total_start[option], timing.total_start[option + 1]):
        total = timing.total[entry]
        if start > agenda.level_since[total]:
            broken += max(0.0, agenda.level[total] - timing.room[total])
        agenda.level[total] += timing.rise[entry]
        agenda.level_since[total] = start
    return broken
