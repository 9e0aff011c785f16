"""A bidding model as a Pyomo model for the user."""

from typing import Any

from modelspec.algorithms.bidding.symmetry import model_cells
from modelspec.model.bidding import BiddingModel
from modelspec.reductions.bidding import BiddingProblem

from .milp.linear import LinearFormulation
from .milp.presolve import everything


def to_pyomo(model: BiddingModel, static: bool) -> Any:
    """The linear form. Nothing is pruned, as the user may add what makes a dominated bid the best."""
    problem = BiddingProblem.of(model)
    cells = model_cells(problem, merge_agents=False)
    return LinearFormulation(everything(problem, cells)).to_pyomo(model.title, static)
