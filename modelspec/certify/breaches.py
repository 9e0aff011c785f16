"""The breaches of a plan: where it breaks a soft rule, by how much, and at what cost."""

from typing import Any

from modelspec.arrays import indices, mask_of
from modelspec.certify.checker import Records, conflict_entry
from modelspec.model.base import Model
from modelspec.model.penalties import soft_rules
from modelspec.model.schedule.intervals import Intervals, Placement
from modelspec.model.schedule.rules import under
from modelspec.reductions.problem import problem_of


def breaches(model: Model, plan: Any) -> Records | None:
    """By line and then by group. None if no rule is soft."""
    if not (rules := soft_rules(model.levels)):
        return None
    chosen, found = mask_of(problem_of(model).chosen(plan), len(model.options)), []
    for soft in rules:
        rule = (
            under(soft.rule, Placement(model, plan)) if isinstance(model, Intervals) else soft.rule
        )
        amounts = rule.excess(chosen)
        for group in indices(amounts).tolist():
            numbers = {
                "amount": float(amounts[group]),
                "cost": float(amounts[group] * soft.prices[group]),
            }
            found.append(conflict_entry(rule.origin, rule.groups.describe(group) or None) | numbers)
    return found
