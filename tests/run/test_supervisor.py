"""A run ends on time and keeps its best plan, whatever the solver does."""

import ctypes
import os
import signal
import subprocess
import sys
import time

import pytest

import modelspec
from modelspec import plugins
from modelspec.run import registry, worker
from tests.support import hearing_ctrl_c, model_of, solved

# The best plan is 4 and 1. The sum is whole, so the LP takes 4 and a third of 3: a bound of 19.
MODEL = "tasks 1..4\nsum(task) <= 5.5\nmaximize sum(task ^ 2)"
posix_only = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")


def solver_that(act):
    class Scripted(modelspec.Solver):
        name = "scripted"

        def solve(self, model, run):
            run.propose([0])
            act(run)

    return Scripted()


@pytest.mark.parametrize(
    "hang",
    [
        lambda run: time.sleep(600),
        pytest.param(lambda run: ctypes.PyDLL(None).sleep(600), marks=posix_only),
    ],
    ids=["asleep", "holding the interpreter's lock"],
)
def test_a_solver_that_hangs_is_stopped_and_its_plan_kept(hang):
    result = solved(MODEL, solver_that(hang), time_limit=2)
    assert (result.status, result.stopped, result.objective) == ("feasible", "time_limit", 1)
    assert result.checked_bound >= 17


@pytest.mark.parametrize(
    ("crash", "said"),
    [
        (lambda run: 1 / 0, "ZeroDivisionError"),
        (lambda run: os._exit(3), "exit code 3"),
        pytest.param(
            lambda run: os.kill(os.getpid(), signal.SIGKILL), "signal 9", marks=posix_only
        ),
        (lambda run: run.propose([9]), "from 0 to 3"),
    ],
)
def test_a_solver_that_crashes_leaves_its_plan_and_a_checked_bound(crash, said):
    result = modelspec.solve(model_of(MODEL), solver_that(crash))
    assert (result.objective, result.stopped, result.checked_bound) == (1, "interrupted", 19)
    assert said in result.solver["error"]
    assert said in result.warnings[0]


@pytest.mark.parametrize(
    "lie",
    [
        lambda run: run.propose([0, 1, 2, 3]),
        lambda run: run.claim_bound(0.5),
        lambda run: run.claim_infeasible(),
        lambda run: run.claim_guarantee("greedy"),
        lambda run: run.refute([]),
    ],
)
def test_a_solvers_false_reports_do_not_reach_the_result(lie):
    result = solved(MODEL, solver_that(lie))
    assert (result.status, result.objective, result.bound, result.guarantee) == (
        "feasible",
        1,
        19,
        None,
    )


def test_what_a_solver_prints_stays_off_standard_output(capfd):
    solved(MODEL, solver_that(lambda run: (print("noise"), os.write(1, b"more"))))
    assert capfd.readouterr() == ("", "noise\nmore")


@posix_only
def test_ctrl_c_returns_the_best_plan_so_far():
    script = f"""
import time, modelspec
class Slow(modelspec.Solver):
    name = "slow"
    def solve(self, model, run):
        run.propose([2])
        run.announce("ready")
        time.sleep(600)
result = modelspec.solve(modelspec.loads({MODEL!r}), Slow(), time_limit=600)
print(result.stopped, result.objective)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, "-c", script], start_new_session=True, preexec_fn=hearing_ctrl_c, **pipes
    ) as process:
        assert process.stderr.readline() == "ready\n"
        os.killpg(process.pid, signal.SIGINT)
        assert process.communicate(timeout=60) == ("interrupted 9.0\n", "")


def test_a_platform_that_cannot_fork(monkeypatch):
    monkeypatch.setattr(worker, "CAN_FORK", False)
    model = model_of("tasks 1..4\nmaximize sum(task)").with_matroid(lambda rows: len(rows) <= 2)
    assert solved(model, "intersection").objective == 7


def test_a_start_plan_is_never_lost_and_a_broken_one_is_not_used():
    idle = solver_that(lambda run: None)
    assert solved(MODEL, idle, start=[{"task": 2}, {"task": 3}]).objective == 13
    result = solved(MODEL, idle, start=[{"task": 3}, {"task": 4}])
    assert result.objective == 1
    assert "line 2" in result.warnings[0]


def test_a_run_stops_at_the_gap_asked_for_without_claiming_optimality():
    result = solved(MODEL, "highs", gap=0.6, start=[{"task": 2}, {"task": 3}])
    assert (result.status, result.stopped, result.objective) == ("feasible", "gap", 13)


def test_progress_and_the_time_of_each_phase():
    seen = []
    result = solved(MODEL, "highs", progress=seen.append)
    assert seen[-1].objective == seen[-1].bound == 17
    assert result.seconds["bound"] > 0
    assert sum(result.seconds.values()) == pytest.approx(2 * result.seconds["total"], abs=0.05)


@pytest.mark.parametrize(
    "options",
    [
        {"time_limit": 0},
        {"time_limit": float("nan")},
        {"gap": -1},
        {"threads": 0},
        {"seed": -1},
        {"seed": 1.5},
        {"solver": "gredy"},
    ],
)
def test_bad_settings(options):
    with pytest.raises(modelspec.ModelError):
        modelspec.solve(model_of(MODEL), **options)


def test_another_package_adds_a_solver_through_an_entry_point(tmp_path, monkeypatch):
    (tmp_path / "extra-1.dist-info").mkdir()
    (tmp_path / "extra-1.dist-info" / "METADATA").write_text("Name: extra\nVersion: 1\n")
    (tmp_path / "extra-1.dist-info" / "entry_points.txt").write_text(
        "[modelspec.solvers]\nlast = extra:Last\nbroken = nowhere:Nothing\n"
    )
    (tmp_path / "extra.py").write_text(
        "import modelspec\nclass Last(modelspec.Solver):\n    name = 'last'\n"
        "    def solve(self, model, run):\n        run.propose([len(model.options) - 1])\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    for module, name in ((plugins, "_all_entry_points"), (registry, "plugins")):
        monkeypatch.setattr(module, name, getattr(module, name).__wrapped__)
    with pytest.warns(UserWarning, match="`broken` could not be loaded"):
        result = solved(MODEL, "last")
    assert (result.objective, result.checked_bound) == (16, 19)
