"""The search for a group's best set, against listing every subset."""

import itertools
import math
import random

import numpy as np
import pytest

from modelspec.algorithms import concave_knapsack as module
from modelspec.algorithms.concave_knapsack import best_sets
from modelspec.algorithms.submodular import joint_best
from modelspec.reductions.problem import problem_of
from tests.support import model_of, pipe_table

CURVES = {
    "chance(v)": lambda values, cap: 1 - math.prod(1 - v for v in values),
    "sqrt(sum(v))": lambda values, cap: math.sqrt(sum(values)),
    "log1p(sum(v))": lambda values, cap: math.log1p(sum(values)),
    "min(sum(v), cap)": lambda values, cap: min(sum(values), cap),
}


def random_term(draw, curve):
    """The term, a cost for each member, and the best value of each group."""
    cap, agents = draw.choice([0, 0.7, 1.5]), draw.randint(1, 8)
    weights = [draw.choice([0, 1, 1, 3, 1e-6, 1e6]) for _ in range(3)]
    spread = draw.choice([0.02, 0.2, 0.6])
    rows, costs, best = [], [], []
    for task, weight in enumerate(weights):
        values = [
            draw.choice([0, 1, 0.5, 1e-9, 1 - 1e-12, *(draw.random() for _ in range(8))])
            for _ in range(agents)
        ]
        own = [
            (weight or 1) * draw.choice([0, -0.1, spread * v, *[spread * draw.random()] * 9])
            for v in values
        ]
        rows += [{"agent": a, "task": task, "v": v, "w": weight} for a, v in enumerate(values)]
        costs += own
        best.append(
            max(
                weight * CURVES[curve](list(itertools.compress(values, taken)), cap)
                - sum(itertools.compress(own, taken))
                for taken in itertools.product((0, 1), repeat=agents)
            )
        )
    text = f"param cap = {cap}\n{pipe_table('options', rows)}\nmaximize sum(w * {curve} per task)"
    return (
        problem_of(model_of(text)).levels[0].terms[0],
        np.array(costs, dtype=float),
        np.array(best),
        weights,
    )


@pytest.mark.parametrize("curve", CURVES)
def test_finds_the_best_set_of_every_group(curve):
    for seed in range(120):
        term, costs, best, weights = random_term(random.Random(seed), curve)
        found = best_sets(term, np.arange(len(costs)), costs)
        chosen = np.bincount(found.members, minlength=len(costs))
        value = term.worth(term.groups.sums(term.loads * chosen)) - term.groups.sums(costs * chosen)
        assert chosen.max() <= 1
        for answer in (value, found.value, found.bound):
            assert np.all(np.abs(answer - best) <= 1e-12 * np.maximum(weights, np.abs(best))), seed
        assert joint_best(term, -costs) == pytest.approx(best.sum(), abs=1e-11 * max(*weights, 1))


@pytest.mark.parametrize("curve", CURVES)
def test_a_search_that_gives_up_still_bounds(curve, monkeypatch):
    monkeypatch.setattr(module, "_MOST_STATES_EACH", 0)
    loose = 0
    for seed in range(60):
        term, costs, best, weights = random_term(random.Random(seed), curve)
        found = best_sets(term, np.arange(len(costs)), costs)
        assert np.all(found.bound >= best - 1e-12 * np.maximum(weights, np.abs(best))), seed
        loose += np.any(found.bound > found.value)
    assert loose
