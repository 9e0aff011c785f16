"""How `auto` and `search` use their methods. The conformance suite checks their answers."""

import os
import subprocess
import sys

import pytest

import modelspec
from modelspec.solvers.common.compiled import Kernels
from tests.rounds import random_rounds
from tests.support import SHARED, needs_shared, shared_cases, solved

# 1 + 2 + ... + 80 = 3240 hours split evenly over four agents, which the dispatcher misses.
EVEN_SPLIT = "\n".join(
    [
        "agents a, b, c, d\ntasks\n| name | hours |",
        *(f"| t{hours} | {hours} |" for hours in range(1, 81)),
        "duration hours\nexactly 1 per task\nat most 1 per agent at a time\nminimize makespan",
    ]
)
SMALL = """
    agents a, b
    tasks
    | name | hours |
    | t1   | 3     |
    | t2   | 3     |
    | t3   | 2     |
    | t4   | 2     |
    | t5   | 2     |
    duration hours
    exactly 1 per task
    at most 1 per agent at a time
    minimize {objective}
"""


@pytest.mark.parametrize("solver", ["auto", "search"])
def test_it_stops_when_the_plan_meets_the_bound(solver):
    result = solved(EVEN_SPLIT, solver, threads=2)
    assert (result.objective, result.status, result.stopped) == (810, "optimal", "finished")
    assert result.solver["method"] == "tabu search"


def test_search_goes_on_in_plain_python_while_it_compiles_or_if_it_cannot(monkeypatch):
    monkeypatch.setattr(Kernels, "ready", lambda *_, **__: False)
    assert solved(EVEN_SPLIT, "search").objective == 810


def test_a_small_model_compiles_nothing(tmp_path):
    script = (
        "import sys, modelspec\n"
        "from modelspec.run.supervisor import Settings, Supervisor\n"
        "for solver in ('auto', 'search'):\n"
        "    result = Supervisor(modelspec.loads(sys.argv[1]), solver, Settings()).run_here()\n"
        "    print(result.objective, 'numba' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, SMALL.format(objective="makespan")],
        env=os.environ | {"MODELSPEC_CACHE": str(tmp_path / "cache")},
        capture_output=True,
        text=True,
    )
    assert (done.stdout, done.stderr) == ("6.0 False\n" * 2, "")
    assert not (tmp_path / "cache").exists()


@pytest.mark.parametrize("solver", ["auto", "search"])
def test_a_load_objective_is_taken(solver):
    assert solved(SMALL.format(objective="max(sum(hours) per agent)"), solver).objective == 6


def test_annealing_breaks_the_ties_that_tabu_search_leaves():
    """The second level is 0 only if `a` has none of the ten shortest tasks."""
    tied = EVEN_SPLIT + ' then minimize sum((agent == "a") * (hours <= 10))'
    result = solved(f"release 900 * (hours == 1)\n{tied}", "search")
    assert result.solver["method"] == "tabu search and annealing"
    assert list(result.objectives) == [901, 0]
    assert (result.status, result.stopped) == ("optimal", "finished")


@pytest.mark.parametrize(("path", "optimum", "note"), shared_cases("schedule"))
def test_shared_cases(path, optimum, note):
    result = solved(modelspec.load(path))
    assert (result.objective, result.status) == (pytest.approx(optimum), "optimal")


@needs_shared
@pytest.mark.parametrize(
    ("file", "optimum"),
    [
        ("fjsp/mk01.fjs", 40),
        ("fjsp/mk03.fjs", 204),
        ("fjsp/mk08.fjs", 523),
        ("psplib/j301_1.sm", 43),
        ("psplib/j1010_1.mm", 17),
    ],
)
def test_published_optima_are_proved(cli, file, optimum):
    cli("import", SHARED / "data" / file, "--format", file.partition("/")[0], "-o", "out")
    result = solved(modelspec.load("out/model.alloc"))
    assert (result.objective, result.status) == (optimum, "optimal")


def test_routes_that_search_cannot_complete_go_to_cpsat(monkeypatch):
    monkeypatch.setattr("modelspec.solvers.schedule.auto._CPSAT_TRIPS_PER_SECOND", 0)
    model = random_rounds(0, 14, 2, "span <= 20 per agent", "sum(travel)")[0]
    result = solved(model, time_limit=6)
    assert (result.status, result.solver["reason"]) == ("infeasible", "search found no plan")
