"""An allocation as a Pyomo model for the user."""

from __future__ import annotations

import warnings
from typing import Any

from modelspec.certify.shares import inexact_note, settled
from modelspec.errors import ModelError
from modelspec.model.allocation import AllocationModel
from modelspec.model.fair.division import share_terms

from ..milp.pyomo_form import PyomoForm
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
    for level, terms in zip(model.levels, formulation.terms, strict=True):
        for term, rows in zip(level.terms, terms, strict=True):
            if not rows.make_finite():
                raise ModelError(
                    f"{level.origin} has a {term.name}, whose rows are generated while solving; "
                    "no finite MILP is exact"
                )
    formulation.constraints.make_static(static)
    form = PyomoForm(formulation.program, for_user=True, title=model.title)
    form.add_levels(formulation.gains, formulation.senses)
    return form.model
