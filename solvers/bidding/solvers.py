"""The solvers that users can name. Each imports its machinery only when it runs."""

from __future__ import annotations

from typing import TYPE_CHECKING

from modelspec.run.context import Run
from modelspec.run.solver import Solver

if TYPE_CHECKING:
    from modelspec.model.bidding import BiddingModel


class BiddingAuto(Solver):
    name, kind, exact, quick = "auto", "bidding", True, True
    summary = "greedy, then the clients' best responses to prices, then the linear form on HiGHS"

    def solve(self, model: BiddingModel, run: Run) -> None:
        from .auto import solve_in_stages

        solve_in_stages(model, "highs", run, lambda stage, why: run.note(chose=stage, reason=why))


class BiddingHighs(Solver):
    name, kind, exact, quick = "highs", "bidding", True, True
    summary = "the linear form over visit counts, on HiGHS"

    def solve(self, model: BiddingModel, run: Run) -> None:
        from .auto import solve_in_stages

        solve_in_stages(model, self.name, run, lambda stage, why: None)


class BiddingScip(BiddingHighs):
    name, summary = "scip", "the linear form over visit counts, on SCIP"


class Mibp(Solver):
    name, kind, exact = "mibp", "bidding", True
    summary = "the bilinear program of Cobbenhagen et al., slot by slot, on SCIP"

    def solve(self, model: BiddingModel, run: Run) -> None:
        from ..common.milp.exact import solve_exactly
        from .milp.bilinear import BilinearFormulation

        solve_exactly(BilinearFormulation(model), "scip", run)


class BiddingGreedy(Solver):
    name, kind, quick = "greedy", "bidding", True
    summary = "accepts bids in order of profit per visit"

    def solve(self, model: BiddingModel, run: Run) -> None:
        from .greedy.construction import solve_greedily

        solve_greedily(model, run)


SOLVERS = (BiddingAuto, BiddingHighs, BiddingScip, Mibp, BiddingGreedy)
