import itertools
import time

import numpy as np
import pytest
from scipy.optimize import linprog

from modelspec.run.context import Run
from modelspec.run.ledger import Ledger
from modelspec.solvers.common import column_generation
from modelspec.solvers.common.column_generation import RestrictedMaster
from tests.support import model_of

NO_FLOOR = np.full(3, -np.inf)


def add(master, block, gains, matrix):
    row, column = np.nonzero(matrix)
    master.add(
        np.array(block), np.array(gains, float), (row, column, np.array(matrix)[row, column])
    )


def drawn(seed, count=12):
    draw = np.random.default_rng(seed)
    return draw.integers(-1, 3, count), draw.random(count), draw.integers(0, 4, (3, count)) * 1.0


@pytest.mark.parametrize("size", [1e-12, 1.0, 1e18])
@pytest.mark.parametrize("seed", range(4))
def test_each_round_has_the_optimum_of_the_lp_so_far(seed, size):
    (block, gains, matrix), ceiling = drawn(seed), np.full(3, 4.0)
    master = RestrictedMaster(NO_FLOOR, size * ceiling, 3, constant=2.0)
    assert master.solve(10).gain == 2
    for end in (4, 8, 12):
        add(master, block[end - 4 : end], gains[end - 4 : end], size * matrix[:, end - 4 : end])
        rows = np.vstack([matrix, block == np.arange(3)[:, None]])[:, :end]
        optimum = 2 - linprog(-gains[:end], rows, [*ceiling, 1, 1, 1], bounds=(0, 1)).fun
        found = master.solve(10)
        assert found.complete
        assert found.gain == pytest.approx(optimum) == 2 + gains[:end] @ found.shares
        best = master.best_net_gains(found.prices).clip(min=0)
        outside = master.net_gains(found.prices)[master.block < 0].clip(min=0).sum()
        assert found.block_prices == pytest.approx(best, abs=1e-9)
        assert 2 + size * ceiling @ found.prices + best.sum() + outside == pytest.approx(optimum)


def test_the_lp_is_built_once(monkeypatch):
    built, build = [], column_generation.HighsModel
    monkeypatch.setattr(column_generation, "HighsModel", lambda **o: built.append(o) or build(**o))
    master = RestrictedMaster(NO_FLOOR, np.full(3, 4.0), 3)
    for seed in range(3):
        add(master, *drawn(seed))
        master.solve(10)
    master.gains[:] = 0
    assert (master.solve(10).gain, len(built)) == (0, 1)


@pytest.mark.parametrize("amount", [0.0, 1.0])
def test_an_infeasible_lp_gives_a_farkas_ray_until_a_column_mends_it(amount):
    master = RestrictedMaster(np.array([2.0]), np.array([np.inf]), 1, exactly_one=True)
    add(master, [0], [5], [[amount]])
    found = master.solve(10)
    assert not found.feasible
    assert 2 * found.prices[0] + master.best_net_gains(found.prices, weight=0.0)[0] < 0
    add(master, [0], [-1], [[2.0]])
    assert master.solve(10).gain == pytest.approx(-1)


def test_penalties_confine_the_prices():
    artificial = np.array([0]), np.array([-1.0])
    master = RestrictedMaster(NO_FLOOR[:1], np.ones(1), 1, artificial=artificial)
    add(master, [0], [12], [[3.0]])
    for penalty, expected in ((1.0, (10, 1, 2)), (9.0, (4, 4, 0))):
        found = master.solve(10, penalty)
        assert (found.gain, *found.prices, *found.breaches) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(4))
def test_the_integer_master_agrees_with_enumeration(seed):
    (block, gains, matrix), usable, proposed = drawn(seed), np.arange(12) % 4 > 0, []
    master = RestrictedMaster(NO_FLOOR, np.full(3, 4.0), 3, constant=2.0)
    add(master, block, gains, matrix)
    choices = np.array(list(itertools.product([0, 1], repeat=12))) * usable
    fits = (choices @ matrix.T <= 4).all(1) & (choices @ (block[:, None] == range(3)) <= 1).all(1)
    run = Run(Ledger(model_of("tasks 1..2\nmaximize sum(1)")), time.monotonic() + 60)
    bound = master.solve_integer(run, 0.0, proposed.append, np.zeros(0, int), usable)
    assert bound == pytest.approx(2 + (choices[fits] @ gains).max())
    assert bound == pytest.approx(2 + gains[proposed[-1]].sum())
