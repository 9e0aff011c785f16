"""An allocation as a Pyomo model for the user."""

from __future__ import annotations

import warnings
from typing import Any

from modelspec.certify.allocation.shares import inexact_note, settled
from modelspec.errors import ModelError
from modelspec.model.allocation import AllocationModel
from modelspec.model.allocation.fair.division import share_terms

from ..common.milp.pyomo_form import users_model
from ..common.milp.terms import make_all_finite
from .formulation import AllocationFormulation
from .refusals import objective_refusal, oracle_refusal


def to_pyomo(model: AllocationModel, static: bool) -> Any:
    if (why := oracle_refusal(model) or objective_refusal(model)) is not None:
        raise ModelError(why)
    model = settled(model, None)
    for ratio in share_terms(model):
        if note := inexact_note(ratio, ratio.shares):
            warnings.warn(note, stacklevel=3)
    formulation = AllocationFormulation(model, as_scored=True)
    make_all_finite(model.levels, formulation.terms)
    formulation.constraints.make_static(static)
    return users_model(formulation, model.title)
