"""A schedule counted from when its work begins. Beside a timestamp, tasks vanish in a solver's tolerance."""

import math
from dataclasses import replace

import numpy as np

from modelspec.arrays import Floats, minima, totals
from modelspec.model.constraints import Constraint
from modelspec.model.numbers import slack
from modelspec.model.schedule.calendar import Calendar
from modelspec.model.schedule.costs import Deviation, TimedLevel
from modelspec.model.schedule.rules import Kept
from modelspec.reductions.schedule import ScheduleProblem


def shifted_to_origin(problem: ScheduleProblem) -> ScheduleProblem:
    """The problem with its `origin` as time 0, and the same values."""
    model, away, travel = problem.model, problem.absences, problem.model.stated_travel
    since = problem.since_origin

    def limit(times: Floats) -> Floats:
        """With some of the tolerance, unless that would take the best times off their step."""
        is_free = problem.is_regular and not problem.pausable.any()
        return since(times + slack(times) / 2 if is_free else times)

    kept, never = away.end > problem.origin, np.full(problem.task_count, np.inf)
    leaves, once = limit(away.start).clip(min=0), np.full(len(away), np.inf)
    shifted = replace(
        model,
        constraints=tuple(_shifted_rule(problem, one) for one in model.constraints),
        stated_release=since(problem.release),
        stated_deadline=limit(model.deadline),
        events=replace(problem.events, release=np.zeros(len(never)), deadline=never),
        stated_absences=Calendar(away.agent, leaves, since(away.end), once).only(kept),
        stated_travel=travel and replace(travel, first=since(travel.first).clip(min=0)),
        return_by=None if model.return_by is None else limit(model.return_by),
        levels=tuple(_shifted_level(problem, level) for level in model.levels),
    )
    return ScheduleProblem.of(shifted)


def _shifted_rule(problem: ScheduleProblem, rule: Constraint) -> Constraint:
    if not isinstance(rule, Kept):
        return rule
    return replace(rule, start=problem.since_origin(rule.start), end=problem.since_origin(rule.end))


def _shifted_level(problem: ScheduleProblem, level: TimedLevel) -> TimedLevel:
    """What is sure to be overdue at the origin moves from the timed terms into the constant."""
    constant, linear, timed, since = level.constant, level.linear, [], problem.since_origin
    for term in level.timed:
        if not isinstance(term, Deviation):
            timed.append(term)
            continue
        due = since(term.due)
        overdue = term.weight * (-due).clip(min=0) * (term.shape == "late")
        sure = np.where(problem.required, minima(problem.task, overdue, problem.task_count), 0.0)
        sure[np.isinf(sure)] = 0.0
        if term.shape != "late":
            due = due.clip(min=-1.0)
        elif term.worst:
            constant -= (least := float(sure.max()))
            due = since(term.due + least / np.where(term.weight > 0, term.weight, np.inf))
        elif term.by_task:
            constant -= math.fsum(sure)
            due = np.where(problem.required[problem.task], due.clip(min=0), due)
        else:
            count = _sure_counts(problem)
            constant -= math.fsum(sure * count)
            linear, due = linear - (overdue - (sure * (count > 0))[problem.task]), due.clip(min=0)
        timed.append(replace(term, due=due))
    return replace(level, constant=constant, linear=linear, timed=tuple(timed))


def _sure_counts(problem: ScheduleProblem) -> Floats:
    """How many options each task has if it is done; 0 if that can vary."""
    roles = problem.roles
    least = totals(roles.task, roles.least, problem.task_count).clip(min=1)
    return np.where(least == roles.crew_size, least, 0.0)
