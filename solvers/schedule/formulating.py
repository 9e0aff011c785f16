"""What the formulations of a schedule share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from modelspec.arrays import Floats, Ints, indices
from modelspec.certify.schedule.bound import windows_within
from modelspec.certify.schedule.crowding import Impossible
from modelspec.certify.schedule.windows import Windows
from modelspec.model.allocation import AllocationModel
from modelspec.model.objective import Level
from modelspec.model.schedule import ScheduleModel
from modelspec.model.schedule.timing import Absences, Lateness
from modelspec.run.context import Run

_ENDLESS = 100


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


def try_without_long_waits(
    model: ScheduleModel, run: Run, solve: Callable[[ScheduleModel, Run], None]
) -> None:
    """First look for a plan with no absence, task, trip or lag that is as good as endless.

    Beside such a horizon the tasks vanish in a solver's tolerance. A plan narrows it again.
    """
    horizon = _near_horizon(model)
    if horizon < model.horizon / 2 and (
        run.plan is None or model.ends(run.plan).max(initial=0.0) > horizon
    ):
        near = replace(model, stated_deadline=np.minimum(model.stated_deadline, horizon))
        solve(near, trial := run.within(run.remaining / 2).for_model(near))
        if trial.plan is not None:
            run.propose(trial.plan)


def _near_horizon(model: ScheduleModel) -> float:
    """The horizon without the numbers that say "never", such as a trip of 999999."""
    spans, travel, shortest = model.absences, model.travel, np.full(model.task_count, np.inf)
    np.minimum.at(shortest, model.task, model.duration)
    work = float(shortest[np.isfinite(shortest)].sum()) or float(model.duration.sum())

    def usual(lengths: Floats) -> Floats:
        return np.where(lengths > _ENDLESS * work, 0.0, lengths)

    endless = spans.end - spans.start > _ENDLESS * (spans.start + work)
    brief = replace(
        model,
        duration=usual(model.duration),
        arcs=replace(model.arcs, lag=usual(model.arcs.lag)),
        travel=travel and replace(travel, times=usual(travel.times), first=usual(travel.first)),
        absences=Absences(spans.agent[~endless], spans.start[~endless], spans.end[~endless]),
    )
    return brief.horizon + float(spans.start[endless].max(initial=0.0))


def lateness_classes(windows: Windows, term: Lateness) -> tuple[Ints, Ints, Ints]:
    """The options that could be late, grouped by task, weight and due time.

    Returns those options, the class of each, and one option of each class.
    """
    options = indices(windows.alive & (term.weight > 0) & (term.due < windows.latest))
    keys = np.column_stack([windows.model.task[options], term.weight[options], term.due[options]])
    _, first, classes = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return options, classes.ravel(), options[first]
