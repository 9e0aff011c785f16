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
    level = problem.levels[0]
    priced = generation_of(problem, run).best if level.is_linear else None
    reached = level.sign * run.objectives[0] if run.objectives else None
    presolved = presolve(problem, cells_of(problem, run), priced, reached)
    solve_exactly(LinearFormulation(presolved), backend, run)
