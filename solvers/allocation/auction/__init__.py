"""The auction for assignment and transportation structure."""

from __future__ import annotations

from modelspec.model.allocation import AllocationModel
from modelspec.run.context import Run
from modelspec.run.solver import Solver

from ..refusals import linear_refusal, objective_refusal
from .network import network_refusal


class Auction(Solver):
    name, exact, quick = "auction", True, True
    summary = "the ε-scaling auction for assignment and transportation, proved by its prices"

    def refusal(self, model: AllocationModel) -> str | None:
        return objective_refusal(model) or linear_refusal(model) or network_refusal(model)

    def solve(self, model: AllocationModel, run: Run) -> None:
        from .solving import solve_by_auction

        solve_by_auction(model, run)


SOLVERS = (Auction,)
