"""Ground the constraints that the kinds of model share."""

from collections.abc import Iterable, Sequence

import numpy as np

from modelspec.language.keywords import KEYWORDS, Grounder
from modelspec.language.options import Ground
from modelspec.language.syntax import ObjectiveStatement
from modelspec.model.base import EMPTY_PLAN_WARNING
from modelspec.model.constraints import Constraint, Limit
from modelspec.model.objective import Level
from modelspec.model.schedule.timing import TimedLevel
from modelspec.model.terms import WorstGroup


def stated_constraints(ground: Ground, **own: Grounder) -> list[Constraint]:
    """A constraint for each statement that has a grounder. `own` replaces some, by keyword."""
    constraints = []
    for statement in ground.source.statements:
        if grounder := own.get(statement.keyword, KEYWORDS[statement.keyword].ground):
            with ground.source.problems.collecting():
                constraints.append(grounder(ground, statement))
    return constraints


def in_file_order(constraints: list[Constraint]) -> tuple[Constraint, ...]:
    return tuple(sorted(constraints, key=lambda constraint: constraint.origin.line or 0))


def warn_of_empty_plan(
    ground: Ground, constraints: Iterable[Constraint], levels: Sequence[Level], ranked: bool = False
) -> None:
    """Warn if the empty plan is the only one, or the best. A `ranked` model needs no level."""
    if not len(ground.options):
        ground.source.problems.warn("the model has no options, so the only plan is empty")
    elif (levels or ranked) and _empty_plan_is_best(constraints, next(iter(levels), None)):
        for objective in ground.source.all(ObjectiveStatement)[:1]:
            ground.source.problems.warn(EMPTY_PLAN_WARNING, objective.location)


def _empty_plan_is_best(constraints: Iterable[Constraint], level: Level | None) -> bool:
    """Whether nothing must be chosen, and choosing only costs."""
    limits = [constraint for constraint in constraints if isinstance(constraint, Limit)]
    if any(np.any(limit.floor > 0) or np.any(limit.ceiling < 0) for limit in limits):
        return False
    if level is None:
        return True
    only_burdens = all(isinstance(t, WorstGroup) and np.all(t.worths <= 0) for t in level.terms)
    is_timed = isinstance(level, TimedLevel) and bool(level.timed)
    has_costs = is_timed or bool(level.terms) or bool(level.linear.any())
    return has_costs and only_burdens and bool(np.all(level.linear <= 0))
