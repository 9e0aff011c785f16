"""A pausable option as a few windows of starts, in each of which it has a fixed length."""

from typing import NamedTuple

import numpy as np

from modelspec.arrays import Floats
from modelspec.model.schedule.calendar import Absences


class Stretches(NamedTuple):
    """An option that starts from `first[i]` to `last[i]` lasts `length[i]`. All three are on the step."""

    first: Floats
    last: Floats
    length: Floats


def stretches(absences: Absences, agent: int, work: float, step: float) -> Stretches:
    """Its length changes where its start passes an absence, and where its end does."""
    worked, away = (np.rint(times / step) for times in absences.working_time(agent))
    ticks = round(work / step)
    begins = np.unique(np.concatenate([[0.0], worked, worked - ticks + 1]).clip(min=0))
    before = away[np.searchsorted(worked, begins, side="right")]
    until_done = away[np.searchsorted(worked, begins + ticks)]
    first, last = begins + before, np.append(begins[1:] - 1, np.inf) + before
    return Stretches(first * step, last * step, (ticks + until_done - before) * step)
