"""The time windows within which a formulation holds the plans, and its classes of deviation."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from modelspec.algorithms.propagation.cumulative import Impossible
from modelspec.algorithms.propagation.windows import Windows
from modelspec.arrays import Floats, Ints, indices, minima
from modelspec.certify.schedule.bound import windows_within
from modelspec.model.schedule.costs import Deviation
from modelspec.reductions.schedule import ScheduleProblem
from modelspec.run.context import Run

_ENDLESS = 100


def windows_for(problem: ScheduleProblem, objectives: Sequence[float]) -> Windows:
    """Windows that hold every plan as good as this. If none is left, the solver will find that too."""
    try:
        return windows_within(problem, objectives)
    except Impossible:
        windows = Windows(problem)
        windows.alive &= windows.earliest + problem.duration <= windows.latest + windows.margin
        return windows


def try_without_long_waits(
    problem: ScheduleProblem, run: Run, solve: Callable[[ScheduleProblem, Run], None]
) -> None:
    """First look for a plan with no absence, task, trip or lag that is as good as endless.

    Beside such a horizon the tasks vanish in a solver's tolerance. A plan narrows it again.
    """
    horizon = _near_horizon(problem)
    if horizon < problem.horizon / 2 and (
        run.plan is None or problem.ends(run.plan).max(initial=0.0) > horizon
    ):
        if not (near := problem.ending_by(horizon)).is_valid:
            return
        solve(near, trial := run.within(run.remaining / 2).trial(near))
        if trial.plan is not None:
            run.propose(trial.plan)


def _near_horizon(problem: ScheduleProblem) -> float:
    """The horizon without the numbers that say "never", such as a trip of 999999."""
    spans, travel = problem.absences, problem.travel
    shortest = minima(problem.task, problem.duration, problem.task_count)
    work = float(shortest[np.isfinite(shortest)].sum()) or float(problem.duration.sum())

    def usual(lengths: Floats) -> Floats:
        return np.where(lengths > _ENDLESS * work, 0.0, lengths)

    endless = spans.end - spans.start > _ENDLESS * (spans.start + work)
    trips = travel and replace(travel, times=usual(travel.times), first=usual(travel.first))
    waits = max(problem.release.max(initial=0.0), spans.end[~endless].max(initial=0.0))
    horizon = waits + problem.longest_chain(usual(problem.duration), usual(problem.arcs.lag), trips)
    return float(horizon + spans.start[endless].max(initial=0.0))


def deviation_classes(windows: Windows, term: Deviation) -> tuple[Ints, Ints, Ints]:
    """The options that could cost anything, grouped so that each class has one moment, weight and due time.

    Returns those options, the class of each, and one option of each class.
    """
    problem = windows.problem
    can_cost = term.due > windows.earliest if term.shape == "early" else term.due < windows.latest
    options = indices(windows.alive & (term.weight > 0) & can_cost)
    task = problem.task[options]
    member = options * (problem.is_crew[task] & (not term.by_task))
    keys = np.column_stack([task, member, term.weight[options], term.due[options]])
    _, first, classes = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return options, classes.ravel(), options[first]


def needs_exact_ends(problem: ScheduleProblem) -> bool:
    """Whether anything would gain by taking a crew's end to be later than it is."""
    return bool(len(problem.maximum_lags)) or not problem.is_regular
