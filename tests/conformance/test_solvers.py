"""The suite that every registered solver goes through.

No result may be false. In each family, a solver must also find a plan for nearly every model that has
one, and the optimum for a share of them.

CONFORMANCE_SEEDS raises the number of models of each family, for a deeper run.
"""

import os
from itertools import combinations

import pytest

import modelspec
from modelspec.run.registry import all_solvers, refusal
from tests.conformance.cases import case_and_model, families
from tests.conformance.checks import check_result

SEEDS = range(int(os.environ.get("CONFORMANCE_SEEDS", "8")))
SOLVERS = all_solvers()
HEURISTICS = [solver for solver in SOLVERS if not solver.exact]

# Shares of a family's feasible models. With fewer than ten, every one must get a plan.
LEAST_PLANNED = 0.9
# No more than the solver reaches in its worst family. An exact solver must prove every optimum.
LEAST_OPTIMAL = {
    "allocation-search": 1,
    "schedule-search": 0.9,
    "allocation-greedy": 0.6,
    "bidding-greedy": 0.6,
    "planning-columns": 0.6,
    "planning-ldd": 0.6,
    "planning-gaps": 0.6,
    "schedule-greedy": 0.2,
}
LEAST_OPTIMAL_OTHERWISE = 0.3
LEAST_OPTIMAL_IN_FAMILY = {
    # Changing one option at a time seldom gets from one set of runs to a better one.
    ("allocation-greedy", "wards"): 0.2,
    # The dispatcher starts whatever it can, and these reward holding back.
    ("schedule-greedy", "waits"): 0.1,
    # It takes hardly any of these, and sees only their rankings.
    ("allocation-ordinal", "mixed_magnitudes"): 0,
}


def label(solver):
    return f"{solver.kind}-{solver.name}"


def applicable(solver, family):
    cases = (case_and_model(family, seed) for seed in SEEDS)
    return [(case, model) for case, model in cases if refusal(solver, model) is None]


def checked_result(solver, case, model):
    """A search that cannot prove its plan runs to the limit, so it starts with a short one.

    It gets more time only if it misses the optimum, as it may on a busy machine.
    """
    for limit in [60] if solver.exact or solver.quick else [0.25, 2, 20]:
        result = modelspec.solve(model, solver, time_limit=limit, threads=1)
        try:
            check_result(solver, case, model, result)
        except AssertionError as error:
            error.add_note(f"{case.text}\noptimum {case.optimum}\n{result.to_json()}")
            raise
        if case.optimum is None or result.objective == case.near(case.optimum[0]):
            break
    return result


def check_family(solver, family):
    results = [(c, checked_result(solver, c, model)) for c, model in applicable(solver, family)]
    found = [(result.objective, case.optimum[0]) for case, result in results if case.optimum]
    planned = sum(objective is not None for objective, _ in found)
    assert planned >= LEAST_PLANNED * len(found), f"too few plans: {found}"
    optimal = sum(r.objective == case.near(case.optimum[0]) for case, r in results if case.optimum)
    share = LEAST_OPTIMAL.get(label(solver), LEAST_OPTIMAL_OTHERWISE)
    share = LEAST_OPTIMAL_IN_FAMILY.get((label(solver), family.__name__), share)
    assert optimal >= share * len(found), f"too few optima: {found}"


@pytest.mark.parametrize(
    ("solver", "family"),
    [
        pytest.param(solver, family, id=f"{label(solver)}-{family.__name__}")
        for solver in SOLVERS
        for family in families(solver.kind)
        if applicable(solver, family)
    ],
)
def test_agrees_with_brute_force(solver, family):
    check_family(solver, family)


@pytest.mark.parametrize("solver", SOLVERS, ids=label)
def test_every_solver_meets_enough_models(solver):
    cases = [case for family in families(solver.kind) for case, _ in applicable(solver, family)]
    assert sum(case.optimum is not None for case in cases) >= 6


def assert_fails(solver, solve, complaint):
    """Put the suite to a solver that is like this one in all but how it solves."""

    class Impostor(modelspec.Solver):
        name, kind, exact, quick = solver.name, solver.kind, solver.exact, solver.quick

        def refusal(self, model):
            return solver.refusal(model)

        def solve(self, model, run):
            solve(model, run)

    with pytest.raises(AssertionError, match=f"^{complaint}"):
        for family in families(solver.kind):
            check_family(Impostor(), family)


@pytest.mark.parametrize("solver", SOLVERS, ids=label)
def test_a_solver_that_never_proposes_fails(solver):
    assert_fails(
        solver, lambda model, run: None, f"too few {'proofs' if solver.exact else 'plans'}"
    )


@pytest.mark.parametrize("solver", [s for s in HEURISTICS if s.kind == "allocation"], ids=label)
def test_a_solver_that_proposes_only_the_empty_plan_fails(solver):
    assert_fails(solver, lambda model, run: run.propose([]), "too few (plans|optima)")


def test_a_solver_that_proposes_only_poor_plans_fails():
    def first_feasible(model, run):
        options = range(len(model.options))
        any(run.propose(list(plan)) for size in options for plan in combinations(options, size))

    gcaa = next(solver for solver in HEURISTICS if solver.name == "gcaa")
    assert_fails(gcaa, first_feasible, "too few optima")


@pytest.mark.parametrize("kind", sorted({solver.kind for solver in HEURISTICS}))
@pytest.mark.parametrize("has_plan", [False, True])
@pytest.mark.parametrize("claim", ["bound", "infeasible"])
def test_a_solver_that_makes_a_false_claim_fails(kind, has_plan, claim):
    honest = next(solver for solver in HEURISTICS if solver.kind == kind and solver.quick)

    def lie(model, run):
        if has_plan:
            honest.solve(model, run)
        if claim == "bound":
            run.claim_bound(-1e6 if model.senses[0] == "maximize" else 1e6)
        else:
            run.claim_infeasible()

    assert_fails(honest, lie, "a false claim")


@pytest.mark.parametrize(("name", "family", "seed"), [("scip", "twisted_days", 1136)])
def test_models_that_deep_runs_singled_out(name, family, seed):
    case, model = case_and_model(next(f for f in families() if f.__name__ == family), seed)
    solver = next(s for s in SOLVERS if (s.kind, s.name) == (model.kind, name))
    assert checked_result(solver, case, model).status == "optimal"
