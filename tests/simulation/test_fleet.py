import csv
import json
import re
import shutil
import subprocess
from itertools import pairwise

import numpy as np
import pytest

import modelspec
from modelspec.run.registry import all_solvers, refusal
from modelspec.run.supervisor import Settings
from modelspec.simulation.base import simulate
from tests.fleets import UTILITY, fleet_text, random_fleet_text
from tests.support import model_of

ONE_EACH = "at most 1 per agent"


def flown(text, solver=None, steps=40, seconds=60):
    settings = Settings(time_limit=seconds, threads=1)
    return simulate(model_of(text), solver, settings, steps, lambda *_: None).to_dict()


def path_of(agent):
    return np.array(agent["x"]) + 1j * np.array(agent["y"])


@pytest.mark.parametrize("seed", range(12))
def test_agents_are_at_their_task_when_it_is_due(seed):
    text, _, tasks = random_fleet_text(seed, "communicate within 0.3", ONE_EACH, UTILITY, agents=7)
    run, tasks = flown(text, steps=(1, 7, 60)[seed % 3]), {task["name"]: task for task in tasks}
    times = np.array(run["times"])
    busy = [agent for agent in run["agents"] if agent["task"]]
    assert len(busy) == len(run["plan"]) > 0
    for agent in busy:
        task = tasks[agent["task"]]
        there = times >= task["due"] - (task["loiter"] or 0)
        distance = np.abs(path_of(agent)[there] - complex(task["x"], task["y"]))
        assert len(distance) and distance == pytest.approx(task["radius"] or 0, abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_cost_is_the_effort_of_the_paths_that_were_flown(seed):
    """The acceleration is read off the recorded positions, through every change of task."""
    text, _, tasks = random_fleet_text(seed, "communicate within 0.3", ONE_EACH, UTILITY, agents=6)
    run, due = flown(text, steps=500), {task["name"]: task["due"] for task in tasks}
    times = np.array(run["times"])
    for agent in run["agents"]:
        path = path_of(agent)[times <= due.get(agent["task"], np.inf)]
        control = np.diff(path, 2) / times[1] ** 2
        measured = np.sum(np.abs(control) ** 2) * times[1] / 2
        assert agent["effort"] == pytest.approx(measured, rel=0.04, abs=1e-9)
    assert run["cost"] == pytest.approx(sum(agent["effort"] for agent in run["agents"]))
    assert sum(row["switches"] for row in run["steps"]) > 0


def test_the_first_step_is_the_models_own_auction():
    text = random_fleet_text(4, "communicate within 0.4", ONE_EACH, UTILITY)[0]
    first, result = flown(text)["steps"][0], modelspec.solve(model_of(text), "gcaa")
    assert first["utility"] == pytest.approx(result.objective)
    assert (first["rounds"], first["messages"]) == (
        result.solver["rounds"],
        result.solver["messages"],
    )


OBJECTIVES = [
    UTILITY,
    "maximize 2 + sum(reward * chance(p) per task) - 0.5 * sum(3 * effort / (1 + agent.x) + 0.01)",
    'let fuel = 2 * effort if task == "t0" else effort\n'
    "minimize sum(fuel) - sum(reward * sqrt(sum(p)) per task) + sum(effort where agent.x > 0.5)",
    "maximize sum(reward * max(p) per task) - sum(task.y * sum(effort) per task) then minimize sum(effort)",
    f"sum(effort + 0.01) <= 0.15 per agent\nsum(effort) <= 0.3\n{UTILITY}",
    f"resources\n|name|supply|\n|fuel|0.5|\nlet fuel = 2 * effort\n{UTILITY}",
    "exactly 1 per task\nminimize sum(effort)",
]


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_an_optimal_plan_stays_optimal_however_effort_is_read(objective):
    """By the principle of optimality: a better change of course was open from the start."""
    text = random_fleet_text(2, ONE_EACH, objective)[0]
    best = modelspec.solve(model_of(text))
    gain = best.objective if best.sense == "maximize" else -best.objective
    run = flown(text, "auto", steps=6)
    assert [row["utility"] for row in run["steps"]] == pytest.approx([gain] * 6, rel=1e-5)
    assert run["plan"] == best.plan


def test_a_battery_counts_what_has_been_spent():
    """The far task takes 0.75 from the start. Under way it takes less, but more than is left."""
    ann = {"name": "ann", "x": 0, "y": 0}
    near = {"name": "near", "x": 0.98, "y": 0, "due": 2, "reward": 1}
    far = {"name": "far", "x": 8, "y": 0, "due": 8, "reward": 9}
    battery = 0.73
    lines = ONE_EACH, f"sum(effort) <= {battery}", "maximize sum(reward)"
    run = flown(fleet_text([ann], [near, far], *lines), "auto", steps=16)
    assert [turn["task"] for turn in run["agents"][0]["turns"]] == ["near"]
    assert run["agents"][0]["effort"] <= battery


@pytest.mark.parametrize(
    "objective", [UTILITY, "at most 1 per task\nmaximize sum(reward - effort)"]
)
def test_every_solver_that_applies_can_stand_in(objective):
    motion = "motion double_integrator(commit = 0.2)"
    text = random_fleet_text(3, ONE_EACH, objective, motion=motion)[0]
    model = model_of(text)
    solvers = [solver for solver in all_solvers() if refusal(solver, model) is None]
    best = modelspec.solve(model).objective
    assert len(solvers) >= 5
    for solver in solvers:
        run = flown(text, solver.name, steps=5, seconds=60 if solver.exact or solver.quick else 0.2)
        assert run["steps"][-1]["committed"] > 0
        assert 0 < run["utility"] <= best + 1e-9
        assert not solver.exact or run["utility"] == pytest.approx(best, rel=1e-5), solver.name


def two_for_one_task(commit):
    """They hear each other only near the task, where the second adds less than stopping costs it."""
    agents = [{"name": "ann", "x": -1, "y": 0}, {"name": "bob", "x": 1, "y": 0}]
    task = {"name": "fire", "x": 0, "y": 0, "due": 10, "reward": 1, "p": 1}
    motion = f"motion double_integrator(drag = 0.5, commit = {commit})"
    return flown(
        fleet_text(agents, [task], "communicate within 0.6", ONE_EACH, UTILITY, motion=motion)
    )


def test_an_agent_gives_way_once_it_hears_another_and_drag_slows_it():
    run = two_for_one_task(commit=0)
    assert [agent["task"] for agent in run["agents"]] == ["fire", None]
    bob = run["agents"][1]
    idle = np.array(run["times"]) >= bob["turns"][-1]["time"]
    ways = np.abs(np.diff(path_of(bob)[idle]))
    assert ways[1:] / ways[:-1] == pytest.approx(np.exp(-0.5 * run["times"][1]))
    assert run["utility"] > run["steps"][0]["utility"]


def test_an_agent_near_its_task_keeps_it():
    run = two_for_one_task(commit=0.5)
    assert [agent["task"] for agent in run["agents"]] == ["fire", "fire"]
    assert all(a["committed"] <= b["committed"] for a, b in pairwise(run["steps"]))


@pytest.mark.parametrize(
    "lines",
    [
        "maximize sum(reward * chance(p) per task) - sum(effort ^ 2)",
        "maximize sum(reward * chance(p * exp(-effort)) per task)",
        "minimize max(sum(effort) per task)",
        f"options where effort < 1\n{UTILITY}",
        f"at most 1 where tired\nlet tired = effort > 0.1\n{UTILITY}",
        f"sum(effort * effort) <= 1\n{UTILITY}",
    ],
)
def test_what_cannot_be_followed_is_refused_with_its_line(lines):
    text = random_fleet_text(0, ONE_EACH, lines)[0]
    assert modelspec.solve(model_of(text), "greedy").plan is not None
    with pytest.raises(modelspec.ModelError, match="cannot follow") as caught:
        flown(text, "auto")
    assert caught.value.diagnostics[0].location.text == lines.splitlines()[0]


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("agents a\ntasks t\nminimize 0", (), "`motion`"),
        (random_fleet_text(0, UTILITY)[0], (), "add `at most 1 per agent`"),
        (random_fleet_text(0, ONE_EACH, "maximize sum(p)")[0], (), "--solver"),
        (
            random_fleet_text(0, ONE_EACH, "at least 9", UTILITY)[0],
            ("--solver", "auto"),
            "no plan exists",
        ),
        (random_fleet_text(0, ONE_EACH, UTILITY)[0], ("--steps", 10**9), "the limit is"),
    ],
    ids=["still", "several", "linear", "infeasible", "steps"],
)
def test_a_model_that_cannot_fly_exits_2(cli, tmp_path, text, arguments, message):
    (tmp_path / "m.alloc").write_text(text)
    done = cli("simulate", "m.alloc", *arguments)
    assert (done.code, message in done.err) == (2, True), done.err


