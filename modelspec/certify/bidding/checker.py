"""The checker for bidding models."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from modelspec.arrays import Floats, indices, mask_of
from modelspec.certify.bidding.bound import BOUND, ClientRelaxation, conflict, gain_bound
from modelspec.certify.bidding.plans import read_plan, write_plan
from modelspec.certify.binding import Sensitivity, binding_entry, binding_limits, limit_prices
from modelspec.certify.checker import Checker, Json, Records, Score
from modelspec.model.bidding import VISIT_ROLES, BiddingModel, BidPlan
from modelspec.model.numbers import show, slack
from modelspec.model.origin import Violation
from modelspec.reductions.bidding import BiddingProblem
from modelspec.tables import Table


class BiddingChecker(Checker[BiddingModel, BidPlan]):
    tables: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "plan": VISIT_ROLES,
        "accepted": ("client", "bid"),
    }

    def adopt(self, model: BiddingModel, proposal: Any) -> BidPlan:
        """Takes a BidPlan."""
        visits = np.unique(np.asarray(proposal.visits, dtype=np.int64))
        accepted = np.array(proposal.accepted, dtype=np.int64)
        if np.any((visits < 0) | (visits >= len(model.options))):
            raise ValueError(f"visits are options, from 0 to {len(model.options) - 1}")
        first = model.bids.first
        if accepted.shape != first.shape or np.any(
            (accepted != -1) & ((accepted < first) | (accepted >= first + model.bids.counts))
        ):
            raise ValueError("`accepted` holds one of each client's own rows of the bids")
        return BidPlan(visits, accepted)

    def read_plan(
        self, model: BiddingModel, tables: Mapping[str, Table]
    ) -> tuple[BidPlan, list[Violation]]:
        return read_plan(model, tables)

    def write_plan(self, model: BiddingModel, plan: BidPlan) -> dict[str, Records]:
        return write_plan(model, plan)

    def score(self, model: BiddingModel, plan: BidPlan) -> Score:
        chosen = mask_of(plan.visits, len(model.options))
        rules = (model.agent_slots, model.client_slots, *model.constraints)
        violations = [found for rule in rules for found in rule.violations(chosen)]
        violations += [*_undelivered(model, plan), *_oversupplied(model, plan)]
        return Score(model.objectives(plan), tuple(violations))

    def analyse(self, model: BiddingModel, plan: BidPlan) -> dict[str, Json]:
        names = model.supply.names
        found: dict[str, Json] = {
            "delivered": dict(zip(names, _delivered(model, plan), strict=True)),
            "served": int(np.sum(~model.bids.is_zero[plan.accepted])),
        }
        if model.scarcity is not None:
            found["scarcity"] = dict(zip(names, model.scarcity.tolist(), strict=True))
        return found

    def binding(self, model: BiddingModel, plan: BidPlan, witness: object) -> Records:
        if not model.constraints and not len(model.supply.limited):
            return []
        problem, entries = BiddingProblem.of(model), BOUND.read(witness)
        priced = ClientRelaxation(problem, entries, ())
        assert priced.total is not None
        headroom = max(priced.total - model.levels[0].sign * model.objectives(plan)[0], 0.0)
        prices = limit_prices(
            problem, [e for e in entries if e["type"] == "prices" or e["type"] == "weights"]
        )
        chosen = mask_of(plan.visits, len(model.options))
        found = binding_limits(problem, chosen, Sensitivity(headroom, prices))
        found += _binding_supplies(model, plan, priced.supply_prices, headroom)
        return sorted(found, key=lambda entry: -(entry["price"] or 0.0))

    def bound(self, model: BiddingModel, witness: object, earlier: Sequence[float]) -> float | None:
        gain = gain_bound(BiddingProblem.of(model), witness, earlier)
        return None if gain is None else model.levels[len(earlier)].sign * gain + 0.0

    def refute(self, model: BiddingModel, witness: object) -> Records:
        return conflict(BiddingProblem.of(model), witness)


def _undelivered(model: BiddingModel, plan: BidPlan) -> Iterator[Violation]:
    bids, carried = model.bids, model.carried(plan.visits)
    short = bids.needs[plan.accepted] > carried
    for client in indices(short.any(axis=1) | (plan.accepted < 0)).tolist():
        bid, message = plan.accepted[client], "none of its bids is accepted and delivered"
        if bid >= 0:
            resource = int(short[client].argmax())
            message = (
                f"its bid {bids.number[bid]} is for {show(bids.amounts[bid, resource])} "
                f"{model.supply.names[resource]}, but its visits carry at most "
                f"{show(carried[client, resource])}"
            )
        yield Violation(message, bids.origin, model.client_rows.describe(client))


def _delivered(model: BiddingModel, plan: BidPlan) -> list[float]:
    amounts = model.bids.amounts[plan.accepted[plan.accepted >= 0]]
    return [math.fsum(column) for column in amounts.T.tolist()]


def _oversupplied(model: BiddingModel, plan: BidPlan) -> Iterator[Violation]:
    for resource, total in enumerate(_delivered(model, plan)):
        if total > model.supply.ceiling[resource]:
            yield Violation(f"the accepted bids take {show(total)}", model.supply.origins[resource])


def _binding_supplies(
    model: BiddingModel, plan: BidPlan, prices: Floats, headroom: float
) -> Iterator[dict[str, Json]]:
    supply, delivered = model.supply, _delivered(model, plan)
    for resource, price in zip(
        supply.limited.tolist(), prices[supply.limited].tolist(), strict=True
    ):
        limit, used = float(supply.amounts[resource]), delivered[resource]
        if price > 1e-9 or used >= limit - slack(limit):
            # The bound leaves out a bid that exceeds the supply, and more supply might let it in.
            is_priced = model.bids.amounts[:, resource].max() <= supply.ceiling[resource]
            worth = headroom + price * (1 + 1e-9) if is_priced else None
            yield binding_entry(supply.origins[resource], "", used, limit, price, worth)


CHECKER = BiddingChecker()
