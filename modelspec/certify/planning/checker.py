"""The checker for planning models."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from modelspec.arrays import Floats, Ints, indices, mask_of, repeated_rows, totals
from modelspec.certify.binding import Sensitivity, binding_limits, limit_prices
from modelspec.certify.checker import Checker, Json, Records, Score, option_positions
from modelspec.certify.lagrangian import farkas_conflict
from modelspec.certify.plan_rows import UNKNOWN, entity_codes, match_options
from modelspec.certify.planning.bound import BOUND, gain_bound
from modelspec.certify.planning.policies import (
    PolicyPlan,
    best_plan,
    out_of_order,
    plan_with,
    policy_violations,
)
from modelspec.model.columns import Names, Options
from modelspec.model.origin import Violation
from modelspec.model.planning import UNIT_ROLES, PlanningModel
from modelspec.reductions.planning import PlanningProblem
from modelspec.tables import Table

_CHOICE_ROLES = ("agent", "step", "state", "action")


class PlanningChecker(Checker[PlanningModel, PolicyPlan]):
    tables: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "plan": UNIT_ROLES,
        "policies": (*_CHOICE_ROLES, "probability"),
    }

    def adopt(self, model: PlanningModel, proposal: Any) -> PolicyPlan:
        """Takes a PolicyPlan, or the positions of the units, which then get their best policies."""
        if isinstance(proposal, PolicyPlan):
            return proposal
        return best_plan(model, option_positions(model, proposal, "units"))

    def read_plan(
        self, model: PlanningModel, tables: Mapping[str, Table]
    ) -> tuple[PolicyPlan, list[Violation]]:
        found, violations = _match_units(model, tables["plan"])
        units, policies = np.unique(found[found >= 0]), tables.get("policies")
        if policies is None or not (len(policies) or len(units)):
            return best_plan(model, units), violations
        return plan_with(model, units, _read_policy(model, policies, violations)), violations

    def write_plan(self, model: PlanningModel, plan: PolicyPlan) -> dict[str, Records]:
        order = np.argsort(model.walk.choice_agent[plan.choices], kind="stable")
        choices = zip(
            model.choices.name_lists(plan.choices[order]), plan.chances[order].tolist(), strict=True
        )
        return {
            "plan": [
                {"agent": agent, "resource": resource, "step": None if step is None else int(step)}
                for agent, resource, step in model.options.name_lists(plan.units)
            ],
            "policies": [
                {
                    "agent": agent,
                    "step": int(step or 0),
                    "state": state,
                    "action": action,
                    "probability": chance,
                }
                for (agent, step, state, action), chance in choices
            ],
        }

    def score(self, model: PlanningModel, plan: PolicyPlan) -> Score:
        owned, policy = mask_of(plan.units, len(model.options)), plan.policy(model)
        flow = model.walk.forward(policy)[1]
        violations = [
            found for constraint in model.constraints for found in constraint.violations(owned)
        ]
        violations += policy_violations(model, owned, policy, flow)
        reward = math.fsum((flow[plan.choices] * model.graph.reward[plan.choices]).tolist())
        objectives = tuple(
            level.sign * (level.gain(owned) + weight * reward) + 0.0
            for level, weight in zip(model.levels, model.reward_weights, strict=True)
        )
        return Score(objectives, tuple(violations))

    def analyse(self, model: PlanningModel, plan: PolicyPlan) -> dict[str, Json]:
        skipped = out_of_order(model, plan)
        return {"out_of_order": skipped} if skipped else {}

    def binding(self, model: PlanningModel, plan: PolicyPlan, witness: object) -> Records:
        """Trees and visits count on the limits as they stand, so only the prices say what more is worth."""
        problem, given = PlanningProblem.of(model), BOUND.read(witness)
        priced = [e for e in given if e["type"] == "prices" or e["type"] == "weights"]
        gain = model.levels[0].sign * self.score(model, plan).objectives[0]
        headroom = max(gain_bound(problem, priced, 0) - gain, 0.0)
        pricing = Sensitivity(headroom, limit_prices(problem, priced))
        return binding_limits(problem, mask_of(plan.units, len(model.options)), pricing)

    def bound(
        self, model: PlanningModel, witness: object, earlier: Sequence[float]
    ) -> float | None:
        gain = gain_bound(PlanningProblem.of(model), BOUND.read(witness), len(earlier))
        return model.levels[len(earlier)].sign * gain + 0.0

    def refute(self, model: PlanningModel, witness: object) -> Records:
        return farkas_conflict(PlanningProblem.of(model), witness)


def _match_units(model: PlanningModel, table: Table) -> tuple[Ints, list[Violation]]:
    """A plan of held units can do without the column `step`."""
    held = indices(model.held)
    if table.find("step") is not None or not len(held):
        return match_options(model.options, table, UNIT_ROLES)
    columns = {role: model.options.columns[role].take(held) for role in UNIT_ROLES[:2]}
    found, violations = match_options(Options(len(held), columns), table, UNIT_ROLES[:2])
    return np.where(found >= 0, held[found], -1), violations


def _read_policy(model: PlanningModel, table: Table, violations: list[Violation]) -> Floats:
    """Rows about states that the agent cannot be in at that step say nothing, and are passed over."""

    def reject(row: int, why: str) -> None:
        violations.append(Violation(f"{table.where(row)}: {why}"))

    if not len(table):
        return np.zeros(len(model.graph.reward))
    codes = []
    for role in _CHOICE_ROLES:
        column = table.require(role)
        codes.append(entity_codes(column, model.choices.columns[role].index))
        names = Names(*column.names())
        for row in indices(codes[-1] < 0).tolist():
            reject(
                row,
                f"no {role} `{names[row]}`"
                if codes[-1][row] == UNKNOWN
                else f"the {role} is missing",
            )
    stated = table.find("probability")
    chance = np.ones(len(table)) if stated is None else stated.numbers()
    is_chance = (chance >= 0) & (chance <= 1 + 1e-9)
    for row in indices(~is_chance).tolist():
        reject(row, "a probability is a number from 0 to 1")
    choice = model.choices.locate(codes, len(table))
    node = model.nodes.locate(codes[:3], len(table))
    for row in indices((node >= 0) & (choice < 0) & (codes[3] >= 0) & (chance > 0)).tolist():
        reject(
            row,
            f"{model.nodes.describe(node[row])} has no action `{model.action.labels[codes[3][row]]}`",
        )
    rows = indices((choice >= 0) & is_chance)
    for row, first in repeated_rows(choice[rows]):
        reject(
            int(rows[row]), f"this action is already in row {table.where(int(rows[first])).line}"
        )
    return totals(choice[rows], chance[rows], len(model.graph.reward))


CHECKER = PlanningChecker()
