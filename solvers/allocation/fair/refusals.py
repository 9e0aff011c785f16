"""Why a method of fair division cannot take a model."""

from __future__ import annotations

import numpy as np

from modelspec.model.allocation import AllocationModel
from modelspec.model.allocation.fair.division import division_of, fairness_term, option_table
from modelspec.model.constraints import Constraint, Limit
from modelspec.model.terms import WorstGroup

from ..refusals import objective_refusal


def balance_refusal(model: AllocationModel) -> str | None:
    """For the search by moves and swaps."""
    if (why := objective_refusal(model)) is not None:
        return why
    level = model.levels[0]
    if len(level.terms) != 1 or not isinstance(level.terms[0], WorstGroup):
        return f"{level.origin} is not one heaviest load or worst-off group, with or without a sum"
    return None if len(model.options) else "the model has no options"


def division_refusal(model: AllocationModel, chores_only: bool = True) -> str | None:
    """For the rules that give every task to one agent."""
    for level in model.levels[:1]:
        term = fairness_term(model)
        if term is None or level.terms != (term,) or level.linear.any():
            return f"{level.origin} is not just about the agent who fares worst"
        if chores_only and not term.heaviest:
            return f"{level.origin} divides goods, not chores"
    if option_table(model.options) is None:
        return "it needs one option for every agent and task"
    if division_of(model) is None:
        return f"{model.levels[0].origin} sums a negative value"
    if not any(map(_gives_out_tasks, model.constraints)) and not _may_leave_goods(model):
        return "it gives every task to one agent, so the model must have `exactly 1 per task`"
    return None


def constraint_refusal(model: AllocationModel) -> str | None:
    """For the rules that heed nothing but `exactly 1 per task`."""
    for constraint in model.constraints:
        if not _allows_any_division(constraint):
            return f"{constraint.origin} restricts who may pick what; `ordinal` and `search` can heed that"
    return None


def only_gives_out_tasks(model: AllocationModel) -> bool:
    return constraint_refusal(model) is None


def _may_leave_goods(model: AllocationModel) -> bool:
    term = fairness_term(model)
    return term is not None and not term.heaviest and any(map(_is_per_task, model.constraints))


def _is_per_task(constraint: Constraint) -> bool:
    groups = constraint.groups
    return (
        isinstance(constraint, Limit)
        and constraint.counts
        and list(groups.columns) == ["task"]
        and len(groups.members) == len(constraint.options)
        and bool(np.all(constraint.floor <= 1) and np.all(constraint.ceiling >= 1))
    )


def _gives_out_tasks(constraint: Constraint) -> bool:
    return (
        isinstance(constraint, Limit)
        and _is_per_task(constraint)
        and bool(np.all(constraint.floor == 1))
    )


def _allows_any_division(constraint: Constraint) -> bool:
    if _is_per_task(constraint):
        return True
    everything = np.ones(len(constraint.options), dtype=np.bool_)
    is_upper_limit = isinstance(constraint, Limit) and constraint.allows_any_subset
    return is_upper_limit and not any(constraint.violations(everything))
