"""Solve the linear form."""

from modelspec.reductions.bidding import BiddingProblem
from modelspec.run.context import Run

from ...common.milp.exact import solve_exactly
from ..column_generation.generation import generation_of
from ..timetable import cells_of
from .linear import LinearFormulation
from .presolve import presolve


def solve_linear_form(problem: BiddingProblem, backend: str, run: Run) -> None:
    if run.done:
        return
    cells, priced = cells_of(problem, run), None
    if problem.levels[0].is_linear:
        priced = generation_of(problem, run).best
    reached = problem.levels[0].sign * run.objectives[0] if run.objectives else None
    solve_exactly(
        LinearFormulation(problem, cells, presolve(problem, cells, priced, reached)), backend, run
    )
