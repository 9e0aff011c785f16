"""Each system against a definition written from scratch, over all subsets of a small ground set."""

import random
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest

import modelspec
from modelspec.model.matroids import (
    DirectSum,
    Graphic,
    Intersection,
    Laminar,
    Linear,
    ListedSets,
    Oracle,
    Partition,
    Uniform,
)
from modelspec.solvers.common.circuits import circuits_of, exchanges
from tests.support import model_of, pairs, solved

SIZE = 7
ALL = np.arange(SIZE)
SUBSETS = [frozenset(s) for size in range(SIZE + 1) for s in combinations(range(SIZE), size)]


def rank_of(vectors):
    rows, rank = [[Fraction(str(entry)) for entry in vector] for vector in vectors], 0
    while rows:
        row = rows.pop()
        if any(row):
            pivot, rank = next(at for at, entry in enumerate(row) if entry), rank + 1
            rows = [
                [a - b * other[pivot] / row[pivot] for a, b in zip(other, row, strict=True)]
                for other in rows
            ]
    return rank


def entries(*partitions):
    """The elements and sets of lists that give each element's set, or -1."""
    pairs = [(e, k) for set_of in partitions for e, k in enumerate(set_of) if k >= 0]
    return np.array(pairs, dtype=int).reshape(-1, 2).T


def uniform(draw):
    rank = draw.randint(0, 4)
    return Uniform(SIZE, rank), lambda s: len(s) <= rank


def partition(draw):
    set_of, capacity = draw.choices(range(-1, 3), k=SIZE), draw.choices(range(3), k=3)
    return Partition(SIZE, *entries(set_of), np.array(capacity)), lambda s: all(
        sum(set_of[e] == k for e in s) <= capacity[k] for k in range(3)
    )


