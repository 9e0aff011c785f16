"""Describe the constraints that every kind of model shares."""

from modelspec.model.base import Model
from modelspec.model.matroids import ListedSets
from modelspec.model.numbers import counted
from modelspec.reductions.problem import problem_of


def constraint_lines(model: Model) -> list[str]:
    """What each constraint is. For listed sets that are no matroid, two sets that show it."""
    lines = []
    for constraint, primitives in problem_of(model).primitives.items():
        # Auxiliary quantities come before the rows that read them.
        what, system = primitives[-1].sort, primitives[-1].system
        if len(constraint.groups) > 1:
            what += f", {counted(len(constraint.groups), 'group')}"
        if isinstance(system, ListedSets):
            if system.exchange_failure is None:
                what += ", a matroid"
            else:
                small, large = (
                    model.options.describe_all(s, most=20) for s in system.exchange_failure
                )
                what += ", not a matroid: the exchange axiom fails, "
                what += f"as nothing in {large} extends {small}"
        lines.append(f"{constraint.origin}: {what}")
    return lines
