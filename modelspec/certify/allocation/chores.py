"""The premise that the theorems on fair chores share."""

from typing import Any

import numpy as np

from modelspec.arrays import Ints
from modelspec.model.allocation import AllocationModel
from modelspec.model.allocation.fair.division import Division, division_of
from modelspec.model.base import Model


def chores_with_shares(model: Model) -> Division | None:
    """The division, if the model judges chores by their shares."""
    division = division_of(model) if isinstance(model, AllocationModel) else None
    if division is None or not division.chores:
        return None
    return division if division.shares is not None or division.values is None else None


def divided_chores(model: Model, plan: Any) -> tuple[Division, Ints] | None:
    """That division and the agent of each task, if the plan gives every task out once."""
    if (division := chores_with_shares(model)) is None:
        return None
    tasks = model.options.codes("task")[plan]
    if not np.array_equal(np.sort(tasks), np.arange(division.task_count)):
        return None
    return division, model.options.codes("agent")[plan][np.argsort(tasks)]
