"""The solvers that users can name. Each imports its machinery only when it runs."""

from modelspec.reductions.bidding import BiddingProblem
from modelspec.run.context import Run

from ..common.method import EVERY_PRIMITIVE, Method


class BiddingAuto(Method[BiddingProblem]):
    name, kind, exact, quick = "auto", "bidding", True, True
    takes = EVERY_PRIMITIVE
    summary = "greedy, then the clients' best responses to prices, then the linear form on HiGHS"

    def work(self, problem: BiddingProblem, run: Run) -> None:
        from .auto import solve_in_stages

        solve_in_stages(problem, "highs", run, lambda stage, why: run.note(chose=stage, reason=why))


class BiddingHighs(Method[BiddingProblem]):
    name, kind, exact, quick = "highs", "bidding", True, True
    takes = EVERY_PRIMITIVE
    summary = "the linear form over visit counts, on HiGHS"

    def work(self, problem: BiddingProblem, run: Run) -> None:
        from .auto import solve_in_stages

        solve_in_stages(problem, self.name, run, lambda stage, why: None)


class BiddingScip(BiddingHighs):
    name, summary = "scip", "the linear form over visit counts, on SCIP"


class Mibp(Method[BiddingProblem]):
    name, kind, exact = "mibp", "bidding", True
    takes = EVERY_PRIMITIVE
    summary = "the bilinear program of Cobbenhagen et al., slot by slot, on SCIP"

    def work(self, problem: BiddingProblem, run: Run) -> None:
        from ..common.milp.exact import solve_exactly
        from .milp.bilinear import BilinearFormulation

        solve_exactly(BilinearFormulation(problem), "scip", run)


class BiddingGreedy(Method[BiddingProblem]):
    name, kind, quick = "greedy", "bidding", True
    summary = "accepts bids in order of profit per visit"

    def work(self, problem: BiddingProblem, run: Run) -> None:
        from .greedy.construction import solve_greedily

        solve_greedily(problem, run)


SOLVERS = (BiddingAuto, BiddingHighs, BiddingScip, Mibp, BiddingGreedy)
