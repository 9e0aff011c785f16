"""Small differences beside large numbers: in `optimal`, in limits and in deadlines."""

import json

import numpy as np
import pytest

import modelspec
from modelspec.model.numbers import slack
from modelspec.reductions.resolution import Resolution
from tests.support import model_of, pipe_table, solved

STAMP = 1_800_000_000
EXACT = ["auto", "highs", "scip"]


def knapsack(values, rent):
    rows = zip(["a", "b", "c", "rent"], [6, 5, 5, 0], [*values, rent], strict=True)
    table = pipe_table("tasks", [{"name": name, "w": w, "v": v} for name, w, v in rows])
    return model_of(f"{table}\nsum(w) <= 10\nmaximize sum(v)")


def two_machines(release, unit, *more):
    table = pipe_table("tasks", [{"name": f"t{k}", "d": d} for k, d in enumerate([3, 3, 2, 2, 2])])
    rules = ["exactly 1 per task", "at most 1 per agent at a time", "minimize makespan", *more]
    times = [f"duration {unit} * d", f"release {release}"]
    return model_of("\n".join(["agents ann, bob", table, *times, *rules]))


@pytest.mark.parametrize("solver", EXACT)
@pytest.mark.parametrize("rent", [1e8, 1e12])
@pytest.mark.parametrize("unit", [1, 0.1, 2**0.5])
def test_a_large_constant_hides_no_better_plan(solver, rent, unit):
    result = solved(knapsack([7 * unit, 5 * unit, 5 * unit], rent), solver)
    assert (result.status, [row["task"] for row in result.plan]) == ("optimal", ["b", "c", "rent"])


def test_a_heuristic_is_not_called_optimal_within_a_step():
    start = [{"task": "a"}, {"task": "rent"}]
    result = solved(knapsack([7, 5, 5], 1e8), Idle(), start=start)
    assert (result.status, result.objective) == ("feasible", 100_000_007)


class Idle(modelspec.Solver):
    name, kind = "idle", "allocation"

    def solve(self, model, run):
        pass


@pytest.mark.parametrize("solver", EXACT)
def test_a_gap_of_zero_is_exact_where_values_have_no_step(solver):
    root = 2**0.5
    model = knapsack([10 * root - 3e-7 * np.pi, 5 * root, 5 * root], np.e)
    assert [row["task"] for row in solved(model, solver, gap=0).plan] == ["b", "c", "rent"]


@pytest.mark.parametrize("solver", [*EXACT, "cpsat"])
@pytest.mark.parametrize(("release", "unit"), [(STAMP, 600), (STAMP, 0.1), (STAMP * 1000, 1)])
def test_a_timestamp_hides_no_shorter_schedule(solver, release, unit):
    result = solved(two_machines(release, unit), solver)
    assert result.status == "optimal"
    assert result.objective - release == pytest.approx(6 * unit, abs=1e-5)


@pytest.mark.parametrize("solver", [*EXACT, "cpsat"])
@pytest.mark.parametrize(("spare", "status"), [(0, "optimal"), (-1, "infeasible")])
def test_a_deadline_holds_to_the_second(solver, spare, status):
    assert solved(two_machines(STAMP, 1, f"deadline {STAMP + 6 + spare}"), solver).status == status


@pytest.mark.parametrize(("size", "more"), [(10**10, 1), (10**7, 0.01)])
def test_a_large_limit_is_not_passed_by_a_step(size, more):
    rows = [{"name": "a", "w": size}, {"name": "b", "w": more}]
    model = model_of(f"{pipe_table('tasks', rows)}\nsum(w) <= {size}\nmaximize sum(1)")
    assert solved(model).objective == 1
    assert not modelspec.verify(model, [{"task": "a"}, {"task": "b"}])


@pytest.mark.parametrize("solver", ["auto", "cpsat"])
def test_large_weights_on_fractional_times(solver):
    ways = [("bob", "b", 3e6, 0.01), ("ann", "b", 1e6 + 0.01, 2), ("ann", "a", 3e6 + 0.01, 8)]
    rows = [dict(zip(("agent", "task", "g", "h"), way, strict=True)) for way in ways]
    text = f"{pipe_table('options', rows)}\nduration h\nminimize max(g * end) - 3 * sum(g)"
    result = solved(text, solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-8_970_000))


@pytest.mark.parametrize("solver", [*EXACT, "cpsat"])
def test_a_forbidding_cost_rounds_no_other_away(solver):
    costs = {"s": (1e20, 1), "t": (50, 3), "u": (40, 2)}
    rows = [
        {"agent": agent, "task": task, "cost": own[k], "h": k + 1}
        for task, own in costs.items()
        for k, agent in enumerate("ab")
    ]
    rules = "duration h\nexactly 1 per task\nat most 1 per agent at a time"
    result = solved(
        f"{pipe_table('options', rows)}\n{rules}\nminimize sum(cost) + makespan", solver
    )
    assert (result.status, result.objective) == ("optimal", 12)


def test_verify_rejects_optimal_a_step_short_unless_an_earlier_version_said_it():
    model = knapsack([7, 5, 5], 1e8)
    result = solved(model, Idle(), start=[{"task": "a"}, {"task": "rent"}])
    claimed = json.loads(result.to_json()) | {"status": "optimal"}
    assert "the status is `optimal`" in modelspec.verify(model, claimed).contradictions[0]
    del claimed["certificate"]["version"]
    found = modelspec.verify(model, claimed)
    assert found.ok and not found.unverified and "looser" in found.warnings[0]


def test_the_slack_grows_with_a_limit_and_stays_under_a_unit():
    sizes = np.logspace(-3, 15, 200)
    assert np.all(np.diff(slack(sizes)) >= 0) and slack(1e15) < 1
    assert slack(sizes).tolist() == [slack(size) for size in sizes.tolist()]


def test_a_part_that_all_amounts_share_does_not_widen_the_tolerance():
    small = np.random.default_rng(0).uniform(0, 1, 50)
    for amounts in (1e9 + small, np.append(small, 1e9)):
        assert Resolution(lambda amounts=amounts: (amounts, False)).tolerance(1e9) < 1e-3
    assert Resolution(lambda: (small, False)).tolerance(20) == pytest.approx(2e-5)
