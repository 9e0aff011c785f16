import pickle
import random
import time
from collections import defaultdict

import numpy as np
import pytest

import modelspec
from modelspec.certify.planning.checker import CHECKER
from modelspec.problems.generators.planning import consolidation, delivery
from modelspec.reductions.problem import problem_of
from modelspec.run.context import Run
from modelspec.run.ledger import Ledger
from modelspec.solvers.planning.annealing.driver import anneal
from modelspec.solvers.planning.lagrangian.smoothing import bound_by_smoothing
from modelspec.solvers.planning.pricing.oracle import PricingOracle
from modelspec.solvers.planning.pricing.subproblem import best_responses
from modelspec.solvers.planning.sizes import needs_compiling
from tests.conformance.cases import case_and_model
from tests.conformance.models_planning import Problem, dependencies, supplies
from tests.language.test_planning import MINE
from tests.support import model_of, shared_cases, solved


def generated(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text)
    return modelspec.load(folder / "model.alloc")


def run_of(model):
    return Run(Ledger(model), time.monotonic() + 60)


@pytest.mark.parametrize(("path", "optimum", "note"), shared_cases("planning"))
@pytest.mark.parametrize("solver", ["auto", "highs", "scip"])
def test_shared_cases_reach_their_optima(path, optimum, note, solver):
    result = solved(modelspec.load(path), solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize("seed", range(3))
def test_rollouts_agree_with_the_value(seed):
    rng = random.Random(seed)
    problem = Problem(rng, ["held", "consumed", "consumed"], timed=True)
    result, policy = solved(problem.case().text), defaultdict(dict)
    for row in result.policies:
        policy[row["agent"], row["step"], row["state"]][row["action"]] = row["probability"]

    def drawn(chances):
        return rng.choices(list(chances), list(chances.values()))[0] if chances else None

    def rollout(agent):
        state, total = drawn(problem.start[agent]), 0
        for step in range(problem.horizon):
            if actions := problem.process[agent].at(state, step):
                reward, _, outcomes = actions[drawn(policy[agent, step, state])]
                state, total = drawn(outcomes), total + reward
        return total

    totals = [sum(map(rollout, problem.agents)) for _ in range(3000)]
    assert np.mean(totals) == pytest.approx(
        result.objective, abs=4 * np.std(totals) / 3000**0.5 + 1e-9
    )


def test_gaps_serves_the_agent_that_gains_most_first():
    """Ann takes both tools for 10. Giving one each to Bob and Cy would earn 14."""
    text = """
        agents
        | name | start |
        | bob | b |
        | ann | a |
        | cy | c |
        tasks saw, drill
        actions
        | state | action | reward | needs |
        | a | rest | 0 | |
        | b | rest | 0 | |
        | c | rest | 0 | |
        | a | work | 10 | saw; drill |
        | b | work | 7 | saw |
        | c | work | 7 | drill |
        horizon 1
        maximize reward
    """
    greedy = solved(text, "gaps")
    assert (greedy.objective, greedy.checked_bound) == (10, pytest.approx(14))
    assert solved(text, "ldd").objective == solved(text, "columns").objective == 14


def test_identical_agents_are_asked_once_in_a_batch_that_can_be_pickled():
    model, sizes = model_of(MINE), []

    def far_away(answer, batches):
        sizes.extend(map(len, batches))
        return [
            pickle.loads(pickle.dumps(answer))(pickle.loads(pickle.dumps(batch)))
            for batch in batches
        ]

    oracle, run = PricingOracle(problem_of(model), far_away, 1), run_of(model)
    oracle.ready(run)
    cost = np.zeros(len(model.options))
    same = oracle.solve(
        best_responses, {agent: oracle.subproblem(agent, cost) for agent in (0, 1)}, run
    )
    assert same[0] is same[1]
    cost[model.units_of(1)] = 1
    other = oracle.solve(
        best_responses, {agent: oracle.subproblem(agent, cost) for agent in (0, 1)}, run
    )
    assert (sizes, other[0].net, other[1].net) == ([1, 1], pytest.approx(11), pytest.approx(8))


@pytest.mark.parametrize("family", [supplies, dependencies])
def test_annealing_and_smoothing_close_in_on_the_optimum(family):
    """These serve only large models, which brute force cannot, so they are called directly."""
    found = best = bounded = unpriced = 0
    for seed in range(4):
        case, model = case_and_model(family, seed)
        run = run_of(model)
        run.propose([])
        idle = run.objectives[0]
        bound_by_smoothing(problem_of(model), run)
        anneal(problem_of(model), run)
        assert run.objectives[0] - 1e-7 <= case.optimum[0] <= run.bound(checked_only=True) + 1e-9
        found, best = found + run.objectives[0] - idle, best + case.optimum[0] - idle
        bounded, unpriced = bounded + run.bound(), unpriced + CHECKER.bound(model, None, ())
    assert found >= 0.9 * best
    assert bounded < unpriced


@pytest.mark.parametrize("kind", ["held", "consumed"])
def test_the_compiled_search_proves_the_milps_optimum(tmp_path, kind):
    model = generated(
        tmp_path, delivery(1, agents=6, grid=4, horizon=5, resources=4, budget=3, kind=kind)
    )
    assert needs_compiling(model)
    result = solved(model, "columns")
    assert (result.status, result.objective) == (
        "optimal",
        pytest.approx(solved(model, "highs").objective),
    )


def test_a_generated_consolidation_centre_has_its_parts(tmp_path):
    files = consolidation(2, agents=2, tasks=8, grid=2, horizon=5, dependent=0.5)
    assert files == consolidation(2, agents=2, tasks=8, grid=2, horizon=5, dependent=0.5)
    model = generated(tmp_path, files)
    assert sorted(dependency.ordered for dependency in model.dependencies) == [False, True]
    assert model.graph.reward.min() < 0
    result = solved(model)
    assert (result.status, len(result.plan)) == ("optimal", 4)


def test_the_pyomo_model_has_the_users_names_and_the_same_optimum():
    from pyomo.contrib.solver.solvers.highs import Highs

    program = modelspec.to_pyomo(model_of(MINE))
    program.x["ann", "key", ""].fix(0)
    assert Highs().solve(program).incumbent_objective == pytest.approx(11)
    assert program.occupancy["bob", "1", "mine", "dig"].value == pytest.approx(0.5)


def test_the_terminal_shows_units_and_policies(cli, tmp_path):
    (tmp_path / "mine.alloc").write_text(MINE)
    shown = cli("solve", "mine.alloc").out
    assert "key; fuel at 0, 1" in shown
    assert "mine: dig (75%), home: wait (25%)" in shown
