"""The `paths` witness: whatever its numbers, its bound is true."""

import json
import random

import pytest

import modelspec
from tests.conformance.cases import case_and_model
from tests.conformance.models_rounds import rounds
from tests.rounds import TWISTS, random_rounds
from tests.support import model_of, solved


def bound_from(model, result, **entry):
    """What `verify` makes of this witness for the first level, or None if it refuses it."""
    document = json.loads(result.to_json())
    document["certificate"]["bounds"][0] = [{"type": "paths", **entry}]
    return modelspec.verify(model, document).checked_bound


def random_prices(rng, tasks, scale):
    middle = rng.uniform(0, scale)
    return [[task, middle + rng.choice([0, 0.2, 1]) * rng.uniform(-scale, scale)] for task in tasks]


def forged_bounds(model, result, scales):
    rng, tasks = random.Random(0), model.options.entities("task")
    for _ in range(10):
        prices = random_prices(rng, tasks, rng.choice(scales))
        if (
            bound := bound_from(model, result, steps=rng.choice([20, 200]), prices=prices)
        ) is not None:
            yield bound


def test_no_prices_prove_more_than_the_brute_force_optimum():
    compared = 0
    for case, model in (case_and_model(rounds, seed) for seed in range(12)):
        for bound in (
            forged_bounds(model, solved(model, "cpsat"), [1, 4, 20]) if case.optimum else ()
        ):
            compared += 1
            assert bound <= case.optimum[0] + case.leeway(case.optimum[0])
    assert compared >= 20


@pytest.mark.parametrize("twist", TWISTS)
def test_no_prices_prove_more_than_a_plan_costs(twist):
    model = random_rounds(2, 5, 2, TWISTS[twist], "sum(travel) + sum(30 per used agent)")[0]
    result = solved(model, "cpsat")
    assert max(forged_bounds(model, result, [20, 60])) <= result.objective


@pytest.mark.parametrize("twist", ["windows", "loads", "sites", "spans", "prizes"])
def test_the_bound_sees_most_of_the_driving(twist):
    model = random_rounds(3, 7, 2, TWISTS[twist], "sum(travel)")[0]
    result = solved(model, "cpsat")
    assert result.status == "optimal"
    assert [entry["type"] for entry in result.certificate["bounds"][0]] == ["paths"]
    unpriced = bound_from(model, result, steps=20, prices=[])
    assert (unpriced + result.objective) / 2 < result.checked_bound <= result.objective


@pytest.mark.parametrize(
    "entry",
    [
        {"steps": 0, "prices": []},
        {"steps": 10**9, "prices": []},
        {"steps": 20, "prices": [["nobody", 1]]},
        {"steps": 20, "prices": [["s0", 1e308], ["s1", 1e308]]},
        {"steps": 20, "prices": [], "resource": "none"},
        {"steps": 20, "prices": [], "charges": [{"constraint": "none", "prices": []}]},
    ],
)
def test_a_malformed_witness_is_rejected(entry):
    model = random_rounds(3, 3, 2, TWISTS["loads"], "sum(travel)")[0]
    document = json.loads(solved(model, "greedy").to_json())
    document["certificate"]["bounds"][0] = [{"type": "paths", **entry}]
    assert modelspec.verify(model, document).contradictions


@pytest.mark.parametrize(
    "crew", ["exactly 2 per used task, device", 'at least 3 per used task where device == "p"']
)
def test_a_role_that_may_stay_empty_is_not_priced_as_filled(crew):
    text = "agents a, b, c, d\ntasks x\ndevices p, q\nduration 2\ntravel 1\ncrews\nat least 2 per task\n"
    model = model_of(f"{text}{crew}\nat most 1 per agent at a time\nminimize sum(1 + travel)")
    result = solved(model, "search")
    assert result.objective == 2
    assert bound_from(model, result, steps=20, prices=[["x", 1]]) <= 2
