"""Why a method cannot take a model, with the line that is the cause."""

from __future__ import annotations

import numpy as np

from modelspec.model.allocation import AllocationModel
from modelspec.model.allocation.fair.division import dimensions_of
from modelspec.model.matroids import Oracle


def oracle_refusal(model: AllocationModel) -> str | None:
    for constraint in model.constraints:
        if isinstance(constraint.system, Oracle):
            return (
                f"{constraint.origin} is an oracle, which only `greedy` and `intersection` can ask"
            )
    return None


def objective_refusal(model: AllocationModel) -> str | None:
    """For the methods that need the objective's value."""
    dimensions = dimensions_of(model)
    if dimensions is None or dimensions.ranks_only is None:
        return None
    return f"{dimensions.ranks_only} leaves no costs to optimize; `ordinal` needs none"


def linear_refusal(model: AllocationModel) -> str | None:
    """For the methods that need one linear objective."""
    level = model.levels[0]
    if len(model.levels) > 1:
        return f"{level.origin} has a tie-break with `then`"
    return f"{level.origin} is not linear: it has a {level.terms[0].name}" if level.terms else None


def intersection_refusal(model: AllocationModel) -> str | None:
    structure = model.structure
    for constraint in structure.others:
        return f"{constraint.origin} is no matroid: it is of the sort `{constraint.structure}`"
    for demand in structure.demands:
        if np.any(
            (demand.floor > 0) & (demand.floor < np.minimum(demand.ceiling, demand.groups.sizes))
        ):
            return (
                f"{demand.origin} is a lower limit, which is no matroid; only `exactly` can be met"
            )
    for layer in structure.layers:
        for constraint in layer.constraints:
            if constraint.system is not None and not constraint.system.is_matroid:
                return f"{constraint.origin} is no matroid; `modelspec check` shows why"
    if len(structure.layers) > 2:
        third = structure.layers[2].constraints[0].origin
        return f"the constraints make {len(structure.layers)} matroids, not two; {third} is in the third"
    return linear_refusal(model)
