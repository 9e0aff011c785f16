"""The search by moves and swaps, and the bound from weights."""

import numpy as np
import pytest

import modelspec
from modelspec.reductions.problem import problem_of
from modelspec.run.context import Run
from modelspec.run.ledger import Ledger
from modelspec.solvers.allocation.max_min.annealing import balance
from modelspec.solvers.allocation.max_min.weights import bound_by_weights
from modelspec.solvers.allocation.refusals import balance_refusal
from tests.conformance.cases import case_and_model
from tests.conformance.models_allocation import worst_group
from tests.conformance.models_fair import fair_goods, fair_under_constraints
from tests.support import model_of

FAMILIES = [fair_under_constraints, fair_goods, worst_group]


def run_for(model, **settings):
    ledger = Ledger(model)
    ledger.settle(None)
    return ledger.model, Run(ledger, float("inf"), **settings).within(60)


def solvable(family):
    cases = (case_and_model(family, seed) for seed in range(25))
    kept = [(c, m) for c, m in cases if c.optimum and balance_refusal(problem_of(m)) is None]
    assert len(kept) >= 20
    return kept


@pytest.mark.parametrize("family", FAMILIES)
def test_it_finds_the_optimum_of_small_models(family):
    """The optimum is given as a bound, so that the search stops there."""
    for case, loaded in solvable(family):
        model, run = run_for(loaded)
        run.claim_bound(case.optimum[0])
        balance(problem_of(model), run.within(10))
        assert run.objectives == pytest.approx(case.optimum), case.text


@pytest.mark.parametrize("family", FAMILIES)
def test_the_bound_from_weights_is_valid(family):
    for case, loaded in solvable(family):
        model, run = run_for(loaded)
        bound_by_weights(problem_of(model), run)
        assert model.levels[0].sign * (run.bound() - case.optimum[0]) >= -1e-9


def unrelated(objective):
    costs = np.random.default_rng(0).integers(10, 100, (8, 200)) * np.arange(1, 9)[:, None]
    rows = [{"agent": a, "task": t, "cost": int(c)} for (a, t), c in np.ndenumerate(costs)]
    return model_of(
        f'options from "o.csv"\nexactly 1 per task\n{objective}', tables={"o.csv": rows}
    )


@pytest.mark.parametrize(
    "objective",
    ["minimize max(sum(cost) per agent)", "maximize min(sum(cost) / mms(cost) per agent)"],
)
def test_weights_come_close_to_the_lp_and_the_search_close_to_them(objective):
    model, run = run_for(unrelated(objective), gap=0.01, threads=2)
    bound_by_weights(problem_of(model), run)
    assert run.bound() == pytest.approx(modelspec.solve(model, "greedy").checked_bound, rel=0.003)
    balance(problem_of(model), run)
    assert run.is_decided
