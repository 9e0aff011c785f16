"""However a command is stopped, and whichever output fails, what it has found is kept."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from modelspec.bench import campaign
from modelspec.cli.progress import StatusLine
from modelspec.language import load
from modelspec.report import files
from tests.support import command, has_ended, hearing_ctrl_c

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses signals, and reads /proc")


@pytest.fixture
def model(cli):
    Path("bag.alloc").write_text("tasks 1..4\nsum(task) <= 5.5\nmaximize sum(task ^ 2)")
    return "bag.alloc"


@pytest.fixture
def ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def start_stuck(model, tmp_path):
    """Starts a command with a solver that finds a plan worth 9 and hangs. Waits for its workers."""
    (tmp_path / "stuck-1.dist-info").mkdir()
    (tmp_path / "stuck-1.dist-info" / "METADATA").write_text("Name: stuck\nVersion: 1\n")
    (tmp_path / "stuck-1.dist-info" / "entry_points.txt").write_text(
        "[modelspec.solvers]\nstuck = stuck:Stuck\n"
    )
    (tmp_path / "stuck.py").write_text(
        "import os, time, modelspec\nclass Stuck(modelspec.Solver):\n"
        "    name, quick = 'stuck', True\n    def solve(self, model, run):\n"
        "        run.propose([2])\n        if run.remaining > 9:\n"
        "            os.write(2, b'%d\\n' % os.getpid())\n            time.sleep(60)\n"
    )

    def hearing():
        hearing_ctrl_c()
        signal.signal(signal.SIGHUP, signal.SIG_DFL)

    def start(*arguments, workers=1):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        arguments = command(*arguments, "--time-limit", 600, "--json")
        process = subprocess.Popen(arguments, preexec_fn=hearing, **pipes)
        numbers = (line.strip() for line in process.stderr if line.strip().isdigit())
        return process, [next(numbers) for _ in range(workers)]

    return start


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_termination_acts_like_ctrl_c(start_stuck, model, name):
    process, _ = start_stuck("solve", model, "--solver", "stuck", "-o", "plan.csv")
    with process:
        process.stderr.close()
        process.send_signal(getattr(signal, name))
        result = json.load(process.stdout)
    assert (process.returncode, result["stopped"], result["objective"]) == (0, "interrupted", 9)
    assert Path("plan.csv").read_text("utf-8-sig").split() == ["agent,task,device", ",3,"]


def test_a_stopped_benchmark_keeps_its_runs_and_ends_its_workers(start_stuck, model):
    options = ("--solvers", "greedy,stuck", "--seeds", 2, "--jobs", 2, "-o", "runs.json")
    process, workers = start_stuck("bench", model, *options, workers=2)
    with process:
        process.terminate()
        runs = json.load(process.stdout)["runs"]
    assert (process.returncode, [run["objective"] for run in runs]) == (130, [17, 17])
    assert json.loads(Path("runs.json").read_text())["runs"] == runs
    assert all(has_ended(pid, within=10) for pid in workers)


def test_neither_a_failed_output_nor_ctrl_c_stops_the_others(cli, model, monkeypatch, ctrl_c):
    def broken(_):
        ctrl_c()
        ctrl_c()
        Path("gone").rmdir()
        raise RuntimeError("no fonts")

    Path("gone").mkdir()
    monkeypatch.setattr(files, "result_page", broken)
    outputs = ("-o", "r.html", "-o", "gone/p.csv", "-o", "p.csv", "-o", "r.json")
    done = cli("solve", model, "--solver", "greedy", "--json", *outputs)
    assert (done.code, done.json["objective"]) == (2, 17)
    assert [line.partition(":")[0] for line in done.err.splitlines()] == ["r.html", "gone/p.csv"]
    assert cli("verify", model, "p.csv").code == cli("verify", model, "r.json").code == 0


def test_a_benchmark_goes_on_when_one_of_its_files_fails(cli, model, monkeypatch):
    save = campaign.save
    monkeypatch.setattr(
        campaign, "save", lambda path, rows: save(path if path.stem == "b" else "no" / path, rows)
    )
    done = cli("bench", model, "--solvers", "greedy", "--seeds", 2, "-o", "a.json", "-o", "b.csv")
    assert (done.code, done.err.count("a.json")) == (2, 1)
    assert len(Path("b.csv").read_text().splitlines()) == 3


@pytest.mark.parametrize(("example", "rows"), [("rescue", 2), ("wheat", 12)])
def test_an_interrupted_simulation_keeps_its_steps(cli, monkeypatch, ctrl_c, example, rows):
    cli("examples", example)
    monkeypatch.setattr(StatusLine, "count_step", lambda _, done, total: done == 2 and ctrl_c())
    done = cli("simulate", example, "--steps", 5, "--json", "-o", "steps.csv", "-o", "steps.html")
    assert (done.code, len(Path("steps.csv").read_text().splitlines())) == (130, 1 + rows)
    assert Path("steps.html").exists()
    assert len(done.json["times"]) == 3 if example == "rescue" else done.json["steps"] == 2


def test_reading_the_model_ends_at_the_time_limit_or_on_ctrl_c(cli, model, monkeypatch, ctrl_c):
    monkeypatch.setattr(load, "parse", lambda *_: time.sleep(600))
    done = cli("solve", model, "--time-limit", 0.1, "--json")
    assert (done.code, done.json["status"], done.json["stopped"]) == (3, "unknown", "time_limit")
    monkeypatch.setattr(load, "parse", lambda *_: ctrl_c())
    done = cli("solve", model, "--json")
    assert (done.code, done.json["ok"]) == (130, False)


def test_closed_streams(model):
    done = subprocess.run(
        command("solve", model, "--solver", "greedy", "-o", "r.json"),
        preexec_fn=lambda: os.closerange(0, 3),
        timeout=120,
    )
    assert (done.returncode, json.loads(Path("r.json").read_text())["objective"]) == (0, 17)
