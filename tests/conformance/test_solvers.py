"""The suite that every registered solver goes through.

CONFORMANCE_SEEDS raises the number of models of each family, for a deeper run.
"""

import json
import os

import pytest

import modelspec
from modelspec.run.registry import all_solvers, refusal
from tests.conformance.cases import case_and_model, families

SEEDS = range(int(os.environ.get("CONFORMANCE_SEEDS", "8")))
SOLVERS = all_solvers()


def near(value):
    return pytest.approx(value, rel=2e-6, abs=1e-8)


def applicable(solver, family):
    cases = (case_and_model(family, seed) for seed in SEEDS)
    return [(case, model) for case, model in cases if refusal(solver, model) is None]


def check_result(solver, case, model, result):
    assert "error" not in result.solver
    assert not [warning for warning in result.warnings if "a solver" in warning]
    found = modelspec.verify(model, json.loads(result.to_json()))
    assert found.ok, found
    if case.optimum is None:
        assert result.status in (["infeasible"] if solver.exact else ["infeasible", "unknown"])
        return
    assert result.status != "infeasible"
    sign, best = 1 if result.sense == "maximize" else -1, case.optimum[0]
    for bound in (result.bound, result.checked_bound):
        assert bound is None or sign * (bound - best) >= -1e-7 * max(1, abs(best))
    if solver.exact:
        assert result.status == "optimal"
    if result.plan is None:
        return
    assert result.checked_bound is not None
    assert case.score(result) == near(tuple(result.objectives))
    assert sign * (best - result.objective) >= -1e-7 * max(1, abs(best))
    if result.status == "optimal":
        assert tuple(result.objectives) == near(case.optimum)
    if result.guarantee and case.keeps_promise:
        assert case.keeps_promise(result)
    elif result.guarantee and result.guarantee["ratio"] == 1:
        assert result.objective == near(best)
    elif result.guarantee:
        assert sign == 1
        assert result.objective >= result.guarantee["ratio"] * best - 1e-9


@pytest.mark.parametrize(
    ("solver", "family"),
    [
        pytest.param(solver, family, id=f"{solver.kind}-{solver.name}-{family.__name__}")
        for solver in SOLVERS
        for family in families(solver.kind)
        if applicable(solver, family)
    ],
)
def test_agrees_with_brute_force(solver, family):
    for case, model in applicable(solver, family):
        # A search that cannot prove its plan would run to the limit.
        limit = 60 if solver.exact or solver.quick else 0.25
        result = modelspec.solve(model, solver, time_limit=limit, threads=1)
        try:
            check_result(solver, case, model, result)
        except AssertionError as error:
            error.add_note(f"{case.text}\noptimum {case.optimum}\n{result.to_json()}")
            raise


@pytest.mark.parametrize("solver", SOLVERS, ids=lambda solver: f"{solver.kind}-{solver.name}")
def test_every_solver_meets_enough_models(solver):
    assert sum(len(applicable(solver, family)) for family in families(solver.kind)) >= 6
