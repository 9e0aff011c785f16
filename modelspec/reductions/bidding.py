"""A day of bidding as primitives: the choice of visits, and the bids that they must deliver."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from modelspec.arrays import Floats
from modelspec.model.bidding.bids import Bids
from modelspec.model.bidding.model import BidDay, BiddingModel
from modelspec.reductions.builder import Builder
from modelspec.reductions.clauses import Clause, step_of
from modelspec.reductions.primitives import GroupRows
from modelspec.reductions.problem import Problem, reduce_constraints


class BiddingProblem(Problem[BiddingModel], BidDay):
    """The primitives of a bidding model. Its bids, supplies and capacities are primitive as they are."""

    def __init__(self, model: BiddingModel) -> None:
        super().__init__(model)
        self.capacity, self.supply, self.bids = model.capacity, model.supply, model.bids
        self.prices, self.profit_weights = model.prices, model.profit_weights
        self.client_slots_origin = model.client_slots.origin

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

    def clauses(self) -> tuple[BiddingModel, list[Clause[Any]]]:
        model, constraints = super().clauses()
        supplies = [
            Clause(
                model.supply.origins[resource],
                partial(_with_more_supply, resource),
                limits=model.supply.amounts[[resource]],
                step=step_of(model.bids.amounts[:, resource], model.supply.amounts[[resource]]),
            )
            for resource in model.supply.limited.tolist()
        ]
        clients = Clause(
            model.bids.origin, _with_zero_bids, len(model.clients), model.client_rows.describe
        )
        slots = Clause(model.agent_slots.origin, _without_visits)
        return replace(model, profit_weights=(0.0,)), [*constraints, *supplies, clients, slots]


def _with_more_supply(resource: int, model: BiddingModel, more: Floats) -> BiddingModel:
    amounts = model.supply.amounts.copy()
    amounts[resource] += more[0]
    return replace(model, supply=replace(model.supply, amounts=amounts))


def _with_zero_bids(model: BiddingModel, dropped: Floats) -> BiddingModel:
    amounts = model.bids.amounts * (dropped == 0)[model.bids.client, None]
    return replace(model, bids=replace(model.bids, amounts=amounts))


class _SelfDelivering(Bids):
    """Bids that draw on the supplies, and take up no slot."""

    @cached_property
    def needs(self) -> Floats:
        return np.zeros(self.amounts.shape)


def _without_visits(model: BiddingModel, dropped: Floats) -> BiddingModel:
    bids = model.bids
    return replace(model, bids=_SelfDelivering(bids.origin, bids.client, bids.amounts, bids.profit))


PROBLEM = BiddingProblem
