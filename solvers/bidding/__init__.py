"""Solvers for bidding models. Each imports its machinery only when it runs."""

from __future__ import annotations

from typing import TYPE_CHECKING

from modelspec.run.context import Run
from modelspec.run.solver import Solver

if TYPE_CHECKING:
    from modelspec.model.bidding import BiddingModel


class Auto(Solver):
    name, kind, exact, quick = "auto", "bidding", True, True
    summary = "greedy, then the clients' best responses to prices, then the linear form on HiGHS"

    def solve(self, model: BiddingModel, run: Run) -> None:
        from .stages import solve_in_stages

        solve_in_stages(model, "highs", run, lambda stage, why: run.note(chose=stage, reason=why))


class Highs(Solver):
    name, kind, exact, quick = "highs", "bidding", True, True
    summary = "the linear form over visit counts, on HiGHS"

    def solve(self, model: BiddingModel, run: Run) -> None:
        from .stages import solve_in_stages

        solve_in_stages(model, self.name, run, lambda stage, why: None)


class Scip(Highs):
    name, summary = "scip", "the linear form over visit counts, on SCIP"


class Mibp(Solver):
    name, kind, exact = "mibp", "bidding", True
    summary = "the bilinear program of Cobbenhagen et al., slot by slot, on SCIP"

    def solve(self, model: BiddingModel, run: Run) -> None:
        from ..common.milp.exact import solve_exactly
        from .bilinear import BilinearForm

        solve_exactly(BilinearForm(model), "scip", run)


class Greedy(Solver):
    name, kind, quick = "greedy", "bidding", True
    summary = "accepts bids in order of profit per visit"

    def solve(self, model: BiddingModel, run: Run) -> None:
        from .greedy import solve_greedily

        solve_greedily(model, run)


SOLVERS = (Auto, Highs, Scip, Mibp, Greedy)
