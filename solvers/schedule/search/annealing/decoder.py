"""Turns a list of tasks and a choice of options into a schedule, whatever the model's rules.

Each task starts as early as those before it in the list allow. Deadlines and rules over the whole
plan may be broken; the decoder measures by how much.
"""

from typing import NamedTuple

import numpy as np

from modelspec.arrays import Floats, Ints, Mask

from ....common.compiled import lean_kernel
from ..trips import Trips, trip_time
from .resources import Profiles, Resources, clear, earliest_fit, occupy

FORWARD, BACKWARD = 0, 1
# Beside an option's number, a choice is one of these. SOONEST - k asks for the option with the least
# end + k × duration, which spares the agents' time for later tasks.
SKIPPED, SOONEST = -1, -2


class Timing(NamedTuple):
    """A schedule's data on time, by option unless it says otherwise."""

    option_start: Ints
    optional: Mask
    duration: Floats
    release: Floats
    deadline: Floats
    link_start: Ints  # [direction, task]
    linked: Ints  # [direction, link]: the tasks that must come first
    lag: Floats
    agent: Ints
    trips: Trips
    pause_start: Ints  # by agent, into its ascending unavailable periods
    pause_from: Floats
    pause_until: Floats


class Agenda(NamedTuple):
    """A list of tasks with their options, and the schedule that it decodes to."""

    order: Ints
    wanted: Ints  # by task
    choice: Ints  # as wanted, but skipped if an optional task is late or lacks a predecessor
    start: Floats
    end: Floats
    # The start and the end, raised where a negative lag would sort a task before its predecessor.
    start_key: Floats
    end_key: Floats
    last_task: Ints  # by agent


@lean_kernel
def decode(
    timing: Timing, groups: Resources, usage: Profiles, agenda: Agenda, direction: int
) -> float:
    """Fill in the agenda, and return the total time by which deadlines are missed.

    Going backward mirrors time and heeds only precedences and groups. It serves to reorder the list.
    """
    clear(groups, usage)
    agenda.last_task[:] = len(agenda.order)
    missed = latest_start = 0.0
    link_start = timing.link_start[direction]
    for task in agenda.order:
        ready = start_key = end_key = 0.0
        wanted = agenda.wanted[task]
        for link in range(link_start[task], link_start[task + 1]):
            other = timing.linked[direction, link]
            ready = max(ready, agenda.end[other] + timing.lag[direction, link])
            start_key = max(start_key, agenda.start_key[other])
            end_key = max(end_key, agenda.end_key[other])
            if agenda.choice[other] == SKIPPED and direction == FORWARD:
                wanted = SKIPPED
        first, stop = wanted, wanted + (wanted != SKIPPED)
        if wanted <= SOONEST:
            first, stop = timing.option_start[task], timing.option_start[task + 1]
        chosen, start, end, least = SKIPPED, ready, np.inf, np.inf
        for option in range(first, stop):
            toll = timing.duration[option] * (1 + max(0, SOONEST - wanted))
            if ready + toll < least:
                fit = _earliest_start(timing, groups, usage, agenda, option, ready, direction)
                if fit + toll < least:
                    chosen, start, least = option, fit, fit + toll
                    end = fit + timing.duration[option]
                    agenda.wanted[task] = option
        if chosen != SKIPPED and direction == FORWARD and end > timing.deadline[chosen]:
            if timing.optional[task]:
                chosen = SKIPPED
            else:
                missed += end - timing.deadline[chosen]
        agenda.choice[task], agenda.start[task] = chosen, start
        agenda.end[task] = start if chosen == SKIPPED else end
        # A skipped task keeps its place among its neighbours in the list.
        latest_start = latest_start if chosen == SKIPPED else start
        agenda.start_key[task] = max(start_key, latest_start)
        agenda.end_key[task] = max(end_key, agenda.end[task])
        if chosen != SKIPPED:
            agenda.last_task[timing.agent[chosen]] = task
            for entry in range(groups.entry_start[chosen], groups.entry_start[chosen + 1]):
                occupy(groups, usage, entry, start, end)
    return missed


@lean_kernel
def _earliest_start(
    timing: Timing,
    groups: Resources,
    usage: Profiles,
    agenda: Agenda,
    option: int,
    start: float,
    direction: int,
) -> float:
    duration, agent = timing.duration[option], timing.agent[option]
    pause = last_pause = timing.pause_start[agent + 1]
    if direction == FORWARD:
        start, pause = max(start, timing.release[option]), timing.pause_start[agent]
    if len(timing.trips.first):
        previous = agenda.last_task[agent]
        start = max(start, agenda.end[previous] + trip_time(timing.trips, option, previous))
    if duration == 0:
        return start
    first, stop = groups.entry_start[option], groups.entry_start[option + 1]
    entry, agreed = first, 0
    while True:
        while pause < last_pause and timing.pause_from[pause] < start + duration:
            if timing.pause_until[pause] > start:
                start, agreed = timing.pause_until[pause], 0
            pause += 1
        if agreed == stop - first:
            return start
        fit = earliest_fit(groups, usage, entry, start, duration)
        start, agreed = fit, agreed + 1 if fit == start else 1
        entry = entry + 1 if entry + 1 < stop else first
