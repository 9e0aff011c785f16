"""The picking rules and their guarantees, against shares found by brute force."""

import random
from collections import Counter
from itertools import product

import numpy as np
import pytest

import modelspec
from modelspec.algorithms.rankings import rankings_by_dimension
from modelspec.certify.allocation.checker import CHECKER
from modelspec.model.allocation.fair.division import division_of
from modelspec.problems.generators.fair import fair
from modelspec.run.registry import all_solvers, refusal
from modelspec.run.supervisor import Settings, Supervisor
from modelspec.solvers.allocation.fair.picking import back_and_forth, consecutive_turns
from tests.conformance.models_fair import Chores, owner_of
from tests.support import model_of, needs_shared, pairs, shared_cases, solved

CHORES = ("exactly 1 per task", "minimize max(sum(cost) / mms(cost) per agent)")
RULES = ("round-robin", "ordinal", "hffd", "rsd", "sequpick")


def quickly(model, solver, seed=0):
    return Supervisor(model, solver, Settings(seed=seed)).run_here(certify=False)


def worlds(count):
    for seed in range(count):
        draw = random.Random(seed)
        yield draw, Chores(draw, draw.randint(1, 5), draw.randint(1, 8))


def worst_ratio(world, owner, shares):
    totals = world.totals(owner)
    return max((totals[agent] / share for agent, share in shares.items() if share), default=0)


@pytest.mark.parametrize("ranks", [False, True])
def test_no_stated_guarantee_is_broken(ranks):
    guaranteed = Counter()
    for draw, world in worlds(60):
        model, shares = model_of(world.text(*CHORES, ranks=ranks)), world.shares()
        for rule in set(RULES) - ({"hffd"} if ranks else set()):
            result = quickly(model, rule, draw.randrange(100))
            owner = owner_of(result)
            assert len(result.plan) == len(owner) == len(world.tasks)
            assert result.guarantee or (ranks and rule == "round-robin")
            if result.guarantee:
                guaranteed[rule] += 1
                assert worst_ratio(world, owner, shares) <= result.guarantee["ratio"] + 1e-9
            if not ranks:
                assert result.objective == pytest.approx(float(worst_ratio(world, owner, shares)))
    assert len(guaranteed) == len(RULES) - ranks and min(guaranteed.values()) >= 40


def test_the_theorems_hold_for_any_plan_at_all():
    promised = Counter()
    for draw, world in worlds(60):
        model, shares = CHECKER.settle(model_of(world.text(*CHORES)), None), world.shares()
        for _ in range(6):
            owner = {task: draw.choice(world.agents) for task in world.tasks}
            plan = model.options.find([[agent, task] for task, agent in owner.items()])
            for theorem in ("ordinal", "picking", "round_robin", "hffd"):
                if promise := CHECKER.guarantee(model, plan, theorem):
                    promised[theorem] += 1
                    assert worst_ratio(world, owner, shares) <= promise.ratio + 1e-9
                assert CHECKER.guarantee(model, plan[1:], theorem) is None
    assert len(promised) == 4 and min(promised.values()) >= 150


def test_ordinal_keeps_the_promise_that_the_manual_proves():
    """By the first dimension alone, U / L is the ratio of the weighted ends of the ranges."""
    compared = 0
    for _, world in worlds(60):
        if world.ranges["energy"] and all(weights[0] for weights in world.weights.values()):
            ends = list(zip((1, 1), *world.ranges.values(), strict=True))
            spread = max(np.dot(w, ends[1]) / np.dot(w, ends[0]) for w in world.weights.values())
            result = quickly(model_of(world.text(*CHORES)), "ordinal")
            assert result.guarantee["ratio"] <= (2 - 1 / len(world.agents)) * spread + 1e-9
            compared += 1
    assert compared >= 20


def test_ordinal_sees_only_rankings():
    for draw, world in worlds(40):
        world.ranges = {"energy": (0, 10**6), "wear": None}
        world.amounts = {key: tuple(a + 1 for a in own) for key, own in world.amounts.items()}
        results = [
            quickly(model_of(world.text(*CHORES, ranks=r)), "ordinal") for r in (False, True)
        ]
        for agent, dimension in product(world.agents, range(3)):
            stretched = np.cumsum([draw.choice([1, 2, 50]) for _ in range(200)]).tolist()
            for task in world.tasks:
                own = list(world.amounts[agent, task])
                own[dimension] = stretched[own[dimension]]
                world.amounts[agent, task] = tuple(own)
        results.append(quickly(model_of(world.text(*CHORES)), "ordinal"))
        assert pairs(results[0]) == pairs(results[1]) == pairs(results[2])
        assert results[0].guarantee == results[1].guarantee == results[2].guarantee


def identical(costs, agents):
    rows = [{"name": f"t{k}", "cost": cost} for k, cost in enumerate(costs)]
    text = "\n".join([f"agents 1..{agents}", 'tasks from "t.csv"', *CHORES])
    return model_of(text, tables={"t.csv": rows})


