import random
from xml.etree import ElementTree

import numpy as np
import pytest

import modelspec
from modelspec.problems.generators.schedule import schedule
from modelspec.reductions.problem import problem_of
from modelspec.solvers.schedule.dispatch.petri_net import PetriNet
from tests.support import ROOT, model_of, needs_shared, pipe_table, shared_cases, solved

ORCHARD = ROOT / "problems" / "examples" / "orchard-day" / "model.alloc"
FARM = """
options
  | agent | task  | hours |
  | ann   | scout | 2     |
  | bob   | scout | 3     |
  | ann   | spray | 4     |
  | bob   | prune | 5     |
events
  | name  | time |
  | frost | 6    |
  | done  |      |
precedences
  | before | after | lag |
  | scout  | prune | 1   |
duration hours
exactly 1 per task
at most 1 per agent at a time
frost before spray
spray, prune before done
minimize makespan
"""


def brief(rows):
    return [(row["agent"], row["task"], row["start"], row["end"]) for row in rows]


def test_the_orchard_day_is_the_papers_table():
    result = solved(modelspec.load(ORCHARD), "greedy")
    assert [tuple(row.values()) for row in result.plan] == [
        ("rover1", "detect_bugs", "rgbd", 0, 1),
        ("drone", "assess_water", "thermal", 0, 2),
        ("rover2", "detect_suckers", "rgbd", 0, 8),
        ("rover1", "measure_trees", "lidar", 1, 3),
        ("agronomist", "trap_bugs", "traps", 1, 9),
        ("drone", "survey_pests", "multispectral", 2, 11),
        ("rover2", "spray_suckers", "sprayer", 8, 13),
        ("agronomist", "prune", "scissors", 9, 10),
    ]
    assert (result.objective, result.checked_bound) == (13, 11)


@needs_shared
@pytest.mark.parametrize(("path", "optimum", "note"), shared_cases("schedule-orchard"))
def test_shared_orchards(path, optimum, note):
    assert f"makespan {solved(modelspec.load(path), 'greedy').objective:.0f}" in note


def tick_by_tick(options, arcs, away):
    """The algorithm as the paper has it: at every tick, greedy over all that may start."""
    plan = {}
    for now in range(400):
        for o in sorted(options, key=lambda o: o["hours"]):
            running = [other for other, start in plan.values() if start + other["hours"] > now]
            ends = {task: start + other["hours"] for task, (other, start) in plan.items()}
            if (
                o["task"] not in plan
                and o["ready"] <= now
                and all(ends.get(a, np.inf) + lag <= now for a, b, lag in arcs if b == o["task"])
                and sum(other["agent"] == o["agent"] for other in running) < 2
                and sum(other["power"] for other in running) + o["power"] <= 5
                and not any(
                    a == o["agent"] and now < e and s < now + o["hours"] for a, s, e in away
                )
            ):
                plan[o["task"]] = (o, now)
    return {(o["agent"], task, start, start + o["hours"]) for task, (o, start) in plan.items()}


@pytest.mark.parametrize("seed", range(20))
def test_jumping_between_events_changes_nothing(seed):
    rng, agents = random.Random(seed), ["a", "b", "c"]
    options = [
        {"agent": agent, "task": f"t{task}", "hours": rng.randint(1, 5)}
        | {"power": rng.randint(0, 3), "ready": rng.choice([0, 0, rng.randint(0, 15)])}
        for task in range(20)
        for agent in rng.sample(agents, 2)
    ]
    arcs = [(f"t{rng.randrange(k)}", f"t{k}", rng.randint(0, 2)) for k in range(8, 20)]
    away = [(rng.choice(agents), start, start + 2) for start in rng.sample(range(25), 5)]
    model = model_of(
        "\n".join(
            [
                pipe_table("options", options),
                pipe_table(
                    "precedences", [{"before": a, "after": b, "lag": t} for a, b, t in arcs]
                ),
                pipe_table("unavailable", [{"agent": a, "start": s, "end": e} for a, s, e in away]),
                "duration hours\nrelease ready\nexactly 1 per task\nminimize makespan",
                "at most 2 per agent at a time\nsum(power) <= 5 at a time",
            ]
        )
    )
    live, now = modelspec.Dispatcher(model), 0
    while live.waiting or live.running:
        for row in live.running:
            if row["end"] == now:
                live.finish(row["task"], now)
        live.dispatch(now)
        now = min([row["end"] for row in live.running] + [live.wake_time or np.inf])
    assert set(brief(live.finished)) == tick_by_tick(options, arcs, away)


def test_live_tasks_end_early_or_late_and_inputs_come_when_fired():
    live = modelspec.Dispatcher(model_of(FARM))
    assert brief(live.dispatch(0)) == [("ann", "scout", 0, 2)]
    live.finish("scout", 1.5)
    assert (live.dispatch(), live.wake_time, live.marking) == ([], 2.5, {"scout": 1})
    assert brief(live.dispatch(2.5)) == [("bob", "prune", 2.5, 7.5)]
    assert live.dispatch(8) == []
    live.fire("frost", 9)
    assert brief(live.dispatch()) == [("ann", "spray", 9, 13)]
    live.finish("spray", 13)
    assert live.outputs == {}
    live.finish("prune", 20)
    assert (live.outputs, live.waiting, live.running) == ({"done": 20}, [], [])


