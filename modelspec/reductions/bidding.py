"""A day of bidding as primitives: the choice of visits, and the bids that they must deliver."""

import math
from dataclasses import replace
from functools import cached_property, partial
from operator import attrgetter

import numpy as np

from modelspec.arrays import Floats
from modelspec.model.bidding.model import BidDay, BiddingModel, BidPlan
from modelspec.reductions.builder import Builder
from modelspec.reductions.clauses import Clause, Edits, kept
from modelspec.reductions.primitives import GroupRows
from modelspec.reductions.problem import Problem, reduce_constraints

STRANDED = ": none of its bids can be delivered"


class BiddingProblem(Problem[BiddingModel], BidDay):
    """The primitives of a bidding model. Its bids, supplies and capacities are primitive as they are."""

    def __init__(self, model: BiddingModel) -> None:
        super().__init__(model)
        self.capacity, self.supply, self.bids = model.capacity, model.supply, model.bids
        self.prices, self.profit_weights = model.prices, model.profit_weights

    @cached_property
    def agent_slots(self) -> GroupRows:
        """The rows that give an agent one visit a slot."""
        [[rows]] = reduce_constraints(Builder(self.options), [self.model.agent_slots]).values()
        assert isinstance(rows, GroupRows)
        return rows

    @property
    def is_linear(self) -> bool:
        """Whether it has only limits on groups and linear gains, so that alike visits can be counted."""
        return len(self.limits) == len(self.constraints) and not any(k.terms for k in self.levels)

    def amounts(self, level: int) -> tuple[Floats, bool]:
        of_visits, is_whole = super().amounts(level)
        return np.append(of_visits, self.bid_gains(level)), is_whole

    chosen = staticmethod(attrgetter("visits"))

    def clauses(self) -> list[Clause]:
        def taken(resource: int, plan: BidPlan) -> Floats:
            return np.array([math.fsum(self.bids.amounts[plan.accepted, resource])])

        limits = np.array([np.full(len(self.supply.names), -np.inf), self.supply.amounts])
        supplies = (
            Clause(self.supply.origins[r], r, limits[:, [r]], partial(taken, r), adjustable=True)
            for r in self.supply.limited.tolist()
        )
        bids, slots = (replace(one.origin, implicit=True) for one in (self.bids, self.agent_slots))
        cells = np.zeros((2, len(self.clients)))
        clients = Clause(bids, "bids", cells, describe=self.client_rows.describe, alone=STRANDED)
        return [*super().clauses(), clients, *supplies, Clause(slots, "slots")]

    def edited(self, edits: Edits) -> BiddingModel:
        """A client that is dropped asks for nothing. With the slots dropped, no slot is ever full."""
        model, slots = super().edited(edits), self.model.agent_slots
        supply = [edits[r][1, 0] if r in edits else a for r, a in enumerate(self.supply.amounts)]
        asked = self.bids.amounts * kept(edits, "bids", len(self.clients))[self.bids.client, None]
        return replace(
            model,
            supply=replace(self.supply, amounts=np.array(supply)),
            bids=replace(self.bids, amounts=asked),
            agent_slots=replace(slots, upper=slots.upper * np.inf) if "slots" in edits else slots,
            profit_weights=(0.0,),
        )


PROBLEM = BiddingProblem
