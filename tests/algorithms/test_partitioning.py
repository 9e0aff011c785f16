import random

import numpy as np
import pytest

from modelspec.algorithms.partitioning.bin_completion import OutOfEffort, split_to_target
from modelspec.algorithms.partitioning.bracketing import ShareBracket
from modelspec.algorithms.partitioning.problem import Partitioning
from modelspec.model.allocation.fair.shares import obvious_shares
from tests.conformance.models_fair import true_share

DRAWS = {
    "few values": lambda draw: draw.choice([0, 2, 3, 3, 5, 7]),
    "whole": lambda draw: draw.randint(20, 60),
    "decimal": lambda draw: 0.3 * draw.randint(0, 40),
    "real": lambda draw: draw.random(),
    "wild": lambda draw: 10 ** draw.uniform(-12, 12),
}


def small_problems(kind, chores, count=150):
    draw = random.Random(kind)
    for _ in range(count):
        values = [float(DRAWS[kind](draw)) for _ in range(draw.randint(0, 8))]
        bundles = draw.randint(1, 4)
        yield np.array(values), bundles, true_share(values, bundles, chores)


@pytest.mark.parametrize("chores", [True, False])
@pytest.mark.parametrize("kind", DRAWS)
def test_every_stage_brackets_the_true_share_and_the_last_meets_it(kind, chores):
    for values, count, share in small_problems(kind, chores):
        problem = Partitioning(values, count, chores)
        known, obvious = ShareBracket(problem), obvious_shares(np.tile(values, (count, 1)), chores)
        sides = [(obvious.limit[0], obvious.reached[0])]
        sides.append((problem.value(known.limit), problem.value(known.reached)))
        known.tighten_limit(10_000)
        sides.append((problem.value(known.limit), problem.value(known.reached)))
        for ends in sides:
            low, high = ends if chores else ends[::-1]
            assert low * (1 - 2e-9) <= share <= high * (1 + 2e-9), values
        known.improve(100_000)
        assert known.is_exact
        assert problem.value(problem.reached(known.bundle)) == pytest.approx(share, rel=2e-9, abs=0)


@pytest.mark.parametrize("chores", [True, False])
@pytest.mark.parametrize("kind", ["few values", "whole"])
def test_the_search_alone_meets_the_share_and_nothing_better(kind, chores):
    compared = 0
    for values, count, share in small_problems(kind, chores, 300):
        sizes = sorted(values[values > 0].tolist(), reverse=True)
        if count > 1 and share > 1:
            compared += 1
            found = split_to_target(sizes, count, share, chores, 10**6)
            loads = [sum(sizes[item] for item in bundle) for bundle in found]
            assert sorted(item for bundle in found for item in bundle) == list(range(len(sizes)))
            assert (max(loads) if chores else min(loads)) == share
            assert (
                split_to_target(sizes, count, share + (-1 if chores else 1), chores, 10**6) is None
            )
    assert compared >= 120


def test_the_first_partition_is_largest_first_with_many_bundles_too():
    values = np.random.default_rng(0).pareto(1.5, 700)
    loads = [0.0] * 50
    for value in sorted(values, reverse=True):
        loads[loads.index(min(loads))] += value
    known = ShareBracket(Partitioning(values, 50, False))
    assert sorted(known.problem.loads(known.bundle)) == pytest.approx(sorted(loads))


def test_running_out_of_effort_is_not_an_answer():
    sizes = [float(2 * k) for k in range(60, 20, -1)]
    with pytest.raises(OutOfEffort):
        split_to_target(sizes, 8, sum(sizes) / 8, True, 500)


@pytest.mark.parametrize("chores", [True, False])
def test_many_decimal_values_are_split_perfectly(chores):
    values = np.random.default_rng(0).integers(1, 5000, 500) / 100
    known = ShareBracket(Partitioning(values, 20, chores))
    known.improve(100_000)
    assert known.is_exact
    assert known.problem.value(known.reached) == pytest.approx(values.sum() / 20, abs=0.01)
