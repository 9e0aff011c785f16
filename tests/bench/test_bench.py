import csv
import json
import os
import time
from pathlib import Path

import pytest

import modelspec
from modelspec.bench import trials
from modelspec.run import registry

# The optimum is 10 and the checked bound 17, so only an exact solver closes the gap.
BAG = "tasks\n| name | v | w |\n| a | 10 | 6 |\n| b | 9 | 5 |\n| c | 6 | 5.5 |\nsum(w) <= 10\nmaximize sum(v)"


@pytest.fixture
def models(cli):
    Path("bag.alloc").write_text(BAG)
    Path("pick").mkdir()
    Path("pick/model.alloc").write_text("tasks 1..3\nexactly 1\nminimize sum(task + 1)")
    return "bag.alloc", "pick/model.alloc"


def runs(done):
    return {(row["model"], row["solver"], row["seed"]): row for row in done.json["runs"]}


def with_solver(monkeypatch, act):
    class Extra(modelspec.Solver):
        name = "extra"

        def solve(self, model, run):
            act(run)

    known = registry.all_solvers()
    monkeypatch.setattr(registry, "all_solvers", lambda: [*known, Extra()])


def test_every_model_runs_on_every_solver_with_every_seed(cli, models):
    Path("best.csv").write_text(
        "file,sense,lower,upper\nset/bag.txt,min,1,2\nset/bag.txt,max,8,20\npick,min,1,2\n"
    )
    done = cli(
        "bench",
        *models,
        "--solvers",
        "greedy,highs,intersection",
        "--seeds",
        "2",
        "--best-known",
        "best.csv",
        "--json",
    )
    rows = runs(done)
    assert (done.code, len(rows)) == (0, 12)
    greedy = rows["bag.alloc", "greedy", 1]
    assert (greedy["status"], greedy["bound"], greedy["gap_to_best_bound"], greedy["verified"]) == (
        "feasible",
        17,
        0,
        True,
    )
    assert (greedy["best_known"], greedy["gap_to_best_known"]) == (8, -0.25)
    assert 0 < greedy["seconds_to_first"] <= greedy["seconds_to_best"] <= greedy["seconds"]
    assert rows["pick/model.alloc", "highs", 0]["gap_to_best_known"] == 0
    assert rows["bag.alloc", "intersection", 0]["status"] == "not applicable"
    assert [(row["solver"], row["runs"], row["optimal"]) for row in done.json["solvers"]] == [
        ("greedy", 4, 2),
        ("highs", 4, 4),
        ("intersection", 2, 2),
    ]


def test_the_table_and_the_page(cli, models):
    done = cli("bench", *models, "--solvers", "greedy,scip", "-o", "b.html")
    assert all(word in done.out for word in ("greedy", "scip", "% to bound", "seconds"))
    page = Path("b.html").read_text()
    assert "Performance profile" in page
    assert page.count("<img") == 3


@pytest.mark.parametrize(
    ("act", "status", "stopped"),
    [
        (lambda run: os._exit(1), "failed", "interrupted"),
        (lambda run: time.sleep(600), "unknown", "time_limit"),
    ],
)
def test_a_crash_or_a_time_out_is_a_row(cli, models, monkeypatch, act, status, stopped):
    with_solver(monkeypatch, act)
    done = cli("bench", models[0], "--solvers", "extra,greedy", "--time-limit", 1, "--json")
    row = done.json["runs"][0]
    assert (row["status"], row["stopped"]) == (status, stopped)
    assert (done.code, done.json["runs"][1]["objective"]) == (0, 10)


def test_a_bound_that_another_runs_plan_beats_is_a_contradiction(cli, models, monkeypatch):
    with_solver(monkeypatch, lambda run: (run.propose([1]), run.claim_bound(9)))
    done = cli("bench", models[0], "--solvers", "extra,greedy")
    assert done.code == 1
    assert "extra on bag.alloc gives the bound 9, but a plan of 10 is known" in done.err


@pytest.mark.parametrize("output", ["b.json", "b.csv"])
def test_an_interrupted_benchmark_resumes(cli, models, monkeypatch, output):
    started, run_trial = [], trials.Trial.__call__

    def interrupting(trial):
        started.append((trial.name, trial.settings.seed))
        if len(started) == 3:
            raise KeyboardInterrupt
        return run_trial(trial)

    monkeypatch.setattr(trials.Trial, "__call__", interrupting)
    arguments = ("bench", *models, "--solvers", "greedy", "--seeds", "4,7", "-o", output, "--json")
    first, second = cli(*arguments), cli(*arguments)
    assert (first.code, len(runs(first)), second.code, len(runs(second))) == (130, 2, 0, 4)
    assert started == [
        (models[0], 4),
        (models[0], 7),
        (models[1], 4),
        (models[1], 4),
        (models[1], 7),
    ]
    assert all(
        runs(second)[key] | {"trace": []} == row | {"trace": []} for key, row in runs(first).items()
    )

    Path(models[0]).write_text(BAG.replace("<= 10", "<= 11"))
    assert runs(cli(*arguments))[models[0], "greedy", 4]["objective"] == 19
    with open(output) as file:
        assert (
            len(json.load(file)["runs"] if output == "b.json" else list(csv.DictReader(file))) == 6
        )


@pytest.mark.parametrize(
    ("output", "text"), [("b.json", '{"format": 1, "runs": [{}]}'), ("b.csv", "my,notes\n1,2\n")]
)
def test_a_file_that_is_no_benchmark_is_not_overwritten(cli, models, output, text):
    Path(output).write_text(text)
    assert cli("bench", models[0], "-o", output).code == 2
    assert Path(output).read_text() == text


@pytest.mark.parametrize(
    "options",
    [
        "--seeds 0",
        "--seeds few",
        "--solvers gredy",
        "--jobs 0",
        "-o b.txt",
        "--best-known bag.alloc",
    ],
)
def test_bad_usage(cli, models, options):
    assert cli("bench", models[0], *options.split()).code == 2
