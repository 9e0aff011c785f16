"""Build a schedule model."""

from functools import partial

import numpy as np

from modelspec.arrays import indices
from modelspec.language import syntax
from modelspec.language.constraints import in_file_order, stated_constraints, warn_of_empty_plan
from modelspec.language.objective import read_objective
from modelspec.language.options import Ground, ground, task_options
from modelspec.language.resources import resource_limits
from modelspec.language.rules import upper_limit
from modelspec.language.schedule.calendar import read_calendar
from modelspec.language.schedule.keep import KeptTimes
from modelspec.language.schedule.objective import Timing, ground_timed_level
from modelspec.language.schedule.ordering import read_ordering
from modelspec.language.schedule.rules import ground_span, ground_sum
from modelspec.language.schedule.times import option_times, pausable_options
from modelspec.language.schedule.travel import Trips
from modelspec.language.source import Source, origin_of
from modelspec.model.columns import groups_by_role
from modelspec.model.constraints import Constraint, Limit
from modelspec.model.numbers import TOLERANCE, show, slack
from modelspec.model.origin import Origin
from modelspec.model.schedule.model import ScheduleModel
from modelspec.reductions.builder import Builder
from modelspec.reductions.problem import reduce_constraints
from modelspec.reductions.schedule import ScheduleProblem

_TIMING = ("duration", "release", "deadline", "travel", "return", "unavailable", "events", "crews")
_ONCE = "a schedule does each task at most once"
_ONE_SEAT = "an agent that travels joins a crew at most once"


def build(source: Source) -> ScheduleModel:
    frame = task_options(source)
    _name_the_duration(source)
    grounded = ground(source, frame)
    origins = {s.keyword: origin_of(s) for s in source.all(syntax.Statement, *_TIMING)}
    crews, trips, kept = "crews" in origins, Trips(grounded), KeptTimes(len(grounded.options))
    duration, release, deadline = option_times(grounded)
    events, arcs, precedences = read_ordering(grounded)
    timed = {"sum": partial(ground_sum, trips), "span": partial(ground_span, trips)}
    constraints = [
        *stated_constraints(grounded, **timed, keep=kept.ground),
        *precedences,
        *resource_limits(grounded, held_at_a_time=True),
    ]
    _refuse_negative_capacities(source, constraints)
    may_pause, exempt = pausable_options(grounded), kept.is_fixed
    timing = Timing(trips, crews, None if np.any(may_pause | exempt) else duration)
    stated = read_objective(source, ("makespan",))
    levels = [ground_timed_level(grounded, level, timing) for level in stated]
    calendar, travel, return_by = read_calendar(grounded, deadline, exempt), trips.travel, None
    with source.problems.collecting():
        return_by = trips.return_by()
    if trips.first_use is not None:
        using = (
            s for s in source.statements if (s.location.line or 0) <= (trips.first_use.line or 0)
        )
        origins.setdefault("travel", origin_of(list(using)[-1]))
    if not crews:
        origins["once"] = Origin(origins["duration"].line, None, _ONCE, implicit=True)
        constraints += _at_most_once(grounded, constraints, origins["once"], ["task"])
    elif trips.first_use is not None and (exempt.any() or not duration.all()):
        origin = Origin(origins["crews"].line, None, _ONE_SEAT, implicit=True)
        constraints += _at_most_once(grounded, constraints, origin, ["agent", "task"])
    model = ScheduleModel(
        heading=source.heading(),
        options=grounded.options,
        constraints=in_file_order(constraints),
        levels=tuple(levels),
        stated_duration=duration,
        stated_release=np.where(exempt, 0.0, release),
        stated_deadline=np.where(exempt, np.inf, deadline),
        stated_absences=calendar,
        stated_travel=travel,
        may_pause=may_pause,
        exempt=exempt,
        crews=crews,
        return_by=return_by,
        arcs=arcs,
        events=events,
        origins=origins,
        clock=source.scope.clock,
    )
    _review_agents(source, model, trips)
    _review_pauses(source, model)
    warn_of_empty_plan(grounded, model.whole_plan, model.levels)
    _warn_of_a_late_start(source, model)
    # In place, since a copy would have to be reduced again.
    vars(model)["heading"] = source.heading()
    return model


