"""Solve the linear form."""

from __future__ import annotations

from modelspec.model.bidding import BiddingModel
from modelspec.run.context import Run

from ...common.milp.exact import solve_exactly
from ..column_generation.generation import generation_of
from ..timetable import cells_of
from .linear import LinearFormulation
from .presolve import presolve


def solve_linear_form(model: BiddingModel, backend: str, run: Run) -> None:
    if run.done:
        return
    cells, priced = cells_of(model, run), None
    if not any(level.terms for level in model.levels[:1]):
        priced = generation_of(model, run).best
    reached = model.levels[0].sign * run.objectives[0] if run.objectives else None
    solve_exactly(
        LinearFormulation(model, cells, presolve(model, cells, priced, reached)), backend, run
    )
