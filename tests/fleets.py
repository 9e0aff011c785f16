"""Models of fleets for the tests."""

import random

import modelspec
from modelspec.problems.generators.coalition import coalition
from tests.conformance.models_coalition import random_fleet
from tests.support import pipe_table

UTILITY = "maximize sum(reward * chance(p) per task) - sum(effort)"


def fleet_text(agents, tasks, *lines, motion="motion double_integrator()"):
    return "\n".join([pipe_table("agents", agents), pipe_table("tasks", tasks), motion, *lines])


def random_fleet_text(seed, *lines, agents=5, tasks=4, **options):
    """The text, with a chance `p` for each option, and the rows of its agents and tasks."""
    draw = random.Random(seed)
    agent_rows, task_rows = random_fleet(draw, agents, tasks)
    chances = [
        {"agent": agent["name"]} | {task["name"]: round(draw.random(), 3) for task in task_rows}
        for agent in agent_rows
    ]
    text = fleet_text(agent_rows, task_rows, pipe_table("matrix p", chances), *lines, **options)
    return text, agent_rows, task_rows


def generated(folder, seed=0, objective=None, **settings):
    """A model of the `coalition` family, written to the folder, perhaps with another objective."""
    for name, text in coalition(seed, **settings).items():
        if name == "model.alloc" and objective:
            text = text[: text.index("maximize")] + objective
        (folder / name).write_text(text)
    return modelspec.load(folder / "model.alloc")
