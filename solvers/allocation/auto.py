"""Route an allocation by its structure."""

from __future__ import annotations

from modelspec.certify.theorems.greedy import promise
from modelspec.model.allocation import AllocationModel
from modelspec.run.context import Run
from modelspec.run.prover import find_checked_bound
from modelspec.run.solver import Solver

from .auction.network import network_refusal
from .coalition import columns_refusal
from .fair import by_ranks
from .refusals import intersection_refusal, oracle_refusal
from .search.readiness import is_large, is_small, needs_greedy_start

# Shares of the time that is left.
_GREEDY_SHARE = 0.25
_BOUND_SHARE = 0.3
_COLUMNS_SHARE = 0.8

_SMALL_MODEL_SECONDS = 3.0


class Auto(Solver):
    name, exact, quick = "auto", True, True
    summary = "picks by structure: a quick exact method if there is one, else search beside HiGHS"

    def solve(self, model: AllocationModel, run: Run) -> None:
        if not model.levels:
            run.note(chose="ordinal", reason="only ranks are known")
            by_ranks(model, run)
            return
        _use_structure(model, run)
        if run.done:
            return
        find_checked_bound(run.within(_BOUND_SHARE * run.remaining))
        if run.is_infeasible:
            run.note(chose="bound", reason="no plan exists")
        elif oracle_refusal(model) is not None and not run.is_decided:
            run.note(chose="greedy", reason="no exact method takes an oracle in this model")
        elif not run.done:
            _solve_generally(model, run)


def _solve_generally(model: AllocationModel, run: Run) -> None:
    """A small model is mostly proved sooner than the search and SciPy could be imported."""
    reason = "no exact method is quicker for this structure"
    if is_small(model):
        from .exact import solve_milp

        run.note(chose="highs", reason=f"{reason}; greedy gave the start")
        solve_milp(model, "highs", run.within(_SMALL_MODEL_SECONDS))
    if not run.done:
        from .search.portfolio import search_and_prove

        run.note(chose="search and highs", reason=reason)
        if not search_and_prove(model, run):
            run.note(chose="highs")


def _use_structure(model: AllocationModel, run: Run) -> None:
    """Run the method made for this structure, if there is one, or else get a first plan."""
    promised = promise(model)
    if promised is not None and promised.ratio == 1 and len(model.levels) == 1:
        run.note(chose="greedy", reason=promised.reason)
        _start_greedily(model, run)
    elif not model.levels[0].terms and network_refusal(model) is None:
        from .auction.solving import solve_by_auction

        run.note(chose="auction", reason="a linear objective under counts that make a flow")
        solve_by_auction(model, run)
    else:
        run.note(chose="greedy", reason="its plan met the bound")
        if promised is not None or _lacks_own_start(model, run):
            _start_greedily(model, run.within(_GREEDY_SHARE * run.remaining))
        _continue_exactly(model, run)


def _continue_exactly(model: AllocationModel, run: Run) -> None:
    if intersection_refusal(model) is None:
        from .intersection import solve_intersection

        run.note(chose="intersection", reason="a linear objective under at most two matroids")
        solve_intersection(model, run)
    elif columns_refusal(model) is None:
        from .coalition.columns import solve_by_columns

        run.note(chose="columns", reason="diminishing returns in groups, under linear limits")
        share = 1.0 if is_large(model) else _COLUMNS_SHARE
        solve_by_columns(model, run.within(share * run.remaining))


def _lacks_own_start(model: AllocationModel, run: Run) -> bool:
    has_columns = is_large(model) and columns_refusal(model) is None
    return not has_columns and needs_greedy_start(model, run)


def _start_greedily(model: AllocationModel, run: Run) -> None:
    from .greedy import solve_greedily

    solve_greedily(model, run)
