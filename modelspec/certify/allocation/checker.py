"""The checker for allocations. A plan is the ascending array of its options."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from modelspec.arrays import Ints, mask_of
from modelspec.certify.allocation import chores, fairness, shares
from modelspec.certify.allocation.greedy import greedy_guarantee
from modelspec.certify.allocation.rosters import RostersEntry, add_rosters
from modelspec.certify.binding import Sensitivity, binding_limits, limit_prices
from modelspec.certify.checker import Checker, Guarantee, Json, Records, Score, option_positions
from modelspec.certify.lagrangian import Lagrangian, farkas_conflict, rounded_down
from modelspec.certify.plan_rows import match_options
from modelspec.certify.schema import BadWitness, Schema
from modelspec.certify.witnesses import ChoiceEntry
from modelspec.model.allocation import PLAN_ROLES, AllocationModel
from modelspec.model.origin import Violation
from modelspec.reductions.allocation import AllocationProblem
from modelspec.tables import Table

_BOUND = Schema[ChoiceEntry | RostersEntry](ChoiceEntry | RostersEntry)


class AllocationChecker(Checker[AllocationModel, Ints]):
    tables: ClassVar[Mapping[str, tuple[str, ...]]] = {"plan": PLAN_ROLES}

    def settle(self, model: AllocationModel, groundwork: object) -> AllocationModel:
        return shares.settled(model, groundwork)

    def taken_on_trust(self, model: AllocationModel) -> list[str]:
        return shares.trusted_shares(model)

    def adopt(self, model: AllocationModel, proposal: Any) -> Ints:
        """Takes the positions of the chosen options, or a boolean for every option."""
        return option_positions(model, proposal)

    def read_plan(
        self, model: AllocationModel, tables: Mapping[str, Table]
    ) -> tuple[Ints, list[Violation]]:
        found, violations = match_options(model.options, tables["plan"], PLAN_ROLES)
        return self.adopt(model, found[found >= 0]), violations

    def write_plan(self, model: AllocationModel, plan: Ints) -> dict[str, Records]:
        order = np.lexsort([model.options.codes(role)[plan] for role in reversed(PLAN_ROLES)])
        return {"plan": model.options.rows(plan[order], PLAN_ROLES)}

    def score(self, model: AllocationModel, plan: Ints) -> Score:
        chosen = mask_of(plan, len(model.options))
        violations = [
            found for constraint in model.constraints for found in constraint.violations(chosen)
        ]
        return Score(tuple(level.value(chosen) for level in model.levels), tuple(violations))

    def analyse(self, model: AllocationModel, plan: Ints) -> dict[str, Json]:
        return fairness.analysis(model, plan)

    def binding(self, model: AllocationModel, plan: Ints, witness: object) -> Records:
        problem, chosen = AllocationProblem.of(model), mask_of(plan, len(model.options))
        pricing, entries = None, _BOUND.read(witness)
        if model.levels and witness is not None:
            headroom = _unrounded_bound(problem, entries, ()) - model.levels[0].gain(chosen)
            prices = limit_prices(problem, (one for one in entries if one["type"] != "rosters"))
            # Loosening a limit that the best rosters meet can gain more than its price.
            met = {key for one in entries if one["type"] == "rosters" for key in one["constraints"]}
            met |= {other.key for one in problem.rows if one.key in met for other in one.relies_on}
            prices = {rows: own for rows, own in prices.items() if rows.key not in met}
            pricing = Sensitivity(max(0.0, headroom), prices)
        return binding_limits(problem, chosen, pricing)

    def bound(
        self, model: AllocationModel, witness: object, earlier: Sequence[float]
    ) -> float | None:
        if not model.levels:
            return None
        problem = AllocationProblem.of(model)
        level = problem.levels[len(earlier)].optimistic
        gain = _unrounded_bound(problem, _BOUND.read(witness), earlier)
        return level.sign * rounded_down(gain, level.constant, level.steps()) + 0.0

    def refute(self, model: AllocationModel, witness: object) -> Records:
        return farkas_conflict(AllocationProblem.of(model), witness)

    def guarantee(self, model: AllocationModel, plan: Ints, theorem: object) -> Guarantee | None:
        if theorem == "greedy":
            return greedy_guarantee(model, plan)
        if not isinstance(theorem, str) or theorem not in chores.THEOREMS:
            raise BadWitness(f"there is no theorem {theorem!r}")
        return chores.chores_guarantee(model, plan, theorem)


def _unrounded_bound(
    problem: AllocationProblem, entries: list[ChoiceEntry | RostersEntry], earlier: Sequence[float]
) -> float:
    total = Lagrangian(problem, problem.levels[len(earlier)].optimistic, earlier)
    total.add_witness(entry for entry in entries if entry["type"] != "rosters")
    rosters = [entry for entry in entries if entry["type"] == "rosters"]
    if len(rosters) > 1:
        raise BadWitness("a witness can have only one `rosters` entry")
    for entry in rosters:
        add_rosters(total, problem, entry)
    return total.total()


CHECKER = AllocationChecker()
