"""Route a planning model by its size and structure."""

from __future__ import annotations

from modelspec.model.planning import PlanningModel
from modelspec.run.context import Run

from .columns import solve_by_columns
from .duals import is_settled
from .gaps import start
from .market import Market, is_wide, needs_compiling
from .prover import refute

# The MILP of a model with more choices does not get past its first LP in minutes.
_MILP_CHOICES = 30_000
_SMOOTHING_SHARE = 0.25
_BEFORE_MILP_SHARE = 0.5


def solve_auto(model: PlanningModel, run: Run) -> None:
    is_small = len(model.graph.reward) <= _MILP_CHOICES
    reason = "the agents interact only through their units"
    if is_wide(model):
        reason = "too many units an agent for an exact search, so smoothed prices and annealing"
    run.note(chose="columns", reason=reason)
    solve_columns(model, run.within(_BEFORE_MILP_SHARE * run.remaining) if is_small else run)
    if run.is_infeasible:
        run.note(chose="bound", reason="no plan exists")
    elif not run.done and (
        is_small or run.plan is None or run.remaining > len(model.graph.reward) / 2_000
    ):
        from .exact import solve_milp

        run.note(chose="highs", reason="`columns` gave the start, but no proof")
        solve_milp(model, "highs", run)


def solve_columns(model: PlanningModel, run: Run) -> None:
    if refute(model, run):
        return
    if is_wide(model):
        _solve_wide(model, run)
        return
    with Market.opened(model, run) as market:
        if start(market, run):
            solve_by_columns(market, run)
    if needs_compiling(model) and not is_settled(run):
        from .annealing import anneal

        anneal(model, run)


def _solve_wide(model: PlanningModel, run: Run) -> None:
    from .annealing import anneal, can_anneal
    from .gaps import propose_rounded, solve_gaps
    from .smoothing import bound_by_smoothing

    is_annealed = can_anneal(model, run)
    run.propose([])
    propose_rounded(model, run)
    bound_by_smoothing(model, run.within(_SMOOTHING_SHARE * run.remaining))
    run.cache["bounded"] = True
    if not is_annealed or run.plan is None:
        solve_gaps(model, run)
    anneal(model, run)
