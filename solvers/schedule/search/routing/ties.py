"""The precedences and the costs of times, as the arrays that the timing of routes reads."""

import numpy as np

from modelspec.arrays import Ints, offsets
from modelspec.model.schedule.costs import Deviation

from ..calendars import calendars_of, due_times
from ..instance import Instance
from .routes import Ties


def ties_of(
    instance: Instance, task: Ints, deviations: list[tuple[float, Deviation]], sample: Ints
) -> Ties:
    """`task` is by visit, and `sample` has an option of each way."""
    problem, (link_start, linked, lag) = instance.problem, instance.links
    terms = [term for _, term in deviations]
    dues = [due_times(t, sample) for t in terms]
    return Ties(
        offsets(np.bincount(task, minlength=problem.task_count)),
        link_start,
        linked,
        lag,
        instance.within,
        np.array([w * t.weight[sample] for w, t in deviations]).reshape(-1, len(sample)).T.copy(),
        np.array(dues).reshape(-1, len(sample)).T.copy(),
        np.array([("late", "early", "tardy").index(t.shape) for t in terms], dtype=np.int64),
        np.array([t.by_task for t in terms], dtype=np.bool_),
        np.array([t.moment == "start" for t in terms], dtype=np.bool_),
        calendars_of(problem),
    )
