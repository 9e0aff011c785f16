"""Ruin and recreate on its own. Its constant-time checks must agree with the model's meaning."""

import math
import time
from itertools import permutations, product

import pytest

from modelspec.reductions.problem import problem_of
from modelspec.run.context import Run
from modelspec.solvers.schedule.search.instance import Instance
from modelspec.solvers.schedule.search.routing.search import KERNELS, RuinAndRecreate
from modelspec.solvers.schedule.search.searcher import Searcher
from tests.conformance import models_rounds, models_schedule
from tests.conformance.cases import case_and_model
from tests.rounds import AIMS, TWISTS, random_rounds
from tests.solvers.schedule.search.walks import StrictLedger
from tests.support import solved

TIGHT_LAGS = {
    "plain": "s0 before s1 within 0\ns2 before s3 within 9\nrelease opens",
    "pauses": "s0 before s1 within 5\nrelease opens\ndeadline 500\npausable load > 0\n"
    "unavailable every 50\n| start | end |\n| 30 | 50 |",
}
KEPT = "keep\n| agent | task | start |\n| v1 | s0 | 90 |\n| v2 | s1 | 150 |"
CREWS = "crews\nexactly 1 + (task in [s0, s2]) per task\n"
CHOICES = {
    "kept": KEPT,
    "kept member": CREWS + KEPT,
    "kept crew": f"{CREWS}{KEPT}\n| v0 | s0 | 90 |",
    "a senior": CREWS + 'at least 1 where agent == "v2" and task == "s2"',
    "one junior": CREWS + 'at most 1 per task where agent != "v2"',
}


def searched(model, goal, threads=1, seconds=0.05):
    """Longer and longer laps, until the goal is reached. Any plan that breaks a rule fails the test."""
    assert KERNELS.ready(wait=600)
    searcher, run = Searcher(problem_of(model)), Run(StrictLedger(model), math.inf, threads)
    searcher.methods = [RuinAndRecreate.of(Instance(problem_of(model)))]
    deadline = time.monotonic() + 20
    while not (run.plan and run.objectives[0] <= goal + 1e-6) and time.monotonic() < deadline:
        searcher.search(run.within(seconds))
        seconds *= 2
    return run


@pytest.fixture(autouse=True)
def nothing_is_small(monkeypatch):
    monkeypatch.setattr("modelspec.solvers.schedule.search.searcher.SMALL_TASKS", 0)


def least_driving(agents, tasks):
    """By brute force, under the twists `windows` and `loads`."""

    def length(van, order):
        here, clock, driven = van, 0, 0
        for stop in [*order, van]:
            leg = abs(here["x"] - stop["x"]) + abs(here["y"] - stop["y"])
            clock = max(clock + leg, stop.get("opens", 0)) + 2 * stop.get("load", 0)
            here, driven = stop, driven + leg
            if clock > stop.get("opens", math.inf) + 90:
                return math.inf
        return driven if sum(stop["load"] for stop in order) <= van["room"] else math.inf

    return min(
        sum(
            min(
                length(van, order)
                for order in permutations(
                    [t for t, o in zip(tasks, owners, strict=True) if o is van]
                )
            )
            for van in agents
        )
        for owners in product(agents, repeat=len(tasks))
    )


@pytest.mark.parametrize("seed", range(5))
def test_it_agrees_with_brute_force(seed):
    model, *tables = random_rounds(seed, 6, 2, f"{TWISTS['windows']}\n{TWISTS['loads']}", AIMS[0])
    optimum = least_driving(*tables)
    assert searched(model, optimum).objectives == (optimum,)


@pytest.mark.parametrize(("number", "twist"), list(enumerate(TWISTS)))
def test_it_reaches_the_proved_optimum_under_each_twist(number, twist):
    for aim in (AIMS[0], AIMS[1 + number % 4]):
        model = random_rounds(number, 5, 2, TWISTS[twist], aim)[0]
        exact = solved(model, "cpsat")
        assert exact.status == "optimal"
        assert searched(model, exact.objective).objectives == pytest.approx((exact.objective,))


@pytest.mark.parametrize("twist", TIGHT_LAGS)
@pytest.mark.parametrize("seed", range(3))
def test_it_keeps_maximum_lags_that_bind(seed, twist):
    model = random_rounds(seed, 5, 2, TIGHT_LAGS[twist], AIMS[2 * seed])[0]
    optimum = solved(model, "cpsat").objective
    assert searched(model, optimum).objectives == pytest.approx((optimum,))


@pytest.mark.parametrize("twist", CHOICES)
@pytest.mark.parametrize("seed", range(2))
def test_it_keeps_the_rules_on_who_does_a_task(seed, twist):
    model = random_rounds(seed, 4, 3, CHOICES[twist], AIMS[0])[0]
    optimum = solved(model, "cpsat").objective
    assert searched(model, optimum).objectives == pytest.approx((optimum,))


@pytest.mark.parametrize("family", [models_rounds.rounds, models_schedule.routes])
def test_it_reaches_the_brute_force_optimum_wherever_it_sees_everything(family):
    cases = (case_and_model(family, seed) for seed in range(60))
    taken = 0
    for case, model in (pair for pair in cases if pair[0].optimum is not None):
        method = RuinAndRecreate.of(Instance(problem_of(model)))
        if method is not None and method.sees_everything:
            goal, taken = case.optimum[0], taken + 1
            assert searched(model, goal, seconds=0.005).objectives[0] == pytest.approx(goal)
    assert taken >= 3


def test_annealing_follows_where_the_cost_of_spans_is_only_estimated():
    def sees_everything(rules):
        model = random_rounds(0, 5, 2, rules, "sum(span per agent)")[0]
        return RuinAndRecreate.of(Instance(problem_of(model))).sees_everything

    assert sees_everything(TWISTS["windows"]) and not sees_everything(TIGHT_LAGS["plain"])


@pytest.mark.parametrize("twist", TWISTS)
def test_threads_that_share_out_many_routes_offer_only_plans(twist):
    model = random_rounds(1, 220, 22 if twist != "loads" else 8, TWISTS[twist], AIMS[0])[0]
    assert searched(model, math.inf, threads=2, seconds=0.4).plan is not None


@pytest.mark.parametrize(
    "rule", ["at most 1 at a time", "at least 1 per agent", "acyclic(agent, task)"]
)
def test_it_leaves_rules_that_it_cannot_check_to_annealing(rule):
    assert (
        RuinAndRecreate.of(Instance(problem_of(random_rounds(0, 6, 2, rule, AIMS[0])[0]))) is None
    )