def test_round_robin_meets_its_ratio_exactly_on_the_worst_case():
    """The share is 3, and whoever takes the large chore already has two small ones."""
    result = solved(identical([1] * 6 + [3], 3), "round-robin")
    assert result.objective == pytest.approx(5 / 3) == result.guarantee["ratio"]


def test_hffd_on_the_instance_where_first_fit_decreasing_needs_13_over_11():
    """Friesen's: 13 bundles of 66 exist, and first fit needs 78."""
    costs = [40, 13, 13] * 8 + [25, 25, 16] * 3 + [25, 24, 17] * 2
    result = solved(identical(costs, 13), "hffd")
    assert result.analysis["agents"][0]["share"] == 66
    assert result.objective == pytest.approx(13 / 11) == result.guarantee["ratio"]


def test_consecutive_picking_gives_out_every_chore_with_one_turn_each():
    for agents, tasks in product((1, 2, 5, 30), (1, 4, 31, 1000)):
        turns = consecutive_turns(agents, tasks)
        assert len(turns) == tasks
        assert np.all(np.diff(turns) <= 0)


def test_ordinals_turns_are_spread_as_the_proof_needs():
    for agents, tasks in product((1, 2, 5), range(13)):
        from_last = back_and_forth(agents, tasks)[::-1].tolist()
        blocks = [from_last[start : start + agents] for start in range(0, tasks, agents)]
        assert len(from_last) == tasks
        assert all(len(set(block)) == len(block) for block in blocks)


def test_rsd_draws_its_order_from_the_seed():
    model = identical(range(1, 13), 4)
    plans = [frozenset(pairs(quickly(model, "rsd", seed))) for seed in (0, 0, 1, 2, 3)]
    assert plans[0] == plans[1]
    assert len(set(plans)) > 2


def test_ordinal_is_fairer_on_average_than_the_baselines(tmp_path):
    ratios = Counter()
    for seed in range(4):
        for name, text in fair(seed, agents=5, tasks=40).items():
            (tmp_path / name).write_text(text)
        model = modelspec.load(tmp_path / "model.alloc")
        ratios.update({rule: quickly(model, rule, seed).objective for rule in RULES})
    assert ratios["ordinal"] < min(ratios["rsd"], ratios["sequpick"])


def test_ranks_only_gives_a_guarantee_and_no_objective():
    world = Chores(random.Random(3), 3, 7)
    model = model_of(world.text(*CHORES, ranks=True))
    result = solved(model)
    assert (result.status, result.objective, result.bound) == ("feasible", None, None)
    assert result.guarantee["ratio"] >= worst_ratio(world, owner_of(result), world.shares())
    solvers = [s for s in all_solvers() if s.kind == "allocation"]
    applying = {s.name for s in solvers if refusal(s, model) is None}
    assert applying - {"search"} == {"auto", *RULES} - {"hffd"}
    with pytest.raises(modelspec.ModelError, match="ranks only"):
        modelspec.solve(model, "highs")


def test_ranks_only_under_constraints():
    world = Chores(random.Random(3), 3, 7)
    rules = ('at most 1 per agent where agent == "a0"', "together t1, t2, t3")
    result = solved(world.text(*CHORES, *rules, ranks=True))
    assert result.guarantee["ratio"] >= worst_ratio(world, owner_of(result), world.shares())
    assert solved(world.text(*CHORES, "at most 2 per agent", ranks=True)).status == "infeasible"


def test_the_anchor_is_the_dimension_that_says_most_about_the_cost():
    """cost = 0.1 time + energy. That is 2.1 to 8.1 times the time, but 1.0125 to 1.05 the energy."""
    model = model_of(
        "agents a\ntasks x\nlet time = 1\nlet energy = 4\ndimension time weight 0.1\n"
        "dimension energy ratio 2..8\n" + "\n".join(CHORES)
    )
    spreads = rankings_by_dimension(division_of(model)).spreads[:, 0]
    assert spreads == pytest.approx([8.1 / 2.1, 1.05 / 1.0125])


@pytest.mark.parametrize(
    ("solver", "statements", "why"),
    [
        ("rsd", [*CHORES, "at most 3 per agent"], "at most 3 per agent"),
        ("ordinal", [CHORES[0], "minimize sum(cost)"], "fares worst"),
        ("ordinal", [CHORES[0], "maximize min(sum(cost) per agent)"], "goods"),
        ("hffd", [CHORES[0], "minimize max(sum(cost) per agent)"], "no `mms`"),
        ("round-robin", ["exactly 2 per task", CHORES[1]], "exactly 1 per task"),
    ],
)
def test_refusals_give_the_cause(solver, statements, why):
    with pytest.raises(modelspec.ModelError, match=why):
        modelspec.solve(model_of(Chores(random.Random(1), 3, 5).text(*statements)), solver)


@needs_shared
@pytest.mark.parametrize("solver", ["auto", "highs", "scip"])
@pytest.mark.parametrize(("path", "optimum", "note"), shared_cases("fair"))
def test_shared_cases(path, optimum, note, solver):
    result = solved(modelspec.load(path), solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
