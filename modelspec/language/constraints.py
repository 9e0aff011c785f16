"""Ground the constraints that the kinds of model share."""

from collections.abc import Iterable

import numpy as np

from modelspec.language.keywords import KEYWORDS, Grounder
from modelspec.language.options import Ground
from modelspec.model.constraints import Constraint, Limit
from modelspec.model.objective import Level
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


def empty_plan_is_best(
    constraints: Iterable[Constraint], level: Level | None, has_other_costs: bool = False
) -> bool:
    """Whether nothing must be chosen, and choosing only costs. No level means `ranks only`."""
    limits = [constraint for constraint in constraints if isinstance(constraint, Limit)]
    if any(np.any(limit.floor > 0) or np.any(limit.ceiling < 0) for limit in limits):
        return False
    if level is None:
        return True
    only_burdens = all(isinstance(t, WorstGroup) and np.all(t.worths <= 0) for t in level.terms)
    has_costs = has_other_costs or bool(level.terms) or bool(level.linear.any())
    return has_costs and only_burdens and bool(np.all(level.linear <= 0))
