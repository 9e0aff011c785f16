"""Each claim uses its safe side of a share, and a false share never passes as checked."""

import copy
import random

import numpy as np
import pyomo.environ as pyomo
import pytest

import modelspec
from modelspec.algorithms.partitioning.bracketing import ShareBracket
from modelspec.certify.allocation import shares
from modelspec.model.allocation.fair.division import share_terms
from modelspec.run.context import Run
from modelspec.run.ledger import Ledger
from modelspec.run.supervisor import Settings, Supervisor
from modelspec.solvers.allocation.fair import shares as finder
from tests.conformance.cases import case_and_model
from tests.conformance.models_fair import Chores, fair_chores, fair_goods
from tests.support import model_of, solved

OBJECTIVES = {
    True: "minimize max(sum(cost) / mms(cost) per agent)",
    False: "maximize min(sum(cost) / mms(cost) per agent)",
}


def identical(costs, agents=2, chores=True):
    rows = [{"name": f"t{k}", "cost": cost} for k, cost in enumerate(costs)]
    text = f'agents 1..{agents}\ntasks from "t.csv"\nexactly 1 per task\n{OBJECTIVES[chores]}'
    return model_of(text, tables={"t.csv": rows})


def first_share(document):
    return document["certificate"]["groundwork"][0]["shares"][0]


@pytest.fixture(scope="module")
def honest():
    """3 + 3 against 2 + 2 + 2: the share is 6, and largest-first gives 7 against 5."""
    models = {chores: identical([3, 3, 2, 2, 2], chores=chores) for chores in (True, False)}
    return {chores: (model, solved(model).to_dict()) for chores, model in models.items()}


@pytest.mark.parametrize(("chores", "limit"), [(True, 7), (False, 5)])
@pytest.mark.parametrize("effort", [shares.CHECKING_EFFORT, 0])
def test_a_poor_partition_cannot_pass_for_the_share(honest, monkeypatch, chores, limit, effort):
    model, document = honest[chores][0], copy.deepcopy(honest[chores][1])
    first_share(document).update(limit=limit, bundles=[1, 2, 1, 2, 1])
    monkeypatch.setattr(shares, "CHECKING_EFFORT", effort)
    found = modelspec.verify(model, document)
    if effort:
        assert "a partition reaches 6" in found.contradictions[0]
    else:
        assert "rests on the solver's word" in found.unverified[0]


@pytest.mark.parametrize(
    "change",
    [
        {"limit": 8},
        {"limit": 0},
        {"limit": -6},
        {"limit": None},
        {"limit": float("nan")},
        {"bundles": [1, 1, 2, 2, 3]},
        {"bundles": [1, 1, 2, 2, 0]},
        {"bundles": [1, 1, 2, 2, 2.0]},
        {"bundles": [1, 1, 2, 2, [2]]},
        {"bundles": [1, 1, 2, 2]},
        {"bundles": None},
        {"agent": "2"},
        {"agent": 1},
    ],
    ids=str,
)
def test_a_malformed_share_is_rejected(honest, change):
    model, document = honest[True][0], copy.deepcopy(honest[True][1])
    first_share(document).update(change)
    assert "the certificate is invalid" in modelspec.verify(model, document).contradictions[0]


@pytest.mark.parametrize(
    "forge",
    [
        lambda d: d["certificate"].update(groundwork=[]),
        lambda d: d["certificate"].update(groundwork="shares"),
        lambda d: d["certificate"]["groundwork"][0].update(tasks=["t0"] * 5),
        lambda d: d["certificate"]["groundwork"][0]["shares"].pop(),
        lambda d: d["analysis"]["agents"][0].update(share=7.0),
        lambda d: d["analysis"].update(proportional=False),
        lambda d: d.update(guarantee={"ratio": 0.9}) or d["certificate"].update(guarantee="hffd"),
    ],
)
def test_other_forgeries_are_rejected(honest, forge):
    model, document = honest[True][0], copy.deepcopy(honest[True][1])
    forge(document)
    assert not modelspec.verify(model, document).ok


def test_a_result_survives_reordering_the_tables():
    world = Chores(random.Random(5), 3, 6)
    result = solved(world.text("exactly 1 per task", OBJECTIVES[True]), "highs").to_dict()
    world.amounts = dict(reversed(world.amounts.items()))
    world.weights = dict(reversed(world.weights.items()))
    assert modelspec.verify(model_of(world.text("exactly 1 per task", OBJECTIVES[True])), result).ok


@pytest.mark.parametrize("solver", ["highs", "scip"])
@pytest.mark.parametrize("family", [fair_chores, fair_goods])
def test_with_inexact_shares_the_true_optimum_lies_between_bound_and_objective(
    monkeypatch, family, solver
):
    monkeypatch.setattr(finder, "_narrow", lambda shares, run: None)
    inexact = 0
    for seed in range(60):
        case, model = case_and_model(family, seed)
        problems = shares.partitionings(share_terms(model)[0])
        if case.optimum is None or all(ShareBracket(problem).is_exact for problem in problems):
            continue
        inexact += 1
        result = Supervisor(model, solver, Settings(threads=1)).run_here()
        sign, best = 1 if result.sense == "maximize" else -1, case.optimum[0]
        assert sign * result.objective <= sign * case.score(result)[0] + 1e-9
        assert min(sign * result.bound, sign * result.checked_bound) >= sign * best - 1e-7
        assert any("only between two values" in warning for warning in result.warnings)
        assert any(row["share"] is None for row in result.analysis["agents"])
        assert modelspec.verify(model, result).ok
    assert inexact >= 3


def test_a_share_beyond_the_checkers_effort_is_unverified(monkeypatch):
    model = identical(np.random.default_rng(0).random(14).tolist(), agents=3)
    result = solved(model, "round-robin")
    assert not modelspec.verify(model, result).unverified
    monkeypatch.setattr(shares, "CHECKING_EFFORT", 10)
    found = modelspec.verify(model, result)
    assert found.ok
    assert "rests on the solver's word" in found.unverified[0]


def test_a_small_models_shares_are_exact_with_no_time_at_all():
    model = identical([3, 3, 2, 2, 2])
    [entry] = finder.find_shares(model, Run(Ledger(model), 0.0))
    assert share_terms(shares.settled(model, [entry]))[0].shares.exact.all()


def test_a_plan_with_no_certificate_is_scored_by_true_shares(honest):
    plan = [{"agent": 1 + k % 2, "task": f"t{k}"} for k in range(5)]
    assert modelspec.verify(honest[True][0], plan).objective == pytest.approx(7 / 6)
    assert modelspec.verify(honest[False][0], plan).objective == pytest.approx(5 / 6)


def test_to_pyomo_divides_by_the_true_shares():
    """Counting gives only 9 here, and the share is 10."""
    program = modelspec.to_pyomo(identical([7, 5, 5, 1]))
    pyomo.SolverFactory("highs").solve(program)
    [objective] = program.component_data_objects(pyomo.Objective, active=True)
    assert pyomo.value(objective) == pytest.approx(1)


def test_to_pyomo_says_when_a_share_is_an_estimate(monkeypatch):
    monkeypatch.setattr(shares, "CHECKING_EFFORT", 10)
    with pytest.warns(UserWarning, match="only between two values"):
        modelspec.to_pyomo(identical(np.random.default_rng(0).random(30).tolist(), agents=7))
