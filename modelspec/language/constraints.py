"""Ground the constraints that the kinds of model share."""

from __future__ import annotations

from modelspec.language import syntax
from modelspec.language.options import Ground
from modelspec.language.relations import ground_combines, ground_task_set
from modelspec.language.rules import ground_rule
from modelspec.model.constraints import Constraint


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
