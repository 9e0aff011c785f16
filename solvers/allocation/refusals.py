"""Why a method cannot take a model, with the line that is the cause."""

import numpy as np

from modelspec.model.allocation.fair.division import option_table
from modelspec.model.matroids import Oracle
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.objective import ConcaveSum, MaxMin
from modelspec.reductions.primitives import Auxiliary, Family, GroupRows

from ..common.method import ANY_ROWS

_MOST_CPSAT_COLUMNS, _LARGEST_CPSAT_RANGE = 500_000, 2.0**53


def oracle_refusal(problem: AllocationProblem) -> str | None:
    for constraint in problem.constraints:
        if isinstance(constraint.system, Oracle):
            return (
                f"{constraint.origin} is an oracle, which only `greedy` and `intersection` can ask"
            )
    return None


def objective_refusal(problem: AllocationProblem) -> str | None:
    """Why a method that needs the objective's value cannot take the problem."""
    if problem.ranks_only is None:
        return None
    return f"{problem.ranks_only} leaves no costs to optimize; `ordinal` needs none"


def cpsat_refusal(problem: AllocationProblem) -> str | None:
    """Why CP-SAT, which takes whole numbers only, is no method for the problem."""
    if problem.width > _MOST_CPSAT_COLUMNS:
        return f"it takes at most {_MOST_CPSAT_COLUMNS:,} variables; use `search` or `highs`"
    for one in problem.auxiliaries:
        if one.integer and one.upper.sum() > _LARGEST_CPSAT_RANGE:
            return f"{one.origin} has numbers too large for it; use `highs`"
    return None


def descent_refusal(problem: AllocationProblem) -> str | None:
    """Greedy follows independence systems or auxiliary quantities, but not both."""
    if problem.auxiliaries and problem.families:
        return f"it takes {problem.auxiliaries[0].origin} or {problem.families[0].origin}, but not both"
    return None


def linear_refusal(problem: AllocationProblem) -> str | None:
    """Why the objective is not a single linear one."""
    level = problem.levels[0]
    if len(problem.levels) > 1:
        return f"{level.origin} has a tie-break with `then`"
    return f"{level.origin} is not linear: it has a {level.terms[0].name}" if level.terms else None


def intersection_refusal(problem: AllocationProblem) -> str | None:
    structure = problem.structure
    for constraint in structure.others:
        return f"{constraint.origin} is no matroid: it is of the sort `{constraint.sort}`"
    for demand in structure.demands:
        if np.any(
            (demand.floor > 0) & (demand.floor < np.minimum(demand.ceiling, demand.groups.sizes))
        ):
            return (
                f"{demand.origin} is a lower limit, which is no matroid; only `exactly` can be met"
            )
    for layer in structure.layers:
        for constraint in layer.constraints:
            if constraint.system is not None and not constraint.system.is_matroid:
                return f"{constraint.origin} is no matroid; `modelspec check` shows why"
    if len(structure.layers) > 2:
        third = structure.layers[2].constraints[0].origin
        return f"the constraints make {len(structure.layers)} matroids, not two; {third} is in the third"
    return linear_refusal(problem)


def columns_refusal(problem: AllocationProblem) -> str | None:
    if not problem.levels:
        return objective_refusal(problem)
    level = problem.levels[0]
    if len(problem.levels) > 1:
        return f"{level.origin} has a tie-break with `then`"
    if len(level.terms) != 1 or not isinstance(level.terms[0], ConcaveSum):
        return (
            f"{level.origin} is not one `chance`, `sqrt`, `log1p` or capped sum beside linear terms"
        )
    for constraint in problem.constraints:
        if isinstance(constraint, Family | Auxiliary):
            return f"{constraint.origin} cannot be priced: it is of the sort `{constraint.sort}`"
    return None


def balance_refusal(problem: AllocationProblem) -> str | None:
    """Why the search by moves and swaps cannot take the problem."""
    if (why := objective_refusal(problem)) is not None:
        return why
    level = problem.levels[0]
    if len(level.terms) != 1 or not isinstance(level.terms[0], MaxMin):
        return f"{level.origin} is not one heaviest load or worst-off group, with or without a sum"
    if not len(problem.options):
        return "the model has no options"
    return problem.beyond(ANY_ROWS)


def division_refusal(problem: AllocationProblem, chores_only: bool = False) -> str | None:
    """Why the problem is not one of dividing all the tasks fairly among the agents."""
    for level in problem.levels[:1]:
        term = _fairness_term(problem)
        if term is None or level.terms != (term,) or level.linear.any():
            return f"{level.origin} is not just about the agent who fares worst"
        if chores_only and not term.heaviest:
            return f"{level.origin} divides goods, not chores"
    if option_table(problem.options) is None:
        return "it needs one option for every agent and task"
    if problem.division is None:
        return f"{problem.levels[0].origin} sums a negative value"
    if not _gives_out_tasks(problem):
        return "it gives every task to one agent, so the model must have `exactly 1 per task`"
    return None


def chores_refusal(problem: AllocationProblem) -> str | None:
    return division_refusal(problem, chores_only=True)


def shares_refusal(problem: AllocationProblem) -> str | None:
    level = problem.levels[0]
    if any(isinstance(term, MaxMin) and term.is_ratio for term in level.terms):
        return None
    return f"{level.origin} has no `mms` to take its thresholds from"


def constraint_refusal(problem: AllocationProblem) -> str | None:
    """Why a rule that heeds nothing but `exactly 1 per task` cannot take the problem."""
    for constraint in problem.constraints:
        if not (isinstance(constraint, GroupRows) and _allows_any_division(constraint)):
            return f"{constraint.origin} restricts who may pick what; `ordinal` and `search` can heed that"
    return None


def _fairness_term(problem: AllocationProblem) -> MaxMin | None:
    """The first term that is about the agent who fares worst."""
    terms = (term for level in problem.levels for term in level.terms if isinstance(term, MaxMin))
    return next((term for term in terms if list(term.groups.columns) == ["agent"]), None)


def _gives_out_tasks(problem: AllocationProblem) -> bool:
    """Whether a rule hands out every task. For goods, one that only allows it will do."""
    term = _fairness_term(problem)
    are_goods = term is not None and not term.heaviest
    return any(
        are_goods or np.all(rows.floor == 1) for rows in problem.limits if _is_per_task(rows)
    )


def _is_per_task(rows: GroupRows) -> bool:
    return (
        rows.counts
        and list(rows.names.columns) == ["task"]
        and len(rows.column) == rows.width
        and bool(np.all(rows.floor <= 1) and np.all(rows.ceiling >= 1))
    )


def _allows_any_division(rows: GroupRows) -> bool:
    return _is_per_task(rows) or (rows.is_packing and bool(np.all(rows.highest <= rows.ceiling)))
