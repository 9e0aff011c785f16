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
        from .auto import solve_automatically

        solve_automatically(model, run)


class Highs(Solver):
    name, kind, exact = "highs", "bidding", True
    summary = "the linear form over visit counts, on HiGHS"

    def solve(self, model: BiddingModel, run: Run) -> None:
        from .exact import solve_linear_form
        from .greedy import solve_greedily

        solve_greedily(model, run.within(run.remaining / 4))
        solve_linear_form(model, self.name, run)


class Scip(Highs):
    name, summary = "scip", "the linear form over visit counts, on SCIP"


class Mibp(Solver):
    name, kind, exact = "mibp", "bidding", True
    summary = "the bilinear program of Cobbenhagen et al., slot by slot, on SCIP"

    def solve(self, model: BiddingModel, run: Run) -> None:
        from ..milp.exact import solve_exactly
        from .bilinear import BilinearForm

        solve_exactly(BilinearForm(model), "scip", run)


class Greedy(Solver):
    name, kind, quick = "greedy", "bidding", True
    summary = "accepts bids in order of profit per visit"

    def solve(self, model: BiddingModel, run: Run) -> None:
        from .greedy import solve_greedily

        solve_greedily(model, run)


SOLVERS = (Auto, Highs, Scip, Mibp, Greedy)
