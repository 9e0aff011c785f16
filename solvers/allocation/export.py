"""An allocation as a Pyomo model for the user."""

import warnings
from typing import Any

from modelspec.certify.allocation.shares import inexact_note, settled
from modelspec.errors import ModelError
from modelspec.model.allocation import AllocationModel
from modelspec.model.allocation.fair.division import share_terms
from modelspec.reductions.allocation import AllocationProblem

from .formulation import AllocationFormulation
from .refusals import objective_refusal, oracle_refusal


def to_pyomo(model: AllocationModel, static: bool) -> Any:
    model = settled(model, None)
    problem = AllocationProblem.of(model)
    if (why := oracle_refusal(problem) or objective_refusal(problem)) is not None:
        raise ModelError(why)
    for ratio in share_terms(model):
        if note := inexact_note(ratio, ratio.shares):
            warnings.warn(note, stacklevel=3)
    return AllocationFormulation(problem, as_scored=True).to_pyomo(model.title, static)
