import numpy as np
import pytest

from modelspec.reductions.matrix import Matrix
from modelspec.solvers.common.subgradient import Subgradient

INF = np.inf


def limits(floor, ceiling):
    none, floor, ceiling = np.zeros(0, dtype=np.int64), np.array(floor), np.array(ceiling)
    return Matrix(row=none, column=none, amount=none * 1.0, floor=floor, ceiling=ceiling, width=0)


def test_polyak_steps_reach_the_lp_bound_of_a_knapsack():
    """The LP takes the first item and 4/5 of the second, at a price of 9/5."""
    values, weights = np.array([12.0, 9, 6]), np.array([6, 5, 5.5])
    rows = limits([-INF], [10.0])
    search = Subgradient(np.zeros(1), rows.allowed)
    for price in search.points(200):
        taken = values > price * weights
        bound = (values - price * weights) @ taken + price @ rows.ceiling
        search.record(bound, rows.excess(np.array([weights @ taken]), price))
        search.polyak_step(bound - 19.2)
    assert (search.best, *search.best_point) == pytest.approx((19.2, 1.8), rel=1e-6)


def test_multiplicative_steps_find_the_value_of_a_game():
    losses = np.array([[3.0, 0.0], [0.0, 1.0]])
    search = Subgradient(np.full(2, 0.5), patience=2, least_factor=1e-7, restarts=True)
    for weights in search.points(1000):
        loads = losses[np.argmin(losses @ weights)]
        search.record(-weights @ loads, loads - weights @ loads)
        search.multiplicative_step(search.factor)
    assert (search.best, *search.best_point) == pytest.approx((-0.75, 0.25, 0.75), rel=1e-5)
    assert search.count < 1000


@pytest.mark.parametrize(
    ("restarts", "expected"), [(False, [0, 1, 2, 2.5, 3]), (True, [0, 1, 2, 0, 0.5])]
)
def test_a_stalled_search_halves_its_steps_and_then_ends(restarts, expected):
    search, seen = Subgradient(np.zeros(1), patience=2, least_factor=0.3, restarts=restarts), []
    for point in search.points(100):
        seen.append(point[0])
        search.record(7.0, np.ones(1))
        search.step(search.factor)
    assert seen == expected


def test_a_gain_within_the_margin_is_kept_but_counts_as_a_stall():
    search = Subgradient(np.zeros(1), deflection=0.5)
    assert search.record(7.0, np.ones(1))
    assert not search.record(6.9, np.ones(1), margin=0.2)
    assert (search.best, search.stalled, search.direction[0]) == (6.9, 1, 1.5)


@pytest.mark.parametrize(
    ("excess", "has_time", "count"), [(1, True, 5), (0, True, 1), (1, False, 1)]
)
def test_it_ends_at_an_optimum_or_when_time_is_up(excess, has_time, count):
    search = Subgradient(np.zeros(1))
    for _ in search.points(5, lambda: has_time):
        search.record(1.0, np.full(1, excess))
        search.polyak_step(1.0)
    assert search.count == count


def test_an_excess_is_against_the_limit_that_has_the_price():
    loads, prices = np.array([2.0, 2, 2, 5, 0]), np.array([1.0, -1, 0, 0, 0])
    assert limits([1] * 5, [4] * 5).excess(loads, prices).tolist() == [-2, 1, 0, 1, -1]
    rows = limits([-INF, -INF, 0, 0], [1, 1, INF, INF])
    assert rows.allowed(np.array([1.0, -1, 1, -1])).tolist() == [1, 0, 0, -1]
