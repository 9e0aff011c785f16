"""The `chains` witness: whatever its numbers, its bound is true."""

import json
import math
import os
import random

import pytest

import modelspec
from modelspec.algorithms.propagation.cumulative import Impossible
from modelspec.certify.schedule.bound import cost_bound, windows_within
from modelspec.certify.schedule.chains import has_chains
from modelspec.reductions.problem import problem_of
from modelspec.run.context import Run
from modelspec.run.ledger import Ledger
from modelspec.solvers.schedule.bounds.chains import chains_witness
from tests.conformance import models_rounds, models_schedule
from tests.conformance.cases import case_and_model
from tests.support import model_of, pipe_table, solved

SEEDS = range(int(os.environ.get("CONFORMANCE_SEEDS", "4")))


def test_no_prices_prove_more_than_the_brute_force_optimum():
    rng, compared, families = random.Random(0), 0, [*models_schedule.FAMILIES, models_rounds.waits]
    for case, model in (case_and_model(family, seed) for family in families for seed in SEEDS):
        problem = problem_of(model)
        level = problem.levels[0]
        try:
            windows = windows_within(problem, ())
        except Impossible:
            continue
        if case.optimum is None or not has_chains(windows, level):
            continue
        least, run = -level.sign * case.optimum[0], Run(Ledger(model), math.inf)
        found = chains_witness(windows, level, least + 1, problem.horizon, run)
        for step in (found["step"], *(found["step"] * rng.uniform(0.1, 9) for _ in range(4))):
            bound = cost_bound(problem, [found | {"step": step}], ())
            assert bound <= least + case.leeway(least), case.text
        compared += 1
    assert compared >= len(SEEDS)


def shop(jobs, steps, aim):
    """Each step of a job can run on two of three machines."""
    rng = random.Random(jobs)
    rows = [
        {
            "agent": f"m{m}",
            "task": f"j{job}_{step}",
            "hours": rng.randint(2, 6),
            "last": int(step == steps - 1),
        }
        for job in range(jobs)
        for step in range(steps)
        for m in rng.sample(range(3), 2)
    ]
    chains = (" before ".join(f"j{job}_{step}" for step in range(steps)) for job in range(jobs))
    rules = ["duration hours", "exactly 1 per task", "at most 1 per agent at a time"]
    return model_of("\n".join([pipe_table("options", rows), *rules, *chains, f"minimize {aim}"]))


@pytest.mark.parametrize(
    "aim", ["sum(last * end)", "sum(last * late(9))", "sum(last * (end > 11))"]
)
def test_it_comes_near_the_proved_optimum_of_a_small_shop(aim):
    problem, optimum = problem_of(model := shop(5, 3, aim)), solved(model, "cpsat").objective
    windows, run = windows_within(problem, ()), Run(Ledger(model), math.inf)
    entry = chains_witness(windows, problem.levels[0], 1.2 * optimum, 25.0, run)
    assert 0.65 * optimum <= cost_bound(problem, [entry], ()) <= optimum


@pytest.fixture(scope="module")
def late_shop():
    model = shop(12, 5, "sum(last * late(30))")
    return model, solved(model, "greedy")


def test_lateness_that_only_the_queues_cause_is_bounded(late_shop):
    result = late_shop[1]
    assert [entry["type"] for entry in result.certificate["bounds"][0]] == ["chains"]
    assert result.checked_bound > 0.3 * result.objective


@pytest.mark.parametrize(
    "change",
    [
        {"step": 0},
        {"step": 1e300},
        {"cells": 0},
        {"cells": 10**12},
        {"spans": []},
        {"spans": [[{"constraint": "none", "prices": []}]]},
    ],
)
def test_a_malformed_witness_is_rejected(late_shop, change):
    document = json.loads(late_shop[1].to_json())
    document["certificate"]["bounds"][0][0] |= change
    found = modelspec.verify(late_shop[0], document)
    assert any("certificate is invalid" in one for one in found.contradictions)