def laminar(draw):
    inner = draw.choices(range(4), k=SIZE)
    levels = [
        (inner, draw.choices(range(3), k=4)),
        ([k // 2 for k in inner], draw.choices(range(1, 4), k=2)),
    ]
    sets = entries(inner, [4 + k for k in levels[1][0]])
    system = Laminar(SIZE, *sets, np.array(levels[0][1] + levels[1][1]))
    return system, lambda s: all(
        sum(set_of[e] == k for e in s) <= most
        for set_of, capacity in levels
        for k, most in enumerate(capacity)
    )


def linear(draw):
    vectors = [draw.choices([0, 0, 1, -1, 0.1, 0.2, 0.3], k=3) for _ in range(SIZE)]
    return Linear(
        SIZE, ALL, np.array(vectors, dtype=float), 0 * ALL
    ), lambda s: rank_of([vectors[e] for e in s]) == len(s)


def graphic(draw):
    edges = [draw.choices(range(5), k=2) for _ in range(SIZE)]
    incidence = [[(node == tail) - (node == head) for node in range(5)] for tail, head in edges]
    return Graphic(
        SIZE, ALL, *np.array(edges).T
    ), lambda s: rank_of([incidence[e] for e in s]) == len(s)


def oracle(draw):
    independent = graphic(draw)[1]
    return Oracle(SIZE, independent), independent


def direct_sum(draw):
    first = Partition(SIZE, *entries([0, 0, 0]), np.array([draw.randint(0, 2)]))
    second = Graphic(SIZE, *np.array([[3, 4, 5], [0, 1, 2], [1, 2, 0]]))
    return DirectSum(
        SIZE, [first, second]
    ), lambda s: len(s & {0, 1, 2}) <= first.capacity[0] and not s >= {3, 4, 5}


def listed(draw):
    family = [
        set(draw.sample(range(SIZE), draw.choice([2, 2, 2, 3]))) for _ in range(draw.randint(1, 4))
    ]
    return ListedSets(SIZE, ALL, 0 * ALL, [family]), lambda s: any(s <= one for one in family)


def intersection(draw):
    (first, in_first), (second, in_second) = partition(draw), graphic(draw)
    return Intersection(SIZE, [first, second]), lambda s: in_first(s) and in_second(s)


MATROIDS = [uniform, partition, laminar, linear, graphic, oracle, direct_sum]


@pytest.mark.parametrize("make", [*MATROIDS, listed, intersection])
@pytest.mark.parametrize("seed", range(6))
def test_the_incremental_test_follows_adds_and_removes(make, seed):
    draw = random.Random(seed)
    system, independent = make(draw)
    held, members = system.empty(), set()
    for element in draw.choices(range(SIZE), k=120):
        if element in members:
            held.remove(element)
            members.remove(element)
        elif held.try_add(element):
            members.add(element)
            assert independent(members)
        else:
            assert not independent(members | {element})
            assert set(exchanges(system, held, element)) == {
                m for m in members if independent(members - {m} | {element})
            }


@pytest.mark.parametrize("make", [*MATROIDS, listed])
@pytest.mark.parametrize("seed", range(6))
def test_best_weight(make, seed):
    draw = random.Random(seed)
    system, independent = make(draw)
    weights = np.array(draw.choices(range(-3, 9), k=SIZE), dtype=float)
    assert system.best_weight(weights) == max(
        weights[list(s)].sum() for s in SUBSETS if independent(s)
    )


@pytest.mark.parametrize("make", MATROIDS)
@pytest.mark.parametrize("seed", range(6))
def test_fundamental_circuits(make, seed):
    draw = random.Random(seed)
    system, independent = make(draw)
    members = set(system.greedy(draw.sample(range(SIZE), 5)))
    found = circuits_of(system, np.array(sorted(members), dtype=int))
    for element in set(range(SIZE)) - members:
        assert (found.circuit_of[element] < 0) == independent(members | {element})
        if found.circuit_of[element] >= 0:
            expected = {m for m in members if independent(members - {m} | {element})}
            assert set(found.member[found.circuit == found.circuit_of[element]]) == expected


@pytest.mark.parametrize("seed", range(40))
def test_listed_sets_know_whether_they_are_a_matroid_and_how_far_from_one(seed):
    system, independent = listed(random.Random(seed))
    family = [s for s in SUBSETS if independent(s)]

    def stuck(small, large):
        return not any(independent(small | {element}) for element in large - small)

    worst = max((len(b) / len(a) for a in family for b in family if a and stuck(a, b)), default=1)
    assert system.is_matroid == (worst <= 1) == (system.exchange_failure is None)
    assert worst <= system.base_ratio
    if not system.is_matroid:
        small, large = map(frozenset, system.exchange_failure)
        assert (
            independent(small)
            and independent(large)
            and len(small) < len(large)
            and stuck(small, large)
        )


@pytest.mark.parametrize(
    ("vectors", "rank"),
    [
        ([[0.1, 0.2], [0.3, 0.6]], 1),
        ([[0.1 * 3, 1], [0.3, 1]], 1),
        ([[1 / 3, 1], [1, 3]], 1),
        ([[1, 1], [1, 1.000000000001]], 2),
        ([[1e15, 1], [1e15 + 1, 1]], 2),
        ([[1e-30, 0], [0, 1e30]], 2),
    ],
)
def test_rank_is_exact_for_the_numbers_as_meant(vectors, rank):
    assert Linear(2, ALL[:2], np.array(vectors, dtype=float), 0 * ALL[:2]).rank([0, 1]) == rank


GRID = (
    'agents x, y\ntasks 1..3\nat most 1 per task\nmaximize sum(task * (2 if agent == "x" else 1))'
)


@pytest.mark.parametrize("solver", ["greedy", "intersection", "auto"])
def test_a_users_oracle(solver):
    model = model_of(GRID).with_matroid(
        lambda rows: len({row["agent"] for row in rows}) == len(rows)
    )
    result = solved(model, solver)
    assert (pairs(result), result.status) == ({("x", "3"), ("y", "2")}, "optimal")
    assert not modelspec.verify(model, [{"agent": "x", "task": 1}, {"agent": "x", "task": 2}])


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_the_milp_solvers_refuse_an_oracle(solver):
    with pytest.raises(modelspec.ModelError, match="oracle"):
        modelspec.solve(model_of(GRID).with_matroid(lambda rows: len(rows) < 2), solver)


@pytest.mark.parametrize(
    "independent",
    [
        bool,
        lambda rows: sum(int(row["task"]) for row in rows) <= 3,
        lambda rows: not rows or rows[0]["task"] == "1",
    ],
)
def test_an_oracle_that_is_no_matroid_is_refused(independent):
    with pytest.raises(modelspec.ModelError, match="is not a matroid"):
        model_of(GRID).with_matroid(independent)
