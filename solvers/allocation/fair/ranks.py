"""Divide chores by rankings alone, under any constraints."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from modelspec.model.allocation import AllocationModel
from modelspec.model.allocation.fair.division import Division, division_of
from modelspec.model.allocation.fair.rankings import Rankings, rankings_by_dimension
from modelspec.model.columns import groups_by_role
from modelspec.model.constraints import Origin
from modelspec.model.objective import Level
from modelspec.model.terms import WorstGroup
from modelspec.run.context import Run

from ..refusals import oracle_refusal
from .picking import blended_places, ordinal_owners
from .refusals import only_gives_out_tasks

# The stand-in costs are rough, so their last few per cent are not worth waiting for.
_ROUGH_GAP = 0.02
_MOST_SECONDS = 3.0
_MOST_OPTIONS_FOR_MILP = 300


def solve_ordinally(model: AllocationModel, run: Run) -> None:
    division = division_of(model)
    assert division is not None
    rankings = rankings_by_dimension(division)
    run.claim_guarantee("ordinal")
    if not run.propose(division.plan(ordinal_owners(rankings))) and not only_gives_out_tasks(model):
        _meet_constraints(model, division, rankings, run)


def _meet_constraints(
    model: AllocationModel, division: Division, rankings: Rankings, run: Run
) -> None:
    """Taking turns broke a constraint, so balance stand-in costs that the rankings suggest."""
    from ..exact import solve_milp
    from .balancing import search
    from .weights import bound_by_weights

    stand_in = _with_stand_in_costs(model, division, rankings)
    trial = replace(run.for_model(stand_in), gap=_ROUGH_GAP)
    brief, has_milp = (
        trial.within(min(_MOST_SECONDS, run.remaining / 2)),
        oracle_refusal(model) is None,
    )
    if has_milp and len(model.options) <= _MOST_OPTIONS_FOR_MILP:
        solve_milp(stand_in, "highs", brief)
    else:
        bound_by_weights(stand_in, brief)
        search(stand_in, brief)
    if has_milp and trial.plan is None and not trial.done:
        solve_milp(stand_in, "highs", replace(trial, gap=np.inf))
    if trial.plan is not None:
        run.propose(trial.plan)
    elif trial.is_infeasible:
        run.claim_infeasible()


def _with_stand_in_costs(
    model: AllocationModel, division: Division, rankings: Rankings
) -> AllocationModel:
    blend, values = blended_places(rankings), np.zeros(len(model.options))
    values[division.option] = blend / np.maximum(blend.sum(axis=1, keepdims=True), 1e-300)
    groups = groups_by_role(model.options, ("agent",), np.arange(len(values)))
    weights = np.full(len(groups), float(division.agent_count))
    term = WorstGroup(
        options=model.options, groups=groups, values=values, weights=weights, heaviest=True
    )
    origin = Origin(None, None, "stand-in costs")
    level = Level(sense="minimize", origin=origin, constant=0.0, linear=0 * values, terms=(term,))
    return replace(model, levels=(level,), features={})