HOSTILE = "</script><b>x"


@pytest.fixture
def written(cli, tmp_path):
    text = random_fleet_text(1, "communicate within 0.5", ONE_EACH, UTILITY)[0]
    (tmp_path / "m.alloc").write_text(text.replace("a0", HOSTILE))
    done = cli("simulate", "m.alloc", "--steps", 20, "--json", "-o", "s.csv", "-o", "s.html")
    assert done.code == 0
    return done.json


def test_the_series_is_written_as_json_and_csv_and_names_stay_text(written, tmp_path):
    with (tmp_path / "s.csv").open(encoding="utf-8-sig") as file:
        utilities = [float(row["utility"]) for row in csv.DictReader(file)]
    assert utilities == pytest.approx([row["reward"] - row["cost"] for row in written["steps"]])
    page = (tmp_path / "s.html").read_text()
    data = json.loads(re.search(r'id="replay-data">(.*?)</script>', page)[1])
    assert (HOSTILE in page, data["agents"][0]["name"], len(data["times"])) == (False, HOSTILE, 21)


@pytest.mark.skipif(shutil.which("node") is None, reason="needs node")
def test_the_replay_draws_every_step(written, tmp_path):
    data, script = re.findall(
        r"<script[^>]*>(.*?)</script>", (tmp_path / "s.html").read_text(), re.S
    )
    harness = f"""
        const finite = (...all) => {{ if (all.some(x => x === undefined || x !== x)) throw all; }};
        const pen = new Proxy({{canvas: {{width: 1, height: 1}}}},
                              {{get: (own, key) => own[key] ?? finite}});
        const parts = {{data: {{textContent: {json.dumps(data)}}}, time: {{value: 0}},
                       play: {{}}, label: {{}}, map: {{getContext: () => pen}}}};
        const document = {{getElementById: id => parts[id.slice(7)]}};
        {script}
        for (let k = 0; k <= parts.time.max; k++) {{ parts.time.value = k; parts.time.oninput(); }}
        console.log(parts.label.textContent);
    """
    done = subprocess.run(["node"], input=harness, capture_output=True, text=True, check=True)
    assert float(done.stdout.split()[-1]) == pytest.approx(written["utility"], rel=1e-4)


def test_a_plan_is_drawn_as_a_map(tmp_path):
    result = modelspec.solve(model_of(random_fleet_text(1, ONE_EACH, UTILITY)[0]), "gcaa")
    result.write(tmp_path / "plan.svg")
    picture = (tmp_path / "plan.svg").read_text()
    assert all(f">{name}<" in picture for name in ("a0", "t3", "task"))
