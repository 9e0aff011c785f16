"""The parts of a bidding model that can be dropped or loosened, to say why it has no plan."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from modelspec.arrays import Floats
from modelspec.model.bidding import BiddingModel, Bids
from modelspec.model.objective import Level
from modelspec.run.context import Run

from ..common.iis import Clause, constraint_clauses, explain
from ..common.iis.clauses import step_of
from .column_generation.generation import generation_of
from .greedy.construction import solve_greedily
from .milp.exact import solve_linear_form


def explain_conflict(model: BiddingModel, run: Run) -> None:
    nothing = np.zeros(len(model.options))
    level = Level(sense="maximize", origin=model.levels[0].origin, constant=0.0, linear=nothing)
    aimless = replace(model, levels=(level,), profit_weights=(0.0,))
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
    explain(aimless, run, _decide, [*constraint_clauses(aimless), *supplies, clients, slots])


def _decide(model: BiddingModel, run: Run) -> None:
    solve_greedily(model, run)
    if run.plan is None:
        generation_of(model, run).find_prices(run.within(run.remaining / 2))
        solve_linear_form(model, "highs", run)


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
