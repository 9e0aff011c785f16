"""Ground the constraints that the kinds of model share."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from modelspec.language import syntax
from modelspec.language.options import Ground
from modelspec.language.relations import ground_combines, ground_task_set
from modelspec.language.rules import ground_rule
from modelspec.model.constraints import Constraint, Limit
from modelspec.model.objective import Level
from modelspec.model.terms import WorstGroup


def stated_constraints(ground: Ground, *forms: type[syntax.Statement]) -> list[Constraint]:
    """The rules, `combines`, `together` and `apart`; or only the statements of these forms."""
    constraints = []
    for statement in ground.source.statements:
        if forms and not isinstance(statement, forms):
            continue
        with ground.source.problems.collecting():
            if isinstance(statement, syntax.Rule):
                constraints.append(ground_rule(ground, statement))
            elif isinstance(statement, syntax.Combines):
                constraints.append(ground_combines(ground, statement))
            elif isinstance(statement, syntax.TaskSet):
                constraints.append(ground_task_set(ground, statement))
    return constraints


def in_file_order(constraints: list[Constraint]) -> tuple[Constraint, ...]:
    return tuple(sorted(constraints, key=lambda constraint: constraint.origin.line or 0))


def empty_plan_is_best(
    constraints: Iterable[Constraint], level: Level | None, has_other_costs: bool = False
) -> bool:
    """Whether nothing must be chosen, and choosing only costs. With no level, there are only chores."""
    limits = [constraint for constraint in constraints if isinstance(constraint, Limit)]
    if any(np.any(limit.floor > 0) or np.any(limit.ceiling < 0) for limit in limits):
        return False
    if level is None:
        return True
    only_burdens = all(isinstance(t, WorstGroup) and np.all(t.worths <= 0) for t in level.terms)
    has_costs = has_other_costs or bool(level.terms) or bool(level.linear.any())
    return has_costs and only_burdens and bool(np.all(level.linear <= 0))
