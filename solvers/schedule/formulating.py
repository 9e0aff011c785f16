"""What the formulations of a schedule share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from modelspec.arrays import Ints, indices
from modelspec.certify.schedule.bound import windows_within
from modelspec.certify.schedule.crowding import Impossible
from modelspec.certify.schedule.windows import Windows
from modelspec.model.allocation import AllocationModel
from modelspec.model.objective import Level
from modelspec.model.schedule import ScheduleModel
from modelspec.model.timing import Lateness


def choice_of(model: ScheduleModel, levels: Sequence[Level]) -> AllocationModel:
    """The schedule without its times: the constraints over the whole plan, and the untimed terms."""
    return AllocationModel(
        heading=model.heading,
        options=model.options,
        constraints=model.whole_plan,
        levels=tuple(levels),
    )


def windows_for(model: ScheduleModel, objectives: Sequence[float]) -> Windows:
    """Windows that hold every plan as good as this. If none is left, the solver will find that too."""
    try:
        return windows_within(model, objectives)
    except Impossible:
        windows = Windows(model)
        windows.alive &= windows.earliest + model.duration <= windows.latest + windows.margin
        return windows


def lateness_classes(windows: Windows, term: Lateness) -> tuple[Ints, Ints, Ints]:
    """The options that could be late, grouped by task, weight and due time.

    Returns those options, the class of each, and one option of each class.
    """
    options = indices(windows.alive & (term.weight > 0) & (term.due < windows.latest))
    keys = np.column_stack([windows.model.task[options], term.weight[options], term.due[options]])
    _, first, classes = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return options, classes.ravel(), options[first]
