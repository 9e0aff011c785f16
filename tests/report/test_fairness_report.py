"""The analysis of a fair plan, and how allocations are shown."""

import random

import pytest
from matplotlib.figure import Figure

import modelspec
from modelspec.report.allocation import draw
from tests.conformance.models_fair import Chores
from tests.support import model_of, solved

CHORES = ("exactly 1 per task", "minimize max(sum(cost) / mms(cost) per agent)")


@pytest.mark.parametrize("chores", [True, False])
def test_the_verdicts_follow_their_definitions(chores):
    sign, seen = 1 if chores else -1, set()
    objective = ("minimize max" if chores else "maximize min") + "(sum(cost) per agent)"
    for seed in range(40):
        chance = random.Random(seed)
        world = Chores(chance)
        owner = {task: chance.choice(world.agents) for task in world.tasks}
        bundles = {a: [t for t in owner if owner[t] == a] for a in world.agents}

        def cost(agent, tasks, without=None, world=world):
            return sum(world.cost(agent, task) for task in tasks if task != without)

        proportional = all(
            sign * cost(a, own) <= sign * cost(a, world.tasks) / len(bundles)
            for a, own in bundles.items()
        )
        envy_free = all(
            any(sign * cost(a, own, t) <= sign * cost(a, other, t) for t in [None, *world.tasks])
            for a, own in bundles.items()
            for other in bundles.values()
        )
        plan = [{"agent": agent, "task": task} for task, agent in owner.items()]
        found = modelspec.verify(model_of(world.text(CHORES[0], objective)), plan).analysis
        assert (found["proportional"], found["envy_free_up_to_one"]) == (proportional, envy_free)
        assert [row["total"] for row in found["agents"]] == pytest.approx(
            list(world.totals(owner).values())
        )
        seen.add((proportional, envy_free))
    assert len(seen) >= 3


def test_the_shipped_example_reports_dimensions_shares_and_ratios(cli):
    assert cli("examples", "drones", "-o", "drones").code == 0
    finished = cli("solve", "drones/model.alloc", "-o", "plan.html", "-o", "plan.json")
    header = next(line.split() for line in finished.out.splitlines() if "share" in line)
    assert header == ["agent", "tasks", "time", "energy", "wear", "cost", "share", "ratio"]
    assert "proportional: yes" in finished.out
    assert "envy-free up to one task: " in finished.out
    assert "optimal" in finished.out
    assert cli("verify", "drones/model.alloc", "plan.json").code == 0


def drawn(text):
    result, figure = solved(text, "highs"), Figure()
    draw(result._solved, result, figure)
    [axes] = figure.axes
    marks = [segment[0][1] for lines in axes.collections for segment in lines.get_segments()]
    return result, [bar.get_height() for bar in axes.patches], marks


def test_the_picture_stacks_the_dimensions_against_the_shares():
    world = Chores(random.Random(2), 2, 5)
    result, bars, marks = drawn(world.text(*CHORES))
    assert marks == pytest.approx(list(world.shares().values()))
    assert [sum(bars[0::2]), sum(bars[1::2])] == pytest.approx(
        [r["total"] for r in result.analysis["agents"]]
    )


def test_a_plain_allocation_is_drawn_against_its_limits():
    text = "agents\n| name | hours |\n| a | 5 |\n| b | 3 |\ntasks 1..4\nat most 1 per task\n"
    _, bars, marks = drawn(text + "sum(2) <= agent.hours per agent\nmaximize sum(1)")
    assert (bars, marks) == ([4, 2], [5, 3])
