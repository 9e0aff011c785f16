"""Absences for the kernels: where an option can start, and how long it then lasts."""

from typing import NamedTuple

import numpy as np

from modelspec.arrays import Floats, Ints
from modelspec.model.numbers import slack
from modelspec.model.schedule.costs import Deviation
from modelspec.reductions.schedule import ScheduleProblem

from ...common.compiled import lean_kernel


class Calendars(NamedTuple):
    """Agent a is away in the spans from `first[a]` up to `first[a + 1]`, which ascend.

    Work may run until `limit`, which is `leaves` with half of the model's tolerance. Pausable
    options start on the `step`.
    """

    first: Ints
    leaves: Floats
    limit: Floats
    returns: Floats
    step: float


def leniently(limits: Floats) -> Floats:
    """With half of the model's tolerance, so that 0.1 + 0.2 fits before 0.3."""
    return limits + slack(limits) / 2


def due_times(term: Deviation, options: Ints) -> Floats:
    """The options' due times. A count of late tasks gets the tolerance, since a hair would cost in full."""
    return leniently(term.due[options]) if term.shape == "tardy" else term.due[options]


def calendars_of(problem: ScheduleProblem) -> Calendars:
    away, agents = problem.absences, np.arange(len(problem.options_of_agent) + 2)
    first = np.searchsorted(away.agent, agents)
    step = float(problem.time_step or 0.0) if problem.pausable.any() else 0.0
    return Calendars(first, away.start.copy(), leniently(away.start), away.end.copy(), step)


@lean_kernel
def first_fit(
    calendars: Calendars, agent: int, pauses: bool, start: float, duration: float
) -> tuple[float, float]:
    """The first start from this one on that the agent's absences allow, and the end. -1 has none."""
    if agent < 0 or duration == 0:
        return start, start + duration
    span, stop = calendars.first[agent], calendars.first[agent + 1]
    size = stop - span
    while size > 0:
        half = size >> 1
        if calendars.returns[span + half] <= start:
            span, size = span + half + 1, size - half - 1
        else:
            size = half
    if not pauses:
        while span < stop and calendars.limit[span] < start + duration:
            start, span = calendars.returns[span], span + 1
        return start, start + duration
    if span < stop and 2 * calendars.leaves[span] - calendars.limit[span] <= start:
        start, span = calendars.returns[span], span + 1
    end = start + duration
    while span < stop and calendars.limit[span] < end:
        end, span = end + calendars.returns[span] - calendars.leaves[span], span + 1
    return start, end


@lean_kernel
def start_for(
    calendars: Calendars, agent: int, pauses: bool, start: float, duration: float, end: float
) -> float:
    """The first start after this one from which an option ends no sooner than `end`."""
    if agent < 0 or not pauses:
        return end - duration
    span, first, step = calendars.first[agent + 1] - 1, calendars.first[agent], calendars.step
    while span >= first and calendars.limit[span] >= end:
        span -= 1
    if span >= first:
        end = max(end, calendars.returns[span] + step)
    while span >= first and end - calendars.returns[span] < duration - step / 2:
        duration, end, span = (
            duration - end + calendars.returns[span],
            calendars.leaves[span],
            span - 1,
        )
    return max(end - duration, start + step)
