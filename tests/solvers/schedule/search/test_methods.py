"""Each method on its own. It must never offer a plan that breaks a rule, though the run would cope."""

import math
import random

import pytest

import modelspec
from modelspec.reductions.problem import problem_of
from modelspec.solvers.schedule.search.annealing.search import ListAnnealing
from modelspec.solvers.schedule.search.genetic.search import GeneticSearch
from modelspec.solvers.schedule.search.instance import Instance
from modelspec.solvers.schedule.search.shop.search import ShopAnnealing
from modelspec.solvers.schedule.search.tabu.search import TabuSearch
from tests.conformance import models_schedule as days
from tests.conformance.cases import case_and_model
from tests.solvers.schedule.search.walks import reaches, walked
from tests.support import model_of, pipe_table

SUMS = ("sum(weight * end)", "sum(power * late(due))", "makespan")


def shop_rules(day, rng, time):
    days.add_one_at_a_time(day)
    if rng.random() < 0.5:
        days.add_travel(day, rng, time)


def twisted_shop_rules(day, rng, time):
    shop_rules(day, rng, time)
    if rng.random() < 0.6:
        day.away.append((rng.choice(list(day.agents)), start := time(0, 6), start + time(1, 2)))
        rows = [dict(zip(("agent", "start", "end"), day.away[0], strict=True))]
        day.lines.append(pipe_table("unavailable", rows))


def project_rules(day, rng, time):
    days.add_crane(day, rng)
    if rng.random() < 0.5:
        days.add_one_at_a_time(day)
    if rng.random() < 0.5:
        prices = [[o["price"] for o in day.options if o["task"] == task] for task in day.tasks]
        budget = sum(min(own) + 0.4 * (max(own) - min(own)) for own in prices) + 0.001
        day.lines.append(f"sum(price) <= {budget}")
        day.overall.append(lambda chosen: sum(o["price"] for o in chosen) <= budget)


def hurried_day(add_rules, seed, count, aims=("makespan", "max(late(due))")):
    """All tasks must be done, for the least of one of the aims."""
    rng = random.Random(seed)
    day, time = days.new_day(rng, count)
    day.lines.append("release ready")
    for option in day.options:
        option["from"] = option["ready"] = time(0, 2)
    pairs = ((f"t{a}", f"t{b}") for b in range(count) for a in range(b))
    day.arcs += [(*pair, rng.choice([0, time(0, 2)])) for pair in pairs if rng.random() < 2 / count]
    if day.arcs:
        rows = [dict(zip(("before", "after", "lag"), arc, strict=True)) for arc in day.arcs]
        day.lines.append(pipe_table("precedences", rows))
    add_rules(day, rng, time)
    days.demand_all(day)
    name = rng.choice(aims)
    day.lines.append(f"minimize {name}")
    day.levels.append((1, dict(days.costs(day))[name]))
    return day


@pytest.mark.parametrize("family", days.FAMILIES)
def test_annealing_agrees_with_brute_force(family):
    cases = [case_and_model(family, seed) for seed in range(20)]
    instances = [(c, Instance(problem_of(model))) for c, model in cases]
    found = [
        reaches(ListAnnealing(instance), case.optimum, 15_000)
        for case, instance in instances
        if instance.has_plans_to_search
    ]
    assert sum(found) >= 0.9 * len(found) > 5


@pytest.mark.parametrize(
    ("method", "add_rules"), [(TabuSearch, shop_rules), (GeneticSearch, project_rules)]
)
def test_fast_methods_agree_with_brute_force(method, add_rules):
    found = []
    for seed in range(30):
        day = hurried_day(add_rules, seed, 4)
        search = method.of(Instance(problem_of(modelspec.loads(day.text()))))
        if search is not None and search.sees_everything:
            found.append(reaches(search, day.optimum(), 50_000))
    assert sum(found) >= 0.9 * len(found) > 8


def test_shop_annealing_agrees_with_brute_force():
    found = []
    for seed in range(40):
        day = hurried_day(twisted_shop_rules, seed, 4, SUMS)
        search = ShopAnnealing.of(Instance(problem_of(modelspec.loads(day.text()))))
        if search is not None and search.sees_everything:
            found.append(reaches(search, day.optimum(), 3_000))
    assert sum(found) >= 0.9 * len(found) > 15


@pytest.mark.parametrize(
    ("method", "add_rules"),
    [(TabuSearch, shop_rules), (GeneticSearch, project_rules), (ShopAnnealing, twisted_shop_rules)],
)
def test_walks_over_larger_graphs_offer_only_plans(method, add_rules):
    """Larger graphs with instant tasks and lags, where a wrong move would close a cycle."""
    for seed in range(4):
        instance = Instance(problem_of(modelspec.loads(hurried_day(add_rules, seed, 25).text())))
        first = walked(method.of(instance), 12_000)
        assert first.plan is not None
        assert walked(ListAnnealing(instance), 2_000).plan is not None


def ring(count, rules):
    """Each agent has tasks of 1, 1.1, 1.2... hours, which take the others twice as long."""
    rows = [
        {"agent": f"a{a}", "task": f"t{k}", "hours": (10 + k // 3) * (1 + (a != k % 3)) / 10}
        for k in range(count)
        for a in range(3)
    ]
    lines = ["duration hours", "exactly 1 per task", "at most 1 per agent at a time", *rules]
    return model_of("\n".join([pipe_table("options", rows), *lines, "minimize makespan"]))


@pytest.mark.parametrize(
    ("make", "rules", "optimum"),
    [
        (TabuSearch.of, ["t0 before t3", "travel 0.5 * (previous != task)"], 14.5 + 10 * 0.5),
        (GeneticSearch.of, ["at most 2 at a time", "sum(hours) <= 50"], 21.8),
        (ListAnnealing, ["acyclic(agent, task) at a time", "deadline 15"], 14.5),
    ],
)
def test_compiled_methods_reach_a_known_optimum_with_the_cached_code(make, rules, optimum):
    """Each agent has 14.5 hours of its own work in ten tasks; two at a time share all 43.5."""
    method = make(Instance(problem_of(ring(30, rules))))
    run = walked(method, 3e7, compiled=True, goal=(optimum,))
    assert run.objectives == pytest.approx((optimum,))
    (entry,) = method.kernels._entries
    assert not method.kernels.load(entry).stats.cache_misses


@pytest.mark.parametrize(
    ("rule", "shop", "project"),
    [
        ("at most 3 at a time", False, True),
        ("at most 2 per agent at a time", True, True),
        ("sum(hours) <= 1000", True, True),
        ("sum(hours) <= 10", False, True),
        ("at least 1 per agent", False, False),
        ("travel 1", True, False),
        ("deadline 50", False, False),
        ("a0 combines {t0, t1}, {t2}", False, False),
    ],
)
def test_fast_methods_take_only_the_rules_that_they_heed(rule, shop, project):
    instance = Instance(problem_of(ring(6, [rule])))
    assert (TabuSearch.of(instance) is not None) == shop
    assert (GeneticSearch.of(instance) is not None) == project


def test_each_link_has_the_tightest_maximum_lag_of_its_pair():
    rules = ["t0 before t1 within 3", "t0 before t1 within 2", "t0 before t2"]
    instance = Instance(problem_of(ring(3, rules)))
    _, linked, _ = instance.links
    assert set(zip(linked[1], instance.within[1], strict=True)) == {(1, 2), (2, math.inf)}
    assert set(instance.within[0]) == {2, math.inf}
