import json
import signal
import subprocess
from pathlib import Path

import pytest

from modelspec.plugins import entry_points
from modelspec.run.families import example_summaries
from tests.support import command, hearing_ctrl_c, run_process

MODEL = """param most = 1
agents ann, bob
tasks 1..2
exactly 1 per task
at most most per agent
minimize sum(task * (1 + (agent == "bob")))
"""
FIELDS = """format model solver status stopped sense objective objectives checked_bound bound
bound_source gap guarantee plan conflict certificate seconds"""


@pytest.fixture
def model(cli):
    Path("m.alloc").write_text(MODEL)
    return "m.alloc"


def test_solve_prints_one_json_document_with_the_contracts_fields(model):
    done = run_process("solve", model, "--json", "--solver", "highs")
    result = json.loads(done.stdout)
    assert (done.returncode, result["objective"], result["status"]) == (0, 4, "optimal")
    assert result.keys() >= set(FIELDS.split())
    assert result["plan"] == [
        {"agent": "ann", "task": "2", "device": None},
        {"agent": "bob", "task": "1", "device": None},
    ]
    assert result["model"]["params"] == {"most": 1}


def test_solve_shows_the_plan_and_where_the_bound_comes_from(cli, model):
    done = cli("solve", model, "--set", "most=2")
    assert done.code == 0
    assert "ann     1" in done.out
    assert "3, checked by the certificate" in done.out


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_a_saved_file_verifies_and_serves_as_a_start(cli, model, suffix):
    assert cli("solve", model, "-o", f"plan.{suffix}").code == 0
    found = cli("verify", model, f"plan.{suffix}", "--json", "--strict")
    assert (found.code, found.json["objective"]) == (0, 4)
    assert cli("solve", model, "--start", f"plan.{suffix}", "--json").json["warnings"] == []
    assert cli("verify", model, f"plan.{suffix}", "--set", "most=0").code == 1


def test_exit_codes(cli, model):
    Path("odd.alloc").write_text("tasks 1..3\nsum(2) == 3\nmaximize sum(1)")
    infeasible = cli("solve", model, "--set", "most=0", "-o", "plan.csv", "-o", "r.json")
    assert infeasible.code == 1
    assert "line 5 (at most most per agent)" in infeasible.out
    assert not Path("plan.csv").exists()
    assert cli("verify", model, "r.json", "--set", "most=0", "--strict").code == 0
    assert cli("solve", "odd.alloc", "--solver", "greedy").code == 3
    assert cli("solve", "odd.alloc", "-o", "r.json").code == 1
    assert cli("verify", "odd.alloc", "r.json").code == 0
    assert cli("verify", "odd.alloc", "r.json", "--strict").code == 1


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("solve absent.alloc", "absent.alloc"),
        ("solve m.alloc --solver gredy", "did you mean `greedy`?"),
        ("solve m.alloc --solver mibp", "does not apply"),
        ("solve m.alloc --set most", "NAME=VALUE"),
        ("solve m.alloc --set mots=2", "did you mean `most`?"),
        ("solve m.alloc --time-limit -1", "above 0"),
        ("solve m.alloc --time-limit soon", "--time-limit"),
        ("solve m.alloc -o plan.txt", "`.json`"),
        ("solve m.alloc -o nowhere/plan.csv", "no folder"),
        ("solve m.alloc --start absent.csv", "absent.csv"),
        ("verify m.alloc m.alloc", "m.alloc"),
        ("export m.alloc -o m.txt", "`.lp`"),
        ("simulate m.alloc", "motion"),
        ("import m.alloc --format gap -o out", "m.alloc:1:1"),
        ("import m.alloc --format gpa -o out", "no format"),
        ("import m.alloc --format fjsp --maximize -o out", "does not apply"),
        ("generate gapp -o out", "did you mean `gap`?"),
        ("generate gap --set tasks=few -o out", "whole number"),
        ("generate gap --tasks 0 -o out", "must be from 1"),
        ("examples crow -o out", "did you mean `crew`?"),
        ("examples crew -o m.alloc", "cannot write"),
        ("frobnicate", "frobnicate"),
    ],
)
def test_bad_input_exits_with_2_and_says_why(cli, model, arguments, said):
    done = cli(*arguments.split())
    assert (done.code, done.out) == (2, "")
    assert said in done.err
    assert sorted(path.name for path in Path().iterdir()) == [model]


