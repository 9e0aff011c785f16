"""Solvers for coalitions: the decentralized auction, and column generation."""

from __future__ import annotations

from modelspec.model.allocation import AllocationModel
from modelspec.run.context import Run
from modelspec.run.solver import Solver


class Gcaa(Solver):
    name, quick = "gcaa", True
    summary = "the greedy coalition auction, in which each agent hears only its neighbours"

    def refusal(self, model: AllocationModel) -> str | None:
        from modelspec.model.fleet.auction import auction_refusal

        return auction_refusal(model)

    def solve(self, model: AllocationModel, run: Run) -> None:
        from modelspec.arrays import mask_of
        from modelspec.model.fleet.auction import Auction
        from modelspec.model.fleet.feature import fleet_of

        fleet, level = fleet_of(model), model.levels[0]
        outcome = Auction(model).hold(
            level.linear, fleet.circles(fleet.position), has_time=lambda: run.remaining > 0
        )
        run.propose(outcome.plan)
        run.note(
            rounds=outcome.rounds,
            messages=outcome.messages,
            expected_utility=level.constant + outcome.expected,
            utility=level.gain(mask_of(outcome.plan, len(model.options))),
        )


SOLVERS = (Gcaa,)
