"""The least that an option's trips can come to, whichever task comes before it."""

from dataclasses import replace

import numpy as np

from modelspec.arrays import Floats, Ints
from modelspec.model.schedule.intervals import Intervals
from modelspec.model.schedule.rules import TripPart
from modelspec.model.schedule.timing import Travel


def least_onward(intervals: Intervals, travel: Travel) -> Floats:
    """The least trip to each option from any other task of its agent; inf if it has no other."""
    trips, known = np.full(len(intervals.options), np.inf), dict[bytes, Floats]()
    for own in intervals.options_of_agent:
        tasks, goals = intervals.task[own], travel.goal[own]
        # Identical agents are worked out once.
        if (key := tasks.tobytes() + goals.tobytes()) not in known:
            known[key] = _least_onward(travel, tasks, goals)
        trips[own] = known[key]
    return trips


def _least_onward(travel: Travel, tasks: Ints, goals: Ints) -> Floats:
    places, counts = np.unique(travel.place[np.unique(tasks)], return_counts=True)
    if counts.sum() < 2:
        return np.full(len(tasks), np.inf)
    goals, column = np.unique(goals, return_inverse=True)
    times = np.vstack([travel.times[np.ix_(places, goals)], np.full(len(goals), np.inf)])
    nearest, each = times.argmin(axis=0), np.arange(len(goals))
    least, times[nearest, each] = times[nearest, each], np.inf
    is_itself = (places[nearest[column]] == travel.place[tasks]) & (counts[nearest[column]] == 1)
    return np.asarray(np.where(is_itself, times.min(axis=0)[column], least[column]))


def least_on_trips(intervals: Intervals, parts: tuple[TripPart, ...], options: Ints) -> Floats:
    """The least that each of these options adds to a sum over trips, whose factors are theirs."""
    total = np.zeros(len(options))
    for travel, factors in parts:
        for sign in (sign for sign in (1.0, -1.0) if np.any(sign * factors > 0)):
            signed = travel if sign > 0 else replace(travel, times=-travel.times)
            least = np.minimum(least_onward(intervals, signed), sign * travel.first)
            total += (sign * factors).clip(min=0) * (least + (sign * travel.home).clip(max=0))[
                options
            ]
    return total
