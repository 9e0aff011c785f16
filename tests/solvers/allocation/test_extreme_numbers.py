"""Coalitions and fair divisions whose numbers differ too much in size for a solver's tolerances."""

import itertools

import numpy as np
import pytest

from modelspec.run.supervisor import Settings, Supervisor
from tests.support import model_of


def solved_here(statements, solver, **tables):
    """Each table is agents × tasks, and becomes a column of the options."""
    cells = np.ndindex(np.shape(next(iter(tables.values()))))
    rows = [
        {"agent": f"a{a}", "task": f"t{t}"} | {k: float(v[a][t]) for k, v in tables.items()}
        for a, t in cells
    ]
    model = model_of(f'options from "o.csv"\n{statements}', tables={"o.csv": rows})
    return Supervisor(model, solver, Settings(threads=1, time_limit=20)).run_here()


def test_a_forbidding_amount_does_not_hide_the_rest_of_a_budget():
    result = solved_here(
        "at most 1 per agent\nsum(w) <= 11\nmaximize sum(chance(0.5) per task) + sum(v)",
        "columns",
        w=[[29, 5, 1e15], [30, 25, 13], [10, 4, 18], [19, 22, 11]],
        v=[[26, 19, 13], [7, 29, 4], [29, 2, 22], [7, 18, 26]],
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(29.5))
    assert result.checked_bound < 40


def test_a_constant_that_cancels_the_gain_leaves_the_bound_true():
    nines = np.array(
        [
            [1.2875119254304126, 1.5007444188000787],
            [2.815371573223564, 1.9841080960603943],
            [3.743866962337571, 3.3641533582231467],
            [3.594087866303444, 2.2435980170551737],
            [3.4865266552942895, 2.701136539227856],
            [3.491839509891956, 1.96358516573823],
            [2.6446488903917387, 2.320845450653641],
            [2.236594624673704, 2.1763482108194054],
        ]
    )
    costs = np.array([[7, 3, 3, 4, 4, 2, 2, 6], [5, 4, 5, 9, 2, 7, 5, 1]]).T
    plans = np.array(list(itertools.product(range(3), repeat=8)))[:, :, None] == np.arange(2)
    plans = plans[(plans * costs).sum(axis=(1, 2)) <= 18]
    least = 1000 * (10 ** -(plans * nines).sum(axis=1)).sum(axis=1).min()
    result = solved_here(
        "at most 1 per agent\nsum(c) <= 18\nminimize 2000 - sum(1000 * chance(p) per task)",
        "columns",
        p=1 - 10**-nines,
        c=costs,
    )
    assert result.bound <= least + 1e-9


def test_auto_searches_on_where_the_exact_solver_gives_up():
    """Whoever gets the huge good needs no other. The shares are 3.931, 8.188 and 6.359."""
    result = solved_here(
        "exactly 1 per task\nmaximize min(sum(v) / mms(v) per agent)",
        "auto",
        v=[[1.263, 6.419, 1e12, 2.668], [9.916, 2.344, 1e12, 5.844], [7.643, 6.24, 1e12, 0.119]],
    )
    assert result.objective == pytest.approx(6.419 / 3.931)
