"""The solvers of bidding models. Each imports its machinery only when it runs."""

from modelspec.reductions.bidding import BiddingProblem
from modelspec.run.context import Run

from ..common.method import EVERY_PRIMITIVE, Method


class BiddingAuto(Method[BiddingProblem]):
    name, kind, exact, quick, takes = "auto", "bidding", True, True, EVERY_PRIMITIVE
    summary = "greedy, then the clients' best responses to prices, then the linear form on HiGHS"

    def work(self, problem: BiddingProblem, run: Run) -> None:
        from .auto import solve_in_stages

        solve_in_stages(problem, self.name, run)


class BiddingHighs(BiddingAuto):
    name, summary = "highs", "the linear form over visit counts, on HiGHS"


class BiddingScip(BiddingAuto):
    name, summary = "scip", "the linear form over visit counts, on SCIP"


class Mibp(Method[BiddingProblem]):
    name, kind, exact, takes = "mibp", "bidding", True, EVERY_PRIMITIVE
    summary = "the bilinear program of Cobbenhagen et al., slot by slot, on SCIP"
    function = "milp.bilinear:solve_bilinear_form"


class BiddingGreedy(Method[BiddingProblem]):
    name, kind, quick = "greedy", "bidding", True
    summary = "accepts bids in order of profit per visit"
    function = "greedy.construction:solve_greedily"


SOLVERS = (BiddingAuto, BiddingHighs, BiddingScip, Mibp, BiddingGreedy)
