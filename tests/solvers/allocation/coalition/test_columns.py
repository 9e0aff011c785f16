"""Column generation and the MILPs of curves, on models too large to list, against each other."""

import copy

import numpy as np
import pytest

import modelspec
from modelspec.algorithms.marginal_gains import MarginalGains, best_first
from modelspec.reductions.problem import problem_of
from modelspec.run.supervisor import Settings, Supervisor
from modelspec.solvers.allocation import exact
from modelspec.solvers.allocation.coalition import solve as columns
from modelspec.solvers.allocation.refusals import columns_refusal
from tests.conformance.cases import case_and_model
from tests.conformance.models_coalition import coalitions, limited_teams
from tests.fleets import generated
from tests.support import model_of, shared_cases, solved

FLAT = "maximize sum(chance(0.6 * success) per task) - sum(effort)"
# Prices cannot close the gap of a knapsack.
BUDGET = "sum(effort) <= 0.03\nmaximize sum(chance(success) per task)"
OBJECTIVES = [
    None,
    FLAT,
    "maximize sum(reward * chance(1 if success > 0.9 else success * (success > 0.3)) per task) - sum(effort)",
    "maximize sum(1e6 * reward * chance(1e-6 * success) per task) - sum(effort)",
    "minimize 5 + sum(effort) - sum(reward * sqrt(sum(success)) per task where task.x < 0.8) - sum(0.01)",
    "sum(effort) <= 0.3\nmaximize sum(reward * log1p(sum(success)) per task)",
    "at least 1 per task\nmaximize sum(reward * min(sum(success), 1.2) per task) - sum(effort)",
]


def here(model, solver):
    return Supervisor(model, solver, Settings(threads=1)).run_here()


@pytest.fixture
def plain_milp(monkeypatch):
    """The MILP with cuts alone, which owes nothing to column generation."""

    def solve(model, backend="highs"):
        with monkeypatch.context() as patch:
            patch.setattr(exact, "columns_refusal", lambda model: "not here")
            return Supervisor(model, backend, Settings(threads=1)).run_here(certify=False)

    return solve


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_exact_methods_agree(objective, plain_milp, tmp_path):
    model = generated(tmp_path, 3, objective, agents=12, tasks=7)
    wanted = plain_milp(model)
    for result in (wanted, *(here(model, solver) for solver in ("columns", "highs", "scip"))):
        assert (result.status, result.warnings) == ("optimal", [])
        assert result.objective == pytest.approx(wanted.objective, rel=2e-6)


@pytest.mark.parametrize("family", [coalitions, limited_teams])
def test_the_plain_milp_agrees_with_brute_force(family, plain_milp):
    for seed in range(12):
        case, model = case_and_model(family, seed)
        result = plain_milp(model, ("highs", "scip")[seed % 2])
        assert result.status == ("optimal" if case.optimum else "infeasible"), case.text
        assert not case.optimum or result.objective == pytest.approx(case.optimum[0], rel=2e-6)


TRIANGLE = """
    options
    | agent | task | p   |
    | a     | ab   | 0.5 |
    | b     | ab   | 0.5 |
    | b     | bc   | 0.5 |
    | c     | bc   | 0.5 |
    | c     | ca   | 0.5 |
    | a     | ca   | 0.5 |
    at most 1 per agent
"""


def test_a_gap_that_prices_leave_is_closed_by_listing_sets(tmp_path, monkeypatch):
    monkeypatch.setattr(exact, "solve_milp", None)
    result = here(generated(tmp_path, 0, BUDGET, agents=15, tasks=8), "columns")
    assert (result.status, result.bound_source) == ("optimal", "solver")


def test_with_too_many_sets_to_list_the_milp_closes_the_gap(tmp_path, monkeypatch):
    model = generated(tmp_path, 0, BUDGET, agents=15, tasks=8)
    listed = here(model, "columns")
    monkeypatch.setattr(columns, "_MOST_SETS", 0)
    result = here(model, "columns")
    assert (result.status, result.objective) == ("optimal", pytest.approx(listed.objective))


def test_the_agents_prices_are_the_checked_bound_and_cannot_be_forged(tmp_path):
    model = generated(tmp_path, agents=80, tasks=60)
    result = solved(model, "columns")
    assert (result.status, result.checked_bound) == (
        "optimal",
        pytest.approx(result.objective, rel=1e-4),
    )
    ((entry,),) = result.certificate["bounds"]
    assert entry["type"] == "prices" and {name[0] for name, _ in entry["prices"]} == {"a"}
    forged = copy.deepcopy(result.to_dict())
    forged["certificate"]["bounds"][0][0]["prices"][0][1] += 0.5
    assert not modelspec.verify(model, forged).ok


def test_the_auction_is_told_how_far_it_is_from_the_best(tmp_path):
    model = generated(tmp_path, agents=40, tasks=40)
    auction, best = solved(model, "gcaa"), solved(model, "columns")
    assert auction.objective < best.objective <= auction.checked_bound <= 1.0005 * best.objective


def test_rows_that_cannot_be_met_are_refuted_by_prices():
    result = solved(
        TRIANGLE + "    at least 2 per task\n    maximize sum(chance(p) per task)", "columns"
    )
    assert result.status == "infeasible" and result.certificate["infeasible"]


@pytest.mark.parametrize(("path", "optimum", "note"), shared_cases("coalition"))
@pytest.mark.parametrize("solver", ["auto", "columns", "highs", "scip"])
def test_shared_cases_get_their_optimum(path, optimum, note, solver):
    result = here(modelspec.load(path), solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=1e-8))


@pytest.mark.parametrize(
    ("lines", "why"),
    [
        ("maximize sum(p)", "line 11 (maximize sum(p)) is not one"),
        ("maximize sum(chance(p) per task) then minimize sum(p)", "tie-break"),
        ("acyclic(agent, task)\n    maximize sum(chance(p) per task)", "line 11 (acyclic"),
    ],
)
def test_it_says_why_it_does_not_apply(lines, why):
    assert why in columns_refusal(problem_of(model_of(f"{TRIANGLE}    {lines}")))


def test_a_chance_is_exported_exactly(cli, tmp_path):
    import highspy

    for seed in range(15):
        case, _ = case_and_model(coalitions, seed)
        (tmp_path / "m.alloc").write_text(case.text)
        name = ("m.lp", "m.mps")[seed % 2]
        assert cli("export", "m.alloc", "-o", name).code == 0
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        for option in ("mip_rel_gap", "mip_abs_gap"):
            highs.setOptionValue(option, 0.0)
        highs.readModel(name)
        highs.run()
        assert highs.getObjectiveValue() == pytest.approx(case.optimum[0], rel=1e-5, abs=1e-6), seed


@pytest.mark.parametrize("objective", [None, "maximize sum(chance(0.5) per task)"])
def test_lazy_greedy_picks_what_the_plain_rule_picks(objective, tmp_path):
    model = generated(tmp_path, 1, objective, agents=45, tasks=20)
    agent, free = model.options.codes("agent"), np.ones(45, dtype=bool)
    gains, everything = MarginalGains(problem_of(model).levels[0]), np.arange(len(agent))
    for option in best_first(gains, everything, lambda option: free[agent[option]]):
        assert option == np.argmax(np.where(free[agent], gains.of(everything), 0))
        gains.add(option)
        free[agent[option]] = False
    assert not np.any(free[agent] & (gains.of(everything) > 0))
