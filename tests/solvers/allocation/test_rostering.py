"""The diagrams, the `rosters` witness and the plans of the rostering method, against brute force."""

import json
import os
import re
from itertools import product

import numpy as np
import pytest

import modelspec
from modelspec.algorithms.roster_diagrams import build_diagrams
from modelspec.certify.allocation.checker import CHECKER
from modelspec.certify.allocation.rosters import rosters_entry
from modelspec.certify.schema import BadWitness
from modelspec.certify.witnesses import price_entries
from modelspec.problems.generators.roster import roster
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.matrix import stack
from modelspec.reductions.primitives import Auxiliary
from modelspec.run.context import Run
from modelspec.run.ledger import Ledger
from modelspec.solvers.allocation.rostering.decomposition import decompose, rostering_refusal
from modelspec.solvers.allocation.rostering.encoding import Encoding
from modelspec.solvers.allocation.rostering.master import KERNELS, Master
from modelspec.solvers.allocation.rostering.pricing import best_path, fill_reach
from modelspec.solvers.allocation.rostering.solve import solve_rosters
from tests.conformance.cases import case_and_model
from tests.conformance.models_roster import groups_and_pairs, rosters
from tests.conformance.models_wards import wards

SEEDS = int(os.environ.get("CONFORMANCE_SEEDS", "8"))
FAMILIES = [(wards, 1), (rosters, 4), (groups_and_pairs, 4)]


def lined(family, times):
    """The cases that have a line of days, with their problems."""
    cases = [case_and_model(family, seed) for seed in range(times * SEEDS)]
    found = [(case, AllocationProblem.of(model)) for case, model in cases]
    found = [(case, problem) for case, problem in found if problem.days is not None]
    assert found
    return found


@pytest.mark.parametrize(("family", "times"), FAMILIES)
def test_the_longest_path_is_the_best_choice_that_meets_the_followed_rows(family, times):
    draw = np.random.default_rng(0)
    for _, problem in lined(family, times):
        kept = [rows for rows in problem.rows if draw.random() < 0.85]
        diagrams = build_diagrams(problem, problem.days, kept, 10**6)
        gains, size = draw.normal(0.3, 1, problem.width), len(problem.options)
        for agent, found in enumerate(diagrams.best_gains(gains)):
            own, best = diagrams.owner == agent, -np.inf
            limits = [
                rows.only(met & (rows.sums(own[rows.column]) > 0))
                for rows, met in diagrams.followed.items()
                if not isinstance(rows, Auxiliary)
            ]
            limits = stack(limits, problem.width)
            for picks in product([False, True], repeat=own[:size].sum()):
                chosen = np.zeros(size, dtype=bool)
                chosen[own[:size]] = picks
                point = problem.point(chosen)
                activity = limits.activity(point)
                if np.all((limits.floor <= activity) & (activity <= limits.ceiling)):
                    best = max(best, gains[own] @ point[own])
            assert found == pytest.approx(best)


@pytest.mark.parametrize(("family", "times"), FAMILIES)
def test_no_witness_gives_a_false_bound(family, times):
    draw = np.random.default_rng(1)
    for case, problem in (one for one in lined(family, times) if one[0].optimum):
        rows, sign = stack(problem.rows, problem.width), problem.levels[0].sign
        for density in (0, 0, 0.02, 0.1, 0.5):
            prices = rows.allowed(draw.normal(0, 2, len(rows)) * (draw.random(len(rows)) < density))
            kept = [one for one in problem.rows if draw.random() < 0.9]
            witness = [*price_entries(problem.rows, prices), rosters_entry(kept)]
            assert sign * CHECKER.bound(problem.model, witness, ()) >= sign * case.optimum[0] - 1e-9


