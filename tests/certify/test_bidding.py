import itertools
import random
import subprocess
import sys

import numpy as np
import pytest

import modelspec
from modelspec.algorithms.bidding import covering_knapsack
from modelspec.algorithms.bidding.symmetry import visit_cells
from modelspec.certify.bidding.checker import CHECKER
from tests.conformance.cases import case_and_model
from tests.conformance.models_bidding import FAMILIES
from tests.support import model_of, pipe_table, solved

DAY = """
agents
  | name | water | feed | cost |
  | ann  | 2     | 1    | 1    |
  | bob  | 3     |      |      |
resources
  | name  | supply |
  | water | 7      |
  | feed  |        |
bids
  | client | water | feed | value |
  | east   | 0     | 0    | 0     |
  | east   | 3     | 0    | 7     |
  | east   | 5     | 1    | 12    |
  | west   | 0     | 0    | 1     |
  | west   | 2     | 0    | 4     |
  | west   | 3     | 0    | 6     |
slots 2
maximize profit
"""


@pytest.fixture(scope="module")
def model():
    return model_of(DAY)


@pytest.fixture(scope="module")
def result(model):
    return solved(model)


def visit(slot, agent, client, **amounts):
    return {"slot": slot, "agent": agent, "client": client, **amounts}


def complaints(model, given):
    found = modelspec.verify(model, given)
    return " | ".join([*(entry["message"] for entry in found.violations), *found.contradictions])


@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx", "plan.json"])
def test_a_result_comes_back_from_each_file(model, result, tmp_path, name):
    result.write(tmp_path / name)
    assert result.objective == modelspec.verify(model, tmp_path / name).objective == 15
    assert not complaints(model, tmp_path / name)
    assert solved(model, "greedy", start=tmp_path / name).objective == 15


def test_the_plan_alone_is_enough(model, result):
    assert modelspec.verify(model, result.plan).objective == 15
    assert modelspec.verify(model, result.to_frame()).objective == 15


def test_amounts_say_which_bid_was_delivered(model):
    assert modelspec.verify(model, [visit(1, "bob", "west", water=2)]).objective == 4
    assert "none of its bids" in complaints(model, [visit(1, "bob", "west", water=1)])


def test_without_amounts_the_best_bids_are_taken_within_the_supply(model):
    assert modelspec.verify(model, [visit(1, "bob", "west")]).objective == 6
    plan = [visit(1, "bob", "west"), visit(1, "ann", "east"), visit(2, "bob", "east")]
    found = modelspec.verify(model, plan)
    assert (found.ok, found.objective) == (True, 15)


@pytest.mark.parametrize(
    ("plan", "accepted", "message"),
    [
        ([visit(1, "bob", "east"), visit(1, "bob", "west")], (1, 1), "2 chosen"),
        ([visit(1, "ann", "east"), visit(1, "bob", "east")], (3, 1), "2 chosen"),
        ([visit(1, "bob", "east"), visit(2, "bob", "east")], (3, 1), "1 feed, but its visits"),
        ([visit(3, "bob", "east")], (1, 1), "no slot `3`"),
        ([visit(1, "ann", "east", water=3)], (2, 1), "from 0 to 2 water"),
        ([visit(1, "bob", "east", water=2)], (2, 1), "receives 2 water"),
        ([visit(1, "bob", "east", water=-1), visit(2, "ann", "east", water=1)], (1, 1), "not -1"),
        (
            [visit(1, "bob", "west"), visit(1, "ann", "east"), visit(2, "bob", "east")],
            (3, 3),
            "take 8",
        ),
        ([], (4, 1), "has 3 bids"),
        ([], (0, 1), "has 3 bids"),
        ([], (1.5, 1), "has 3 bids"),
        ([], (1,), "none of its bids"),
        ([], (1, 1, 1), "already has"),
    ],
)
def test_broken_plans(model, plan, accepted, message):
    rows = [
        {"client": c, "bid": b} for c, b in zip(("east", "west", "east"), accepted, strict=False)
    ]
    assert message in complaints(model, {"plan": plan, "accepted": rows})


@pytest.mark.parametrize(
    "witness",
    [
        [{"type": "slots", "prices": [["1", "ann", -1]]}],
        [{"type": "slots", "prices": [["9", "ann", 1]]}],
        [{"type": "supply", "prices": [["water", -1]]}],
        [{"type": "supply", "prices": [["feed", 1]]}],
        [{"type": "earlier", "level": 1, "price": 1}],
        [{"type": "client", "client": "east"}],
        {"type": "slots"},
    ],
)
def test_malformed_witnesses(model, result, witness):
    forged = result.to_dict()
    forged["certificate"]["bounds"] = [witness]
    assert "the certificate is invalid" in complaints(model, forged)


