"""Route an allocation by its structure."""

from __future__ import annotations

from modelspec.certify.theorems.greedy import promise
from modelspec.model.allocation import AllocationModel
from modelspec.run.context import Run
from modelspec.run.solver import Solver

from .refusals import intersection_refusal, oracle_refusal

_GREEDY_SHARE = 0.25
_BOUND_SHARE = 0.3


class Auto(Solver):
    name, exact, quick = "auto", True, True
    summary = "picks by structure: the quick method first, then an exact one from its plan"

    def solve(self, model: AllocationModel, run: Run) -> None:
        from .greedy import solve_greedily

        promised = promise(model)
        is_greedy_exact = promised is not None and promised.ratio == 1 and len(model.levels) == 1
        run.note(
            chose="greedy",
            reason=promised.reason if promised and is_greedy_exact else "its plan met the bound",
        )
        solve_greedily(model, run if is_greedy_exact else run.within(_GREEDY_SHARE * run.remaining))
        if not is_greedy_exact and intersection_refusal(model) is None:
            from .intersection import solve_intersection

            run.note(chose="intersection", reason="a linear objective under at most two matroids")
            solve_intersection(model, run)
        run.within(_BOUND_SHARE * run.remaining).find_checked_bound()
        if run.is_infeasible:
            run.note(chose="bound", reason="no plan exists")
        elif oracle_refusal(model) is not None and not run.is_decided:
            run.note(chose="greedy", reason="no exact method takes an oracle in this model")
        elif not run.done:
            from .exact import solve_milp

            run.note(
                chose="highs",
                reason="no exact method is quicker for this structure; greedy gave the start",
            )
            solve_milp(model, "highs", run)
