"""Anytime search for every allocation: moves guided by prices, and sub-MIPs."""

from __future__ import annotations

from modelspec.model.allocation import AllocationModel
from modelspec.run.context import Run
from modelspec.run.solver import Solver

from ..refusals import objective_refusal, oracle_refusal


class LocalSearch(Solver):
    name = "search"
    summary = "shifts, swaps and ejection chains guided by prices, and sub-MIPs"

    def refusal(self, model: AllocationModel) -> str | None:
        return oracle_refusal(model) or objective_refusal(model)

    def solve(self, model: AllocationModel, run: Run) -> None:
        from .portfolio import search_alone

        search_alone(model, run)


SOLVERS = (LocalSearch,)