@pytest.mark.parametrize(
    "witness",
    [
        None,
        [],
        [{"type": "client", "client": "east"}],
        [{"type": "supply", "prices": [["water", 1e90]]}],
    ],
)
def test_a_forged_infeasibility(model, result, witness):
    unknown = (
        "plan",
        "accepted",
        "objective",
        "objectives",
        "checked_bound",
        "bound",
        "gap",
        "analysis",
    )
    forged = result.to_dict() | dict.fromkeys(unknown) | {"status": "infeasible"}
    forged["certificate"]["infeasible"] = witness
    assert not modelspec.verify(model, forged)


@pytest.mark.parametrize("family", FAMILIES[:3])
def test_any_prices_give_a_true_bound(family):
    draw = random.Random(0)
    for case, model in (case_and_model(family, seed) for seed in range(8)):
        for scale in (0.3, 5, 1e18) if case.optimum else ():
            witness = [
                {"type": kind, "prices": [[*row, scale * draw.random()] for row in names]}
                for kind, rows in (
                    ("slots", model.agent_slots.groups),
                    ("supply", model.supply.rows),
                )
                for names in [rows.name_lists(np.arange(len(rows)))]
            ]
            bound = CHECKER.bound(model, witness, ())
            assert model.levels[0].sign * (bound - case.optimum[0]) >= -1e-9


@pytest.mark.parametrize("widths", [covering_knapsack._WIDTHS, (1,)], ids=["whole", "cut short"])
def test_best_responses_against_every_choice(widths, monkeypatch):
    monkeypatch.setattr(covering_knapsack, "_WIDTHS", widths)
    draw, is_loose = np.random.default_rng(0), False
    for _ in range(12):
        capacity, amounts = draw.uniform(0, 3, (4, 3)).round(1), draw.integers(0, 6, (6, 3))
        agents = [dict(zip("nxyz", (i, *own), strict=True)) for i, own in enumerate(capacity)]
        bids = [dict(zip(("client", *"xyz"), ("c", *own), strict=True)) for own in amounts]
        tables = f"{pipe_table('agents', agents)}\n{pipe_table('bids', bids)}"
        model = model_of(f"{tables}\nslots 4\nmaximize profit")
        gains, worth = draw.uniform(-5, 0.5, (4, 4)), draw.uniform(0, 20, 6)
        best = np.full(6, -np.inf)
        for choice in itertools.product(range(-1, 4), repeat=4):
            made = [(slot, agent) for slot, agent in enumerate(choice) if agent >= 0]
            fits = (amounts <= sum(capacity[agent] for _, agent in made) + 1e-9).all(axis=1)
            best[fits] = np.maximum(best, worth + sum(gains[one] for one in made))[fits]
        found = covering_knapsack.best_covers(
            model, visit_cells(model), worth, gains.ravel(), margin=1e9
        )
        assert np.all(found.upper >= best) and np.all(found.found <= best + 1e-9)
        is_loose |= not np.allclose(found.upper, best) or not np.allclose(found.found, best)
    assert is_loose == (widths == (1,))


def test_a_bid_of_hundreds_of_visits_keeps_the_search_small(monkeypatch):
    agents = [
        {"name": i, "water": 1 + 0.137 * i, "feed": 3 - 0.21 * i, "cost": 1 + 0.01 * i}
        for i in range(8)
    ]
    bids = [{"client": "c", "water": 700, "feed": 900, "value": 5000}]
    tables = f"{pipe_table('agents', agents)}\n{pipe_table('bids', bids)}"
    model, branch = (
        model_of(f"{tables}\nslots 1000\nmaximize profit"),
        covering_knapsack._CoverSearch._branch,
    )

    def counting(*arguments):
        found = branch(*arguments)
        assert len(found[1]) <= covering_knapsack._MOST_BRANCHES
        return found

    monkeypatch.setattr(covering_knapsack._CoverSearch, "_branch", counting)
    # A plan reaches the lower figure.
    assert 4480.72 <= CHECKER.bound(model, [], ()) < 4700


def test_verifying_imports_no_solver(result, tmp_path):
    (tmp_path / "model.alloc").write_text(DAY)
    result.write(tmp_path / "result.json")
    script = (
        "import sys, modelspec\n"
        "assert modelspec.verify(modelspec.load('model.alloc'), 'result.json')\n"
        "assert not {'pyomo', 'highspy', 'numba', 'modelspec.solvers'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == 0
