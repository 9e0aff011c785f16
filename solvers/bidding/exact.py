"""Solve the linear form."""

from __future__ import annotations

from modelspec.model.bidding import BiddingModel
from modelspec.run.context import Run

from ..common.milp.exact import solve_exactly
from .counts import CountForm
from .layout import cells_of
from .market import market_of
from .pruning import pruned


def solve_linear_form(model: BiddingModel, backend: str, run: Run) -> None:
    if run.done:
        return
    cells, quote = cells_of(model, run), None
    if not any(level.terms for level in model.levels[:1]):
        quote = market_of(model, run).best
    reached = model.levels[0].sign * run.objectives[0] if run.objectives else None
    solve_exactly(CountForm(model, cells, pruned(model, cells, quote, reached)), backend, run)