def _name_the_duration(source: Source) -> None:
    """Let other expressions read `duration`, unless the model gives that name to something else."""
    scope, stated = source.scope, source.all(syntax.Setting, "duration")[0]
    reads_itself = any(part.is_word("duration") for part in syntax.expressions_in(stated.value))
    if not (scope.defines("duration") or reads_itself):
        scope.lets["duration"] = stated.value


def _refuse_negative_capacities(source: Source, constraints: list[Constraint]) -> None:
    places = {statement.location.line: statement.location for statement in source.statements}
    for limit in constraints:
        if isinstance(limit, Limit) and limit.at_a_time and (limit.ceiling < 0).any():
            at = places.get(limit.origin.line)
            source.problems.error("a limit `at a time` cannot be negative", at)


def _at_most_once(
    ground: Ground, stated: list[Constraint], origin: Origin, roles: list[str]
) -> list[Limit]:
    """The limit of one option for each combination of these roles, unless the model states it."""
    options = ground.options
    groups = groups_by_role(options, roles, np.arange(len(options)))
    counts = [one for one in stated if isinstance(one, Limit) and not one.at_a_time]
    reduce_constraints(out := Builder(options), counts)
    return [] if out.at_most_one.among(groups)[0].all() else [upper_limit(origin, options, groups)]


def _review_pauses(source: Source, model: ScheduleModel) -> None:
    for statement in source.all(syntax.Setting, "pausable")[:1]:
        if not len(model.stated_absences):
            why = "nobody is ever `unavailable`, so nothing pauses"
            source.problems.warn(why, statement.location)
        elif model.pausable.any() and ScheduleProblem.of(model).time_step is None:
            source.problems.error(
                "`pausable` needs times with a common step, and these have none; round the "
                "durations and trips, as with `ceil(...)`"
                + ", and the kept times"
                * bool(model.exempt.any()),
                statement.location,
            )


def _review_agents(source: Source, model: ScheduleModel, trips: Trips) -> None:
    """Look for agents that could do two tasks at once."""
    agents, problems = model.options.entities("agent"), source.problems
    busy = indices(~ScheduleProblem.of(model).one_at_a_time)
    limited = np.zeros(len(agents), dtype=np.bool_)
    for constraint in model.constraints:
        if constraint.at_a_time and len(agents):
            limited[model.agent[constraint.groups.members]] = True
    free, fix = busy[~limited[busy]], "add `at most 1 per agent at a time`"
    if model.travel is not None and len(busy):
        problems.error(
            f"`{'travel' if trips.statement else 'trip'}` needs agents that do one task at a time, "
            f"and `{agents[busy[0]]}` could do two; {fix}",
            trips.statement.location if trips.statement else trips.first_use,
        )
    elif len(free):
        others = f" and {len(free) - 1:,} more" if len(free) > 1 else ""
        problems.warn(
            f"nothing stops `{agents[free[0]]}`{others} from doing every task at once; "
            f"if that is not meant, {fix}",
            source.all(syntax.Setting, "duration")[0].location,
        )


def _warn_of_a_late_start(source: Source, model: ScheduleModel) -> None:
    """Far enough from 0, short tasks vanish in the rounding of their times."""
    lengths = model.duration[model.duration > TOLERANCE]
    if len(lengths) and slack(first := float(model.release.min())) > np.median(lengths) / 100:
        source.problems.warn(
            f"nothing starts before {show(first)}, where times hold only to {slack(first):.2g}; "
            "count time from nearer the work",
            source.all(syntax.Statement, "release", "events", "keep")[0].location,
        )
