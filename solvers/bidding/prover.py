"""Find the witnesses for a bidding model's checked bound."""

import numpy as np

from modelspec.reductions.bidding import BiddingProblem
from modelspec.run.cache import Key
from modelspec.run.context import Run
from modelspec.run.prover import Prover

from ..common.milp.cutting_planes import bound_by_lp
from .column_generation.generation import generation_of
from .greedy.construction import solve_greedily
from .milp.linear import LinearFormulation
from .milp.presolve import presolve
from .timetable import cells_of

# The objectives of the earlier levels, for each LP bound that has been worked out in full.
_BOUNDED_AT = Key[set[tuple[float, ...]]]()


class BiddingProver(Prover):
    """The prover of bidding models: column generation, and the LP for what that leaves out."""

    def bound(self, problem: BiddingProblem, run: Run) -> None:
        generation_of(problem, run).find_prices(run)
        levels = range(problem.is_linear, 1 if run.plan is None else len(problem.levels))
        bounded_at = run.cache.once(_BOUNDED_AT, set)
        for level in levels:
            earlier = run.objectives[:level]
            is_open = not run.is_infeasible and not run.level_is_closed(level, checked_only=True)
            if is_open and run.remaining > 0 and earlier not in bounded_at:
                # The LP of the linear form prices what column generation leaves out.
                presolved = presolve(problem, cells_of(problem, run))
                bound_by_lp(LinearFormulation(presolved), run, level)
                if run.remaining > 0:
                    bounded_at.add(earlier)

    def explain(self, problem: BiddingProblem, run: Run) -> None:
        from ..common.iis.explain import explain

        explain(problem, run, _decide)


def _decide(problem: BiddingProblem, run: Run) -> bool:
    from .milp.exact import solve_linear_form
    from .milp.without_slots import has_plan_without_slots

    if np.isinf(problem.agent_slots.ceiling).any():
        return has_plan_without_slots(problem, run)
    solve_greedily(problem, run)
    if run.plan is None:
        generation_of(problem, run).find_prices(run.within(run.remaining / 2))
        solve_linear_form(problem, "highs", run)
    return False
