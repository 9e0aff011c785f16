"""Ground the constraints that the kinds of model share."""

from collections.abc import Iterable, Sequence

import numpy as np

from modelspec.language.keywords import KEYWORDS, Grounder
from modelspec.language.options import Ground
from modelspec.language.syntax import ObjectiveStatement
from modelspec.model.base import EMPTY_PLAN_WARNING
from modelspec.model.constraints import Bounded, Constraint, Limit
from modelspec.model.objective import Level, Term
from modelspec.model.penalties import SoftRule
from modelspec.model.schedule.costs import TimedLevel, TripCost
from modelspec.model.terms import InUse, PairSum, Squares, WorstGroup


def stated_constraints(ground: Ground, **own: Grounder) -> list[Constraint]:
    """The constraints of the statements that have a grounder. `own` replaces some, by keyword.

    Those that are soft go to the source's `soft_rules` instead.
    """
    constraints, source = [], ground.source
    for statement in source.statements:
        if grounder := own.get(statement.keyword, KEYWORDS[statement.keyword].ground):
            with source.problems.collecting():
                for one in grounder(ground, statement):
                    if statement.price is None:
                        constraints.append(one.constraint)
                        continue
                    assert one.grouping is not None
                    prices = one.grouping.not_negative_per_group(statement.price, "a price")
                    source.soft_rules.append(SoftRule(one.constraint, prices))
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
    for rule in (constraint for constraint in constraints if isinstance(constraint, Bounded)):
        idle = 0.0 if type(rule) is Limit else rule.totals(np.zeros(len(rule.options), np.bool_))
        if not rule.used and (np.any(rule.floor > idle) or np.any(rule.ceiling < idle)):
            return False
    if level is None:
        return True
    only_burdens = all(map(_is_burden, level.terms))
    is_timed = isinstance(level, TimedLevel) and bool(level.timed)
    if is_timed and any(_can_gain(term) for term in level.all_terms):
        return False
    has_costs = is_timed or bool(level.terms) or bool(level.linear.any())
    return has_costs and only_burdens and bool(np.all(level.linear <= 0))


def _is_burden(term: Term) -> bool:
    if isinstance(term, InUse | PairSum):
        return bool(np.all(term.weights <= 0))
    return isinstance(term, Squares) or (
        isinstance(term, WorstGroup) and bool(np.all(term.worths <= 0))
    )


def _can_gain(term: object) -> bool:
    parts = term.parts if isinstance(term, TripCost) else ()
    return any(np.any(own < 0) for t, f in parts for own in (f, t.times, t.first, t.home))
