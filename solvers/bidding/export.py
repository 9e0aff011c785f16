"""A bidding model as a Pyomo model for the user."""

from __future__ import annotations

from typing import Any

from modelspec.algorithms.bidding.symmetry import model_cells
from modelspec.model.bidding import BiddingModel

from ..common.milp.pyomo_form import users_model
from ..common.milp.terms import make_all_finite
from .milp.linear import LinearFormulation
from .milp.presolve import everything


def to_pyomo(model: BiddingModel, static: bool) -> Any:
    """The linear form. Nothing is pruned, as the user may add what makes a dominated bid the best."""
    cells = model_cells(model, merge_agents=False)
    counted = LinearFormulation(model, cells, everything(model, cells))
    make_all_finite(model.levels, counted.terms)
    counted.constraints.make_static(static)
    return users_model(counted, model.title)