def test_it_reaches_the_optimum_of_small_wards_and_mostly_proves_it():
    proved = []
    for case, problem in (one for one in lined(wards, 1) if one[0].optimum):
        result = modelspec.solve(problem.model, "rostering", time_limit=120, threads=1)
        assert case.score(result) == case.optimum
        assert result.checked_bound <= case.optimum[0] + 1e-9
        proved.append(result.checked_bound == pytest.approx(case.optimum[0]))
    assert np.mean(proved) >= 0.5


def generated(folder, **settings):
    for name, text in roster(1, **settings).items():
        (folder / name).write_text(text)
    return modelspec.load(folder / "model.alloc")


def test_a_first_run_gets_a_plan_before_the_code_is_compiled(tmp_path, monkeypatch):
    monkeypatch.setattr(KERNELS, "ready", lambda *arguments, **settings: False)
    model = generated(tmp_path, agents=8, weeks=4)
    run = Run(Ledger(model), np.inf)
    assert solve_rosters(AllocationProblem.of(model), run)
    assert run.plan is not None


def test_a_wide_labelling_finds_the_roster_that_a_diagram_of_all_the_rules_does():
    totals = 0
    for _, problem in (one for one in lined(wards, 2) if one[0].optimum):
        best = decompose(problem, 10**9).diagrams.best_gains(problem.levels[0].gains)
        code = Encoding(problem, decompose(problem, 0))
        graph, resources, mix = code.graph, code.resources, Master(code, (0,)).mix
        for agent, gain in enumerate(best):
            fill_reach(graph, resources, agent)
            cost, path = graph.cost[graph.first_label[agent] :], np.zeros(graph.depth[agent], int)
            paid = best_path(graph, resources, mix, agent, cost, 200, path)
            assert code.unit * (paid + cost[path].sum()) == pytest.approx(-gain, abs=1e-4)
            totals += resources.number[agent]
    assert totals > 10


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    model = generated(tmp_path_factory.mktemp("roster"), agents=8, weeks=2)
    result = modelspec.solve(model, "rostering", time_limit=120, threads=1)
    return model, result.to_json()


def _forge_twice(witness):
    witness.append(witness[-1])


def _forge_key(witness):
    witness[-1]["constraints"].append("no such key")


def _forge_shape(witness):
    witness[-1]["constraints"] = [1]


def _forge_fewer_rules(witness):
    witness[-1]["constraints"] = []


def _forge_no_prices(witness):
    del witness[:-1]


@pytest.mark.parametrize(
    "forge", [None, _forge_twice, _forge_key, _forge_shape, _forge_fewer_rules, _forge_no_prices]
)
def test_verify_takes_the_witness_only_as_it_was_found(solved, forge, tmp_path):
    model, stored = solved[0], json.loads(solved[1])
    witness = stored["certificate"]["bounds"][0]
    assert witness[-1]["type"] == "rosters"
    if forge:
        forge(witness)
    (tmp_path / "result.json").write_text(json.dumps(stored))
    assert modelspec.verify(model, tmp_path / "result.json").ok == (forge is None)


SMALL = "agents a, b\ntasks\n  | name | day |\n  | s | 1 |\n  | t | 2 |\n"
RUNS = "at most 1 consecutive day per agent\n"


def test_the_witness_needs_a_line_of_days():
    with pytest.raises(BadWitness, match="rule on runs"):
        CHECKER.bound(modelspec.loads(SMALL + "maximize sum(day)"), [rosters_entry([])], ())


@pytest.mark.parametrize(
    ("rest", "reason"),
    [
        ("maximize sum(day)", "needs a `consecutive` rule"),
        (RUNS + "at least 2 per used task\nmaximize sum(day)", "line 7 .* neither within one"),
        (RUNS + "maximize min(sum(day) per agent)", "sums and penalties"),
        (RUNS + "at least 2 per agent\nmaximize sum(day)", "no roster"),
    ],
)
def test_it_refuses_what_it_can_neither_follow_nor_price(rest, reason):
    assert re.search(reason, rostering_refusal(AllocationProblem.of(modelspec.loads(SMALL + rest))))
