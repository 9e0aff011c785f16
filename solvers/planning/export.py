"""A planning model as a Pyomo model for the user."""

from typing import Any

from modelspec.model.planning import PlanningModel
from modelspec.reductions.planning import PlanningProblem

from .milp.formulation import PlanningFormulation


def to_pyomo(model: PlanningModel, static: bool) -> Any:
    return PlanningFormulation(PlanningProblem.of(model)).to_pyomo(model.title, static)
