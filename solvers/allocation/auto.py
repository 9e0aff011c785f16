"""Route an allocation by its structure."""

from modelspec.certify.allocation.greedy import promise
from modelspec.reductions.allocation import AllocationProblem
from modelspec.run.context import Run
from modelspec.run.prover import find_checked_bound

from .auction.network import network_refusal
from .fair.ordinal import solve_ordinally
from .greedy.construction import solve_greedily
from .matroid_intersection import solve_intersection
from .refusals import columns_refusal, intersection_refusal, oracle_refusal
from .search.readiness import is_intricate, is_large, is_small, needs_greedy_start

# Shares of the time that is left.
_GREEDY_SHARE = 0.25
_BOUND_SHARE = 0.3
_COLUMNS_SHARE, _INTRICATE_COLUMNS_SHARE = 0.8, 0.25
_ROSTERS_SHARE = 0.95

_SMALL_MODEL_SECONDS = 3.0
# With more, the other methods are slow to start, so the first plan has to come from greedy.
_MANY_CONSTRAINTS = 300


def solve_automatically(problem: AllocationProblem, run: Run) -> None:
    if not problem.levels:
        run.note(chose="ordinal", reason="only ranks are known")
        solve_ordinally(problem, run)
        return
    if not (has_rosters := _plan_rosters(problem, run)):
        _use_structure(problem, run)
    if run.done:
        return
    if is_intricate(problem):
        _take_turns(problem, run, ["rostering"] * has_rosters)
        return
    find_checked_bound(run.within(_BOUND_SHARE * run.remaining))
    if run.is_infeasible:
        run.note(chose="bound", reason="no plan exists")
    elif oracle_refusal(problem) is not None and not run.is_decided:
        run.note(chose="greedy", reason="no exact method takes an oracle in this model")
    elif not run.done:
        _solve_generally(problem, run)


def _take_turns(problem: AllocationProblem, run: Run, earlier: list[str]) -> None:
    from .search.turns import Turns

    if not earlier:
        run.note(chose="search", reason="no one method suits these rows, so several took turns")
    turns = Turns(problem, run, prove=True)
    turns.take()
    if turns.used:
        run.note(chose=" and ".join([*earlier, *turns.used]))
    elif run.is_infeasible:
        run.note(chose="bound", reason="no plan exists")


def _solve_generally(problem: AllocationProblem, run: Run) -> None:
    """A small model is mostly proved sooner than the search and SciPy could be imported."""
    reason = "no exact method is quicker for this structure"
    if is_small(problem):
        from .exact import solve_milp

        run.note(chose="highs", reason=f"{reason}; greedy gave the start")
        solve_milp(problem, "highs", run.within(_SMALL_MODEL_SECONDS))
    if not run.done:
        from .search.portfolio import search_and_prove

        run.note(chose="search and highs", reason=reason)
        if not search_and_prove(problem, run):
            run.note(chose="highs")


def _plan_rosters(problem: AllocationProblem, run: Run) -> bool:
    """Returns whether the agents' rules lie along a line of days, and that gave a plan."""
    if not problem.lines or is_small(problem):
        return False
    from .rostering.solve import solve_rosters

    run.note(chose="rostering", reason="each agent's rules lie along a line of days")
    applies = solve_rosters(problem, run.within(_ROSTERS_SHARE * run.remaining), must_wait=False)
    return applies and run.plan is not None


def _use_structure(problem: AllocationProblem, run: Run) -> None:
    """Run the method made for this structure, if there is one, or else get a first plan."""
    promised = promise(problem)
    if promised is not None and promised.ratio == 1 and len(problem.levels) == 1:
        run.note(chose="greedy", reason=promised.reason)
        solve_greedily(problem, run)
    elif not problem.levels[0].terms and network_refusal(problem) is None:
        from .auction.solve import solve_by_auction

        run.note(chose="auction", reason="a linear objective under counts that make a flow")
        solve_by_auction(problem, run, may_use_lp=True)
    else:
        run.note(chose="greedy", reason="its plan met the bound")
        is_long = len(problem.constraints) > _MANY_CONSTRAINTS
        if promised is not None or is_long or _lacks_own_start(problem, run):
            solve_greedily(problem, run.within(_GREEDY_SHARE * (1 + 2 * is_long) * run.remaining))
        _continue_exactly(problem, run)


def _continue_exactly(problem: AllocationProblem, run: Run) -> None:
    is_slow = len(problem.families) > _MANY_CONSTRAINTS and oracle_refusal(problem) is None
    if intersection_refusal(problem) is None and not is_slow:
        run.note(chose="intersection", reason="a linear objective under at most two matroids")
        solve_intersection(problem, run)
    elif columns_refusal(problem) is None:
        from .coalition.solve import solve_by_columns

        run.note(chose="columns", reason="diminishing returns in groups, under linear limits")
        share = 1.0 if is_large(problem) else _COLUMNS_SHARE
        if is_intricate(problem):
            from .cbls.annealing import Annealer

            # Columns may find no plan under such rows, so they get one, and little of the time.
            share = _INTRICATE_COLUMNS_SHARE
            if run.plan is None and (annealer := Annealer(problem, run)).is_fast(run):
                annealer.descend(run.within(_GREEDY_SHARE * run.remaining))
        solve_by_columns(problem, run.within(share * run.remaining))


def _lacks_own_start(problem: AllocationProblem, run: Run) -> bool:
    has_columns = is_large(problem) and columns_refusal(problem) is None
    return not has_columns and needs_greedy_start(problem, run)
