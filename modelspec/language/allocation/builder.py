"""Build an allocation model."""

import importlib

import numpy as np

from modelspec.language import syntax
from modelspec.language.constraints import in_file_order, stated_constraints, warn_of_empty_plan
from modelspec.language.objective import read_objective
from modelspec.language.options import Ground, ground, task_options
from modelspec.language.relations import precedence_constraint, read_precedences
from modelspec.language.resources import resource_limits
from modelspec.language.source import Source, origin_of
from modelspec.language.terms import ground_level
from modelspec.model.allocation import AllocationModel, Feature
from modelspec.model.constraints import Constraint
from modelspec.model.objective import Level

# For each optional feature, the module that reads it, and its statements. The module's
# `define(source)` adds option attributes, and its `feature(ground)` gives what the model keeps.
_FEATURES = {
    "fleet": (".fleet.statements", ("motion", "communicate", "communicate within")),
    "dimensions": (".dimensions", ("dimension", "ranks only")),
}


def build(source: Source) -> AllocationModel:
    frame = task_options(source)
    readers = {
        name: importlib.import_module(module, __package__)
        for name, (module, keywords) in _FEATURES.items()
        if source.all(syntax.Statement, *keywords)
    }
    for reader in readers.values():
        reader.define(source)
    grounded = ground(source, frame)
    constraints = [
        *stated_constraints(grounded),
        *_precedences(grounded),
        *resource_limits(grounded, held_at_a_time=False),
    ]
    levels = _levels(grounded)
    features: dict[str, Feature] = {}
    for name, reader in readers.items():
        with source.problems.collecting():
            features[name] = reader.feature(grounded)
    warn_of_empty_plan(grounded, constraints, levels, ranked="dimensions" in features)
    return AllocationModel(
        heading=source.heading(),
        options=grounded.options,
        constraints=in_file_order(constraints),
        levels=tuple(levels),
        features=features,
    )


def _levels(ground: Ground) -> list[Level]:
    """The objective's levels. There are none if only ranks are known."""
    source = ground.source
    stated = read_objective(source)
    if stated and source.all(syntax.Statement, "ranks only"):
        from modelspec.language.shares import require_ranked_objective

        with source.problems.collecting():
            require_ranked_objective(
                ground, stated, source.all(syntax.ObjectiveStatement)[0].location
            )
        return []
    return [ground_level(ground, level) for level in stated]


def _precedences(ground: Ground) -> list[Constraint]:
    constraints: list[Constraint] = []
    for arcs in read_precedences(ground.source, ground.source.scope.roles["task"]):
        if np.any(arcs.lag != 0):
            ground.source.problems.error(
                "a `lag` means nothing in a model without `duration`", arcs.statement.location
            )
        constraints.append(
            precedence_constraint(ground, origin_of(arcs.statement), arcs.before, arcs.after)
        )
    return constraints
