"""The reductions of the rules and terms that read times or routes.

Most are primitive as they stand. What is added here is what they imply for methods that see less.
"""

from dataclasses import replace

import numpy as np

from modelspec.arrays import Floats, common_by_group, indices, totals
from modelspec.model.schedule.costs import Deviation, Excess, Lateness, TripCost
from modelspec.model.schedule.model import ScheduleModel
from modelspec.model.schedule.rules import Reservoir, SpanLimit, TripLimit
from modelspec.reductions.builder import Builder, reduces
from modelspec.reductions.crews import crew_roles
from modelspec.reductions.primitives import Cuts, Rows
from modelspec.reductions.trips import least_on_trips


def _schedule(out: Builder) -> ScheduleModel:
    assert isinstance(out.model, ScheduleModel)
    return out.model


@reduces(Lateness)
def _lateness(term: Lateness, out: Builder) -> None:
    out.parts.costs.append(term)
    out.parts.timed.append(term)


@reduces(Deviation)
def _deviation(term: Deviation, out: Builder) -> None:
    """No member of a crew ends after its task, and no option ends before its start plus its duration."""
    model, weight, due = _schedule(out), term.weight, term.due
    out.parts.costs.append(term)
    if term.shape == "early" and (term.worst or term.by_task):
        return
    if term.by_task and not term.worst:
        weight = weight / crew_roles(model).crew_size[model.task].clip(min=1)
    if term.moment == "start" or term.shape == "early":
        weight = weight * ~model.pausable
    if term.moment == "start":
        due = due + model.duration
    if weight.any():
        form = Lateness if term.shape == "late" else Deviation
        out.parts.timed.append(form(weight, due, term.worst, term.shape))


def _charge(least: Floats, out: Builder) -> None:
    """Charge each option the least that it adds to a cost as a plain gain, which bounds can read."""
    out.add_gains(np.arange(len(least)), -least)


@reduces(TripCost)
def _trip_cost(term: TripCost, out: Builder) -> None:
    least = term.amounts + least_on_trips(_schedule(out), term.parts, np.arange(len(out.options)))
    _charge(least, out)
    out.parts.costs.append(replace(term, amounts=term.amounts - least))


@reduces(Excess)
def _excess(term: Excess, out: Builder) -> None:
    """The span of a route is at least its work and its trips."""
    model, rule = _schedule(out), term.rule
    out.parts.costs.append(term)
    if model.travel is None or not isinstance(rule, SpanLimit) or rule.upper.any():
        return
    members, group, count = rule.groups.members, rule.groups.group, len(rule.groups)
    is_route = common_by_group(group, model.agent[members], count) >= 0
    least = model.duration[members]
    if rule.lead.any():
        least = least + least_on_trips(model, ((model.travel, np.ones(len(members))),), members)
    least = totals(members, least * (term.weights * is_route)[group], len(out.options))
    _charge(least, out)
    out.parts.costs.append(TripCost(-least, ()))


@reduces(SpanLimit)
def _span_limit(rule: SpanLimit, out: Builder) -> None:
    out.timed_rules.append(rule)


@reduces(TripLimit)
def _trip_limit(rule: TripLimit, out: Builder) -> None:
    """An upper limit holds too with each trip at its least."""
    out.timed_rules.append(rule)
    groups, model = rule.groups, _schedule(out)
    if np.isfinite(rule.ceiling).any():
        least = rule.amounts + least_on_trips(model, rule.parts, groups.members)
        ceiling = rule.ceiling.clip(min=0) if rule.used else rule.ceiling
        out.add_rows(
            Cuts, out.matrix(groups.group, groups.members, least, -np.inf, ceiling), groups
        )


@reduces(Reservoir)
def _reservoir(rule: Reservoir, out: Builder) -> None:
    """The total is within its limit at the end, and also before any option has started."""
    out.timed_rules.append(rule)
    groups, room = rule.groups, rule.room
    last = out.matrix(groups.group, groups.members, rule.rises, -np.inf, room.clip(min=0))
    out.add_rows(Cuts, last, groups)
    if (is_broken := room < 0).any():
        most = np.full(len(groups), 0.0 if rule.used else -1.0)
        unused = out.matrix(groups.group, groups.members, 1.0, -np.inf, most).only(is_broken)
        out.add_rows(Rows, unused, groups.extended(indices(is_broken)))
