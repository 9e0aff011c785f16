"""A schedule counted from when its work begins. Beside a timestamp, tasks vanish in a solver's tolerance."""

import math
from dataclasses import replace

import numpy as np

from modelspec.arrays import minima
from modelspec.model.numbers import slack
from modelspec.model.schedule.timing import Absences, TimedLevel
from modelspec.reductions.schedule import ScheduleProblem
from modelspec.run.context import Run

from ..left_shift import left_shifted


def near_origin(problem: ScheduleProblem, run: Run) -> tuple[ScheduleProblem, Run]:
    """The problem with its `origin` as time 0 and the same values, and a run that stands in for this."""
    if not problem.origin:
        return problem, run
    model, away, travel = problem.model, problem.absences, problem.travel
    since = problem.since_origin
    kept, never = away.end > problem.origin, np.full(problem.task_count, np.inf)
    leaves = since(away.start + slack(away.start) / 2).clip(min=0)
    shifted = replace(
        model,
        stated_release=since(problem.release),
        stated_deadline=since(problem.deadline + slack(problem.deadline) / 2),
        events=replace(problem.events, release=np.zeros(len(never)), deadline=never),
        absences=Absences(away.agent[kept], leaves[kept], since(away.end[kept])),
        travel=travel and replace(travel, first=since(travel.first).clip(min=0)),
        levels=tuple(_shifted_level(problem, level) for level in model.levels),
    )
    near = ScheduleProblem.of(shifted)
    trial = run.trial(near, lambda plan: left_shifted(problem, plan))
    if run.plan is not None:
        ends = problem.ends(run.plan)
        trial.propose(left_shifted(near, run.plan, ends - slack(ends)))
    return near, trial


def _shifted_level(problem: ScheduleProblem, level: TimedLevel) -> TimedLevel:
    """What is sure to be overdue at the origin moves from the timed terms into the constant."""
    constant, linear, timed, since = level.constant, level.linear, [], problem.since_origin
    for term in level.timed:
        overdue = term.weight * (-since(term.due)).clip(min=0)
        sure = np.where(problem.required, minima(problem.task, overdue, problem.task_count), 0.0)
        sure[np.isinf(sure)] = 0.0
        if term.worst:
            constant -= (least := float(sure.max()))
            due = since(term.due + least / np.where(term.weight > 0, term.weight, np.inf))
        else:
            constant, linear = constant - math.fsum(sure), linear - (overdue - sure[problem.task])
            due = since(term.due).clip(min=0)
        timed.append(replace(term, due=due))
    return replace(level, constant=constant, linear=linear, timed=tuple(timed))
