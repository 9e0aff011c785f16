import csv
from dataclasses import replace

import numpy as np
import pytest

import modelspec
from modelspec.algorithms.bidding import rollout
from modelspec.model.bidding.dynamics import Dynamics
from modelspec.problems.generators.bidding import season
from modelspec.run.supervisor import Settings
from modelspec.simulation.base import simulate
from tests.support import ROOT, errors_of, model_of, solved

WHEAT = ROOT / "problems/examples/wheat/model.alloc"


class Pots(Dynamics):
    """Up to two litres a day turn into herbs, at a rate that rises by `rise` each day."""

    resources, products, noises = ("water",), ("herbs",), 1

    def __init__(self, rate=1.0, rise=0.0, luck=0.0):
        self.rate, self.rise, self.luck = rate, rise, luck

    def initial(self):
        return {"herbs": 0.0}

    def step(self, state, delivered, day, noise):
        grown = np.minimum(delivered["water"], 2) * (self.rate + self.rise * day)
        return {"herbs": state["herbs"] + grown + (0 if noise is None else self.luck * noise[0])}


class Refilled(Pots):
    def refill(self, state, day, noise):
        return {"water": 2.0}


class Broken(Pots):
    def step(self, state, delivered, day, noise):
        return {"herbs": state["herbs"] + np.float64(1) / self.rise if self.rate else 1 // 0}


POTS = """
agents
  | name | water | cost |
  | can  | 2     | 0.5  |
clients
  | name  | rate |
  | basil |      |
  | mint  | 5    |
resources
  | name  | price | supply |
  | water | 1     |        |
products
  | name  | price |
  | herbs | 2     |
horizon 4
dynamics pots(rate = 3)
offer water 0..2
maximize profit
"""
KNOWN = {"pots": Pots, "refilled": Refilled, "broken": Broken, "stranger": dict}


def pots(*changes):
    text = POTS
    for old, new in changes:
        text = text.replace(old, new)
    return model_of(text, dynamics=KNOWN)


def run(model, solver=None, steps=None, **settings):
    return simulate(model, solver, Settings(**settings), steps, lambda *_: None).to_dict()


def test_bids_assuming_nothing_later():
    """A litre gives 2 × rate and costs 1. Mint's own column overrides the statement's rate."""
    assert pots().bids.profit.tolist() == [0, 5, 10, 0, 9, 18]
    assert solved(pots()).objective == 17.5


def test_bids_assuming_a_refill():
    """Each of the three later days adds what two litres give today."""
    model = pots(("pots(", "refilled("), ("0..2", "0..2 assuming refill"))
    assert model.bids.profit.tolist() == [30, 35, 40, 54, 63, 72]


def test_an_argument_may_read_the_client():
    model = pots(("rate = 3", 'rate = 2 if client == "basil" else 7'))
    assert model.bids.profit.tolist() == [0, 3, 6, 0, 9, 18]


def test_sampled_futures_are_shared_by_the_offers_and_never_change():
    model = pots(("rate = 3", "rate = 3, luck = 1, samples = 5"))
    shift = model.bids.profit - pots().bids.profit
    assert shift == pytest.approx([2 * np.random.RandomState(0).standard_normal(20).sum() / 5] * 6)
    assert modelspec.verify(
        pots(("rate = 3", "rate = 3, luck = 1, samples = 5")), solved(model, seed=7)
    )


def test_a_season_beside_no_delivery_and_unlimited_delivery():
    found = run(pots())
    assert found["bidding"] == {"yield": {"herbs": 20}, "resources": {"water": 8}, "profit": 70}
    assert found["no_delivery"]["profit"] == 0
    assert found["unlimited"] == {"yield": {"herbs": 32}, "resources": {"water": 16}, "profit": 112}
    assert [(row["day"], row["client"]) for row in found["plan"]] == [
        (d, "mint") for d in (1, 2, 3, 4)
    ]


def test_all_three_meet_the_same_weather():
    model = pots(("rate = 3", "rate = 3, luck = 9"))
    first, again, other = (run(model, seed=seed) for seed in (1, 1, 2))
    assert first["bidding"] == again["bidding"] != other["bidding"]
    assert first["bidding"]["profit"] - first["no_delivery"]["profit"] == pytest.approx(70)


@pytest.mark.parametrize(("rise", "days"), [(1, [8, 9, 10]), (-0.3, [1, 2, 3])])
def test_a_supply_is_kept_for_the_best_days(rise, days):
    changes = ("| 1     |        |", "| 1 | 6 |"), ("horizon 4", "horizon 10")
    found = run(pots(*changes, ("rate = 3", f"rate = 3, rise = {rise}")))
    assert [row["day"] for row in found["plan"]] == days
    assert found["days"][0]["scarcity"]["water"] > 0


def test_a_held_supply_is_there_every_day():
    found = run(
        pots(
            ("| price | supply |", "| price | supply | kind |"),
            ("| 1     |        |", "|1|1|held|"),
        )
    )
    assert [day["delivered"]["water"] for day in found["days"]] == [1, 1, 1, 1]


def test_nothing_is_delivered_on_a_day_without_a_plan():
    found = run(pots(("0..2", "1..2")))
    assert {day["status"] for day in found["days"]} == {"infeasible"}
    assert found["bidding"] == found["no_delivery"]


def test_batches_of_rollouts_change_nothing(monkeypatch):
    model = pots(("rate = 3", "rate = 3, luck = 1, samples = 3"))
    whole = run(model)
    monkeypatch.setattr(rollout, "_LANES", 1)
    assert run(model, threads=2) | {"seconds": 0} == whole | {"seconds": 0}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("pots(", "pot(", "did you mean `pots`"),
        ("pots(", "stranger(", "subclass"),
        ("rate = 3", "rat = 3", "did you mean `rate`"),
        ("rate = 3", "rate = 3, rate = 4", "given twice"),
        ("rate = 3", 'rate = "fast"', "a number is needed"),
        ("rate = 3", "samples = -1", "whole number from 0"),
        ("pots(rate = 3)", "broken(rate = 5)", "not finite"),
        ("pots(rate = 3)", "broken(rate = 0)", "`broken` failed: ValueError"),
        ("pots(rate = 3)", "lintul2()", "yields `grain`"),
        ("dynamics pots(rate = 3)", "", "needs dynamics"),
        ("horizon 4", "", "number of days"),
        ("offer water", "offer wine", "no resource `wine`"),
        ("0..2", "2..1", "whole number from 2"),
        ("0..2", "0..99999", "bids a client"),
        ("0..2", "0..2\noffer water 0..1", "already offered"),
        ("0..2", "0..2 assuming refil", "did you mean `refill`"),
        ("0..2", "0..2 assuming refill", "no `refill` method"),
    ],
)
def test_errors(old, new, message):
    (found,) = errors_of(POTS.replace(old, new), dynamics=KNOWN).diagnostics
    assert message in found.message and found.location.line


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("weather = weather, ", "", "needs `weather`"),
        ('"synthetic-weather.csv"', '"lost.csv"', "no file"),
        ("start = 58", "start = 0", "day of the year"),
        ("start = 58", 'soil = "moon"', "no soil `moon`"),
        ("rain_noise = 5", "rain_noise = -5", "cannot be negative"),
    ],
)
def test_errors_of_lintul2(old, new, message, monkeypatch):
    monkeypatch.chdir(WHEAT.parent)
    assert message in str(errors_of(WHEAT.read_text().replace(old, new)))


def test_the_first_day_of_a_simulation_is_what_solve_plans(tmp_path):
    for name, text in season(0, clients=40, supply=50).items():
        (tmp_path / name).write_text(text)
    model = modelspec.load(tmp_path / "model.alloc")
    result, found = solved(model), run(model, steps=1)
    assert found["days"][0]["scarcity"] == result.analysis["scarcity"] != {"water": 0}
    assert found["days"][0]["delivered"] == result.analysis["delivered"]
    assert tmp_path / "synthetic-weather.csv" in model.heading.inputs
    with pytest.raises(modelspec.ModelError, match="needs `dynamics`"):
        run(replace(model, season=None))


def test_the_command_writes_the_daily_plan_and_a_picture(cli, tmp_path):
    done = cli("simulate", WHEAT, "--steps", 3, "--json", "-o", "days.csv", "-o", "days.svg")
    with (tmp_path / "days.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == ["day", "slot", "agent", "client", "water"]
    assert sum(float(row["water"]) for row in rows) == done.json["bidding"]["resources"]["water"]
    assert "no delivery" in (tmp_path / "days.svg").read_text()
    assert cli("simulate", WHEAT, "--steps", 176).code == 2
