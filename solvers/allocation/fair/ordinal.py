"""Divide chores by rankings alone, under any constraints."""

from dataclasses import replace

import numpy as np

from modelspec.algorithms.rankings import Rankings, rankings_by_dimension
from modelspec.model.allocation.fair.division import Division
from modelspec.reductions.allocation import AllocationProblem
from modelspec.run.context import Run

from ..refusals import constraint_refusal, oracle_refusal
from .picking import blended_places, ordinal_owners

# The stand-in costs are rough, so their last few per cent are not worth waiting for.
_ROUGH_GAP = 0.02
_MOST_SECONDS = 3.0
_MOST_OPTIONS_FOR_MILP = 300


def solve_ordinally(problem: AllocationProblem, run: Run) -> None:
    division = problem.division
    assert division is not None
    rankings = rankings_by_dimension(division)
    run.claim_guarantee("ordinal")
    if not run.propose(division.plan(ordinal_owners(rankings))) and constraint_refusal(problem):
        _meet_constraints(problem, division, rankings, run)


def _meet_constraints(
    problem: AllocationProblem, division: Division, rankings: Rankings, run: Run
) -> None:
    """Taking turns broke a constraint, so balance stand-in costs that the rankings suggest."""
    from ..exact import solve_milp
    from ..max_min.annealing import balance
    from ..max_min.weights import bound_by_weights

    stand_in = _with_stand_in_costs(problem, division, rankings)
    trial = replace(run.trial(stand_in), gap=_ROUGH_GAP)
    brief = trial.within(min(_MOST_SECONDS, run.remaining / 2))
    has_milp = oracle_refusal(problem) is None
    if has_milp and len(problem.options) <= _MOST_OPTIONS_FOR_MILP:
        solve_milp(stand_in, "highs", brief)
    else:
        bound_by_weights(stand_in, brief)
        balance(stand_in, brief)
    if has_milp and trial.plan is None and not trial.done:
        solve_milp(stand_in, "highs", replace(trial, gap=np.inf))
    if trial.plan is not None:
        run.propose(trial.plan)
    elif trial.is_infeasible:
        run.claim_infeasible()


def _with_stand_in_costs(
    problem: AllocationProblem, division: Division, rankings: Rankings
) -> AllocationProblem:
    blend, values = blended_places(rankings), np.zeros(len(problem.options))
    values[division.option] = blend / np.maximum(blend.sum(axis=1, keepdims=True), 1e-300)
    return problem.balancing(values, float(division.agent_count))