def test_a_failed_task_goes_to_another_option_unless_it_is_retried():
    live = modelspec.Dispatcher(model_of(FARM))
    live.dispatch(0)
    live.fail("scout", 1, retry=True)
    assert brief(live.dispatch()) == [("ann", "scout", 1, 3)]
    live.fail("scout", 2)
    assert brief(live.dispatch()) == [("bob", "scout", 2, 5)]
    live.fail("scout", 3)
    assert (live.dispatch(), live.wake_time) == ([], None)
    assert live.waiting == ["scout", "spray", "prune"]


@pytest.mark.parametrize(
    ("call", "arguments", "message"),
    [
        ("finish", ("spray",), "`spray` is not running"),
        ("fail", ("scuot",), "did you mean `scout`"),
        ("fire", ("done",), "no input event `done`"),
        ("finish", ("scout", 0.5), "time cannot go back from 1 to 0.5"),
        ("dispatch", ("noon",), "`noon` is not a time"),
        ("dispatch", (float("nan"),), "is not a time"),
    ],
)
def test_a_wrong_report_changes_nothing(call, arguments, message):
    live = modelspec.Dispatcher(model_of(FARM))
    running = live.dispatch(1)
    with pytest.raises(modelspec.ModelError, match=message):
        getattr(live, call)(*arguments)
    assert live.running == running


@pytest.mark.parametrize(
    "rest",
    [
        'deadline 5 if task == "long" else 20\noptions where agent == "ann"',
        'sum(hours) <= 5 where agent == "ann"\nsum(hours) <= 2 where agent == "bob"',
    ],
)
def test_greedy_tries_again_when_shortest_first_is_a_dead_end(rest):
    table = (
        "tasks\n| name | hours |\n| short | 1 |\n| long | 5 |\nagents ann, bob\nduration hours\n"
    )
    rules = "exactly 1 per task\nat most 1 per agent at a time\nminimize makespan\n"
    assert len(solved(table + rules + rest, "greedy").plan) == 2


def test_the_matrices_move_every_token_to_the_outputs():
    net = PetriNet(problem_of(model_of(FARM)))
    needs, gives = net.preconditions.toarray(), net.postconditions.toarray()
    marking = np.zeros(net.place_count, dtype=int)
    marking[[*net.inputs, *net.controls]], steps = 1, []
    while (firing := needs @ (marking == 0) == 0).any():
        marking += net.tokens * (gives @ firing) - needs.T @ firing
        steps.append([net.place_names[place] for place in net.target[firing]])
    assert steps == [["scout", "spray"], ["prune"], ["done"]]
    assert [net.place_names[place] for place in np.flatnonzero(marking)] == ["done"]


def test_the_net_is_exported_with_names_as_text(cli, tmp_path):
    (tmp_path / "m.alloc").write_text(FARM.replace("| scout", '| <a"\\>'))
    for name in ("net.dot", "net.pnml"):
        assert cli("export", "m.alloc", "-o", name).code == 0
    assert 'label="<a\\"\\\\>\\n2 to 3"' in (tmp_path / "net.dot").read_text()
    page = ElementTree.parse(tmp_path / "net.pnml").find(".//{*}page")
    names = [place.findtext("{*}name/{*}text") for place in page.findall("{*}place")]
    assert names[:3] == ["frost", '<a"\\> ready', '<a"\\>']
    assert (len(page.findall("{*}transition")), len(page.findall("{*}arc"))) == (4, 13)


def test_generated_models_are_dispatched_with_a_bound(tmp_path):
    files = schedule(3, agents=8, tasks=2_000, cranes=5, sites=6, objective="completion")
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    result = solved(modelspec.load(tmp_path / "model.alloc"), "greedy")
    assert len(result.plan) == 2_000
    assert result.objective / 10 < result.checked_bound < result.objective


TWO = "agents ann, bob\ntasks a, b\nduration 2\nat most 1 per agent at a time\nminimize makespan\n"


def begun(live, time):
    return [(row["agent"], row["task"], row["start"]) for row in live.dispatch(time)]


def test_a_crew_starts_whole_or_not_at_all():
    live = modelspec.Dispatcher(model_of(TWO + 'crews\nexactly 1 + (task == "b") per task'))
    assert begun(live, 0) == [("ann", "a", 0)]
    live.finish("a", 3)
    assert begun(live, 3) == [("ann", "b", 3), ("bob", "b", 3)]


def test_a_task_past_its_maximum_lag_is_not_started():
    live = modelspec.Dispatcher(model_of(TWO + "exactly 1 per task\na before b within 1"))
    live.dispatch(0)
    live.finish("a", 2)
    assert (begun(live, 4), live.waiting) == ([], ["b"])


def test_a_task_waits_for_room_in_a_running_total():
    rules = (
        'exactly 1 per task\nrelease 5 * (task == "b")\nsum(1 if task == "a" else -1) <= 0 so far'
    )
    live = modelspec.Dispatcher(model_of(TWO + rules))
    assert (begun(live, 0), live.wake_time) == ([], 5)
    assert sorted(task for _, task, _ in begun(live, 5)) == ["a", "b"]


def test_a_task_that_would_end_early_is_held_back():
    text = TWO.replace("makespan", "sum(early(7))") + "exactly 1 per task"
    live = modelspec.Dispatcher(model_of(text))
    assert (begun(live, 0), live.wake_time) == ([], 5)


def test_a_pausable_task_ends_after_the_break():
    rules = "exactly 1 per task\npausable 1\nunavailable\n| start | end |\n| 1 | 4 |"
    assert [row["end"] for row in modelspec.Dispatcher(model_of(TWO + rules)).dispatch(0)] == [5, 5]
