"""The checker for allocations. A plan is the ascending array of its options."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from modelspec.arrays import Ints, indices, mask_of
from modelspec.certify.allocation import fairness, shares
from modelspec.certify.allocation.bound import conflict, gain_bound, unrounded_bound
from modelspec.certify.binding import Pricing, binding_limits, limit_prices
from modelspec.certify.checker import Checker, Json, Rows, Score
from modelspec.certify.plan_rows import match_options
from modelspec.model.allocation import PLAN_ROLES, AllocationModel
from modelspec.model.constraints import Violation
from modelspec.tables import Table


class AllocationChecker(Checker[AllocationModel, Ints]):
    tables: ClassVar[Mapping[str, tuple[str, ...]]] = {"plan": PLAN_ROLES}

    def settle(self, model: AllocationModel, groundwork: Json) -> AllocationModel:
        return shares.settled(model, groundwork)

    def taken_on_trust(self, model: AllocationModel) -> list[str]:
        return shares.trusted_shares(model)

    def adopt(self, model: AllocationModel, proposal: Any) -> Ints:
        """Takes the positions of the chosen options, or a boolean for every option."""
        given = np.asarray(proposal if isinstance(proposal, np.ndarray) else list(proposal))
        if given.dtype == np.bool_ and given.shape == (len(model.options),):
            given = indices(given)
        if given.size and (
            given.dtype.kind not in "iu" or given.min() < 0 or given.max() >= len(model.options)
        ):
            raise ValueError(
                f"a plan lists options by position, from 0 to {len(model.options) - 1}"
            )
        plan = np.unique(given.astype(np.int64))
        plan.flags.writeable = False
        return plan

    def read_plan(
        self, model: AllocationModel, tables: Mapping[str, Table]
    ) -> tuple[Ints, list[Violation]]:
        found, violations = match_options(model.options, tables["plan"], PLAN_ROLES)
        return self.adopt(model, found[found >= 0]), violations

    def write_plan(self, model: AllocationModel, plan: Ints) -> dict[str, Rows]:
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

    def binding(self, model: AllocationModel, plan: Ints, witness: Json) -> Rows:
        chosen, pricing = mask_of(plan, len(model.options)), None
        if model.levels and witness is not None:
            bound = unrounded_bound(model, witness, ())
            headroom = max(0.0, bound - model.levels[0].gain(chosen))
            pricing = Pricing(headroom, limit_prices(model, model.rows, witness))
        return binding_limits(model, chosen, pricing)

    def bound(
        self, model: AllocationModel, witness: Json, earlier: Sequence[float]
    ) -> float | None:
        if not model.levels:
            return None
        gain = gain_bound(model, [] if witness is None else witness, earlier)
        return model.levels[len(earlier)].sign * gain + 0.0

    def refute(self, model: AllocationModel, witness: Json) -> Rows:
        return conflict(model, witness)


CHECKER = AllocationChecker()
