"""A planning model as a Pyomo model for the user."""

from __future__ import annotations

from typing import Any

from modelspec.model.planning import PlanningModel

from ..common.milp.pyomo_form import users_model
from .milp.formulation import PlanningFormulation


def to_pyomo(model: PlanningModel, static: bool) -> Any:
    formulation = PlanningFormulation(model)
    formulation.constraints.make_static(static)
    return users_model(formulation, model.title)