def test_an_output_never_replaces_a_table_that_the_model_reads(cli):
    cli("examples", "crew", "-o", ".")
    before = Path("jobs.csv").read_text()
    assert cli("solve", "model.alloc", "-o", "jobs.csv").code == 2
    assert Path("jobs.csv").read_text() == before


def test_copying_an_example_again_keeps_the_users_edits(cli):
    assert cli("examples", "crew").code == cli("examples", "crew").code == 0
    Path("crew/jobs.csv").write_text("mine")
    assert "--force" in cli("examples", "crew").err
    assert Path("crew/jobs.csv").read_text() == "mine"
    assert cli("examples", "crew", "--force").code == cli("check", "crew").code == 0


def test_check_shows_the_sets_that_break_the_exchange_axiom(cli):
    Path("m.alloc").write_text("agents x\ntasks a, b, c\nx combines {a}, {b, c}\nmaximize sum(1)")
    done = cli("check", "m.alloc")
    assert done.code == 0
    assert "not a matroid" in done.out
    assert "nothing in {x:b, x:c} extends {x:a}" in done.out


def test_check_gives_an_editor_the_places_of_errors_and_warnings(cli):
    Path("m.alloc").write_text("tasks a\nmaximize sum(cots)")
    done = cli("check", "m.alloc", "--json")
    (error,) = done.json["diagnostics"]
    assert (done.code, error["severity"], error["line"], error["column"]) == (2, "error", 2, 14)
    Path("m.alloc").write_text("tasks a\nminimize sum(1)")
    done = cli("check", "m.alloc", "--json")
    assert (done.code, done.json["diagnostics"][0]["severity"], done.json["size"]["option"]) == (
        0,
        "warning",
        1,
    )


def test_solvers_says_which_apply(cli, model):
    listed = {row["name"]: row for row in cli("solvers", model, "--json").json}
    assert (listed["highs"]["exact"], listed["highs"]["applies"], listed["highs"]["reason"]) == (
        True,
        True,
        None,
    )
    assert (listed["greedy"]["exact"], listed["mibp"]["applies"]) == (False, False)
    assert "bidding" in listed["mibp"]["reason"]
    assert all(name in cli("solvers").out for name in listed)


@pytest.mark.parametrize("name", example_summaries())
def test_every_example_solves_and_verifies(cli, name):
    assert name in cli("examples").out
    cli("examples", name, "-o", "out")
    done = cli("solve", "out/model.alloc", "-o", "r.json", "-o", "r.html")
    assert done.code == 0
    assert "warning" not in done.err
    assert json.loads(Path("r.json").read_text())["plan"]
    assert cli("verify", "out/model.alloc", "r.json").code == 0


@pytest.mark.parametrize("family", sorted(entry_points("generators")))
def test_every_generator_is_seeded_and_writes_a_model_that_loads(cli, family):
    assert family in cli("generate").out
    fingerprints = []
    for folder, seed in enumerate((1, 1, 2)):
        assert cli("generate", family, "-o", folder, "--seed", seed).code == 0
        fingerprints.append(cli("check", f"{folder}/model.alloc", "--json").json["fingerprint"])
    assert fingerprints[0] == fingerprints[1] != fingerprints[2]


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="uses POSIX signals")
def test_a_long_run_shows_progress_and_ctrl_c_still_gives_a_result(cli):
    cli("generate", "gap", "--agents", 10, "--tasks", 200, "--set", "correlated=true", "-o", "hard")
    arguments = command(
        "solve",
        "hard",
        "--solver",
        "highs",
        "--json",
        "--time-limit",
        600,
        "--threads",
        1,
        "-o",
        "r.json",
    )
    with subprocess.Popen(
        arguments,
        preexec_fn=hearing_ctrl_c,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        assert any("gap" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        result = json.loads(process.stdout.read())
    assert (process.returncode, result["status"], result["stopped"]) == (
        0,
        "feasible",
        "interrupted",
    )
    assert cli("verify", "hard", "r.json").code == 0


def test_bad_usage_with_json_still_prints_one_document(cli, model):
    done = cli("solve", model, "--json", "--time-limit", "5s")
    assert (done.code, done.json["ok"]) == (2, False)


def test_a_reader_that_leaves_early_does_not_change_the_exit_code(model):
    with subprocess.Popen(
        command("solve", model), stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_is_an_error(model):
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            command("solve", model, "--json"), stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert done.returncode == 2
    assert "No space left" in done.stderr
