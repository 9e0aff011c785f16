"""What any result of any solver must meet, given the brute force."""

import json

import modelspec


def check_result(solver, case, model, result):
    assert "error" not in result.solver
    assert not [warning for warning in result.warnings if "a solver" in warning], "a false claim"
    found = modelspec.verify(model, json.loads(result.to_json()))
    assert found.ok, f"a false claim: {found}"
    if case.optimum is None:
        assert result.status in ("infeasible", "unknown"), "a false claim"
        assert result.status == "infeasible" or not solver.exact, "too few proofs"
        return
    assert result.status != "infeasible", "a false claim"
    sign, best = 1 if result.sense == "maximize" else -1, case.optimum[0]
    for bound in (result.bound, result.checked_bound):
        assert bound is None or sign * (bound - best) >= -case.leeway(best), "a false claim"
    if result.plan is not None:
        check_plan(case, result)
    is_excused = case.error is not None and any("differ too much" in w for w in result.warnings)
    assert result.status == "optimal" or not solver.exact or is_excused, "too few proofs"


def check_plan(case, result):
    sign, best = 1 if result.sense == "maximize" else -1, case.optimum[0]
    assert result.checked_bound is not None
    assert case.score(result) == case.near(tuple(result.objectives))
    assert sign * (best - result.objective) >= -case.leeway(best)
    if result.status == "optimal":
        assert tuple(result.objectives) == case.near(case.optimum)
    if result.guarantee and case.keeps_promise:
        assert case.keeps_promise(result)
    elif result.guarantee and result.guarantee["ratio"] == 1:
        assert result.objective == case.near(best)
    elif result.guarantee:
        assert sign == 1
        assert result.objective >= result.guarantee["ratio"] * best - 1e-9
