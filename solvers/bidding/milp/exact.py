"""Solve the linear form."""

from modelspec.reductions.bidding import BiddingProblem
from modelspec.run.context import Run

from ...common.milp.exact import solve_exactly
from ...common.progress import incumbent_gain
from ..column_generation.generation import generation_of
from ..timetable import cells_of
from .linear import LinearFormulation
from .presolve import presolve


def solve_linear_form(problem: BiddingProblem, backend: str, run: Run) -> None:
    if run.done:
        return
    priced = generation_of(problem, run).best if problem.levels[0].is_linear else None
    presolved = presolve(problem, cells_of(problem, run), priced, incumbent_gain(problem, run))
    solve_exactly(LinearFormulation(presolved), backend, run)
