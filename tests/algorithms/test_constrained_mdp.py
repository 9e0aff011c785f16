import numpy as np
import pytest
from scipy.optimize import linprog

from modelspec.algorithms.planning.constrained_mdp import constrained_policy
from modelspec.arrays import offsets
from modelspec.model.planning.dependencies import LEAST_USE
from modelspec.model.planning.graph import DecisionGraph, Traversal


def drawn_process(draw, horizon, states, units, rare):
    """Each node has three choices, of which the last two may need a unit or two."""
    nodes = horizon * states
    needs = draw.integers(0, 3, (nodes, 3)) * [0, 1, 1]
    need = [draw.choice(units, count, replace=False) for count in needs.ravel()]
    step = np.repeat(np.arange(horizon), 3 * states)
    moving = step[step < horizon - 1]
    target = (moving[:, None] + 1) * states + draw.integers(0, states, (len(moving), 2))
    chance = draw.choice([0.5, 0.2, rare], len(moving))
    return Traversal(
        DecisionGraph(
            1,
            horizon,
            np.arange(horizon + 1) * states,
            np.eye(nodes)[0],
            np.arange(nodes + 1) * 3,
            draw.integers(-9, 10, 3 * nodes) * 1.0,
            offsets(needs.ravel()),
            np.concatenate(need),
            offsets(2 * (step < horizon - 1)),
            target.ravel(),
            np.column_stack([chance, 1 - chance]).ravel(),
        )
    )


def lp_optimum(walk, owned, must_use):
    graph, count = walk.graph, len(walk.graph.reward)
    balance, using = np.zeros((len(graph.start), count)), np.zeros((len(owned), count))
    balance[walk.choice_node, np.arange(count)] = 1
    np.subtract.at(balance, (graph.target, walk.outcome_choice), graph.probability)
    using[graph.need, walk.need_choice] = 1 / LEAST_USE
    required, bounds = using[owned & must_use], [(0, 1 - b) for b in using[~owned].any(axis=0)]
    options = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    limits = -np.ones(len(required))
    found = linprog(-graph.reward, -required, limits, balance, graph.start, bounds, options=options)
    return -found.fun if found.status == 0 else None


def value_of(walk, owned, must_use):
    if (policy := constrained_policy(walk, owned, must_use)) is None:
        return None
    flow = walk.forward(policy)[1]
    uses = walk.uses(flow, len(owned))
    assert np.bincount(walk.choice_node, policy) == pytest.approx(1)
    assert not uses[~owned].any()
    assert uses[owned & must_use].min() >= LEAST_USE - 1e-12
    return flow @ walk.graph.reward


@pytest.mark.parametrize(
    ("horizon", "states", "units", "rare", "seeds"),
    [(3, 2, 4, 1e-3, 100), (4, 3, 8, 1e-4, 100), (8, 4, 12, 0.1, 30), (30, 4, 50, 0.1, 4)],
)
def test_it_agrees_with_the_occupancy_lp(horizon, states, units, rare, seeds):
    solvable = 0
    for seed in range(seeds):
        draw = np.random.default_rng(seed)
        walk = drawn_process(draw, horizon, states, units, rare)
        owned, must_use = draw.random((2, units)) < [[0.9], [0.6]]
        owned[0] = must_use[0] = True
        optimum = lp_optimum(walk, owned, must_use)
        assert value_of(walk, owned, must_use) == (optimum and pytest.approx(optimum, abs=1e-8))
        solvable += optimum is not None
    assert solvable >= seeds / 4


@pytest.mark.parametrize("seed", range(20))
def test_a_huge_penalty_that_can_be_avoided_hides_no_small_loss(seed):
    draw, every = np.random.default_rng(seed), np.ones(6, dtype=bool)
    graph = drawn_process(draw, 8, 3, 6, 0.1).graph
    penalized = (draw.random(len(graph.reward)) < 0.2) & (np.diff(graph.first_need) > 0)
    mild, huge = (
        Traversal(graph._replace(reward=graph.reward - p * penalized)) for p in (1e5, 1e30)
    )
    assert value_of(huge, every, every) == pytest.approx(lp_optimum(mild, every, every), abs=1e-8)
