"""Agents that team up on tasks, with the optimum found by trying every assignment."""

import cmath
import itertools
import math

from tests.conformance.cases import Case
from tests.support import pipe_table

KIND = "allocation"

CURVES = {
    "chance(p)": lambda values: 1 - math.prod(1 - p for p in values),
    "sqrt(sum(p))": lambda values: math.sqrt(sum(values)),
    "log1p(sum(p))": lambda values: math.log1p(sum(values)),
    "min(sum(p), 1.2)": lambda values: min(sum(values), 1.2),
}


def random_chance(draw):
    return draw.choice([0, 1, 1e-7, 0.5, 0.999999, *(round(draw.random(), 3) for _ in range(9))])


def case_of(text, options, value, allowed=lambda plan: True):
    """Each agent takes at most one of the options."""
    agents = dict.fromkeys(option["agent"] for option in options)
    choices = [[None, *(o for o in options if o["agent"] == agent)] for agent in agents]
    plans = ([option for option in picks if option] for picks in itertools.product(*choices))
    best = max((value(plan) for plan in plans if allowed(plan)), default=None)

    def score(result):
        chosen = {(row["agent"], row["task"]) for row in result.plan}
        plan = [option for option in options if (option["agent"], option["task"]) in chosen]
        is_plan = len({option["agent"] for option in plan}) == len(plan) and allowed(plan)
        return (value(plan),) if is_plan else None

    return Case(text, None if best is None else (best,), score)


def utility(rewards, curve):
    def value(plan):
        worth = (
            reward * CURVES[curve]([option["p"] for option in plan if option["task"] == task])
            for task, reward in rewards.items()
        )
        return sum(worth) - sum(option["cost"] for option in plan)

    return value


def teams(draw, curve, rules=()):
    scale = draw.choice([1, 1, 1e-3, 1e5])
    rewards = {f"t{k}": scale * draw.choice([0, 1, 1, 2, 3.5]) for k in range(draw.randint(1, 3))}
    dearest = draw.choice([0, 0.1, 0.6])
    options = [
        {
            "agent": f"a{agent}",
            "task": task,
            "p": random_chance(draw),
            "cost": scale * round(draw.uniform(-0.1, 1) * dearest, 3),
            "size": draw.randint(1, 4),
        }
        for agent in range(draw.randint(2, 6))
        for task in rewards
        if not agent or draw.random() < 0.9
    ]
    lines = [
        pipe_table("tasks", [{"name": task, "reward": r} for task, r in rewards.items()]),
        pipe_table("options", options),
        "at most 1 per agent",
        *(text for text, _ in rules),
        f"maximize sum(reward * {curve} per task) - sum(cost)",
    ]

    def allowed(plan):
        by_task = [[option for option in plan if option["task"] == task] for task in rewards]
        return all(holds(plan, by_task) for _, holds in rules)

    return case_of("\n".join(lines), options, utility(rewards, curve), allowed)


def coalitions(draw):
    return teams(draw, "chance(p)")


def limited_teams(draw):
    def size(options):
        return sum(option["size"] for option in options)

    rules = [
        ("at most 2 per task", lambda plan, by_task: max(map(len, by_task)) <= 2),
        ("at least 1 per task", lambda plan, by_task: all(by_task)),
        ("exactly 2 per task", lambda plan, by_task: all(len(team) == 2 for team in by_task)),
        ("exactly 3", lambda plan, by_task: len(plan) == 3),
        ("sum(size) <= 7", lambda plan, by_task: size(plan) <= 7),
        ("sum(size) >= 3 per task", lambda plan, by_task: min(map(size, by_task)) >= 3),
        ("sum(size - 2) == 0", lambda plan, by_task: size(plan) == 2 * len(plan)),
    ]
    return teams(draw, draw.choice(list(CURVES)), draw.sample(rules, draw.randint(0, 2)))


def effort(agent, task):
    """The textbook form, tried at each of a lap's twenty entries."""
    start, v = complex(agent["x"], agent["y"]), complex(agent["vx"], agent["vy"])
    centre, radius, loiter = complex(task["x"], task["y"]), task["radius"], task["loiter"]

    def flight(end, w, time):
        d = end - start
        along, across = (d * (v + w).conjugate()).real, (v * w.conjugate()).real
        turning = 2 * (abs(v) ** 2 + across + abs(w) ** 2) / time
        return 6 * abs(d) ** 2 / time**3 - 6 * along / time**2 + turning

    if radius is None:
        return flight(centre, complex(task["vx"], task["vy"]), task["due"])
    speed = 2 * math.pi * radius / loiter
    spokes = [cmath.rect(1, k * math.pi / 5) for k in range(10)]
    return (speed**2 / radius) ** 2 * loiter / 2 + min(
        flight(centre + radius * spoke, turn * speed * spoke, task["due"] - loiter)
        for spoke in spokes
        for turn in (1j, -1j)
    )


def random_fleet(draw, agents, tasks):
    """Rows for the agents and the tasks."""

    def numbers(low, high, *names):
        return {name: round(draw.uniform(low, high), 3) for name in names}

    def demand():
        if draw.random() < 0.5:
            return numbers(-0.1, 0.1, "vx", "vy") | {"radius": None, "loiter": None}
        return {"vx": None, "vy": None} | numbers(0.02, 0.06, "radius") | numbers(2, 3, "loiter")

    return [
        {"name": f"a{k}"} | numbers(0, 1, "x", "y") | numbers(-0.1, 0.1, "vx", "vy")
        for k in range(agents)
    ], [
        {"name": f"t{k}"} | numbers(0, 1, "x", "y", "reward") | numbers(6, 10, "due") | demand()
        for k in range(tasks)
    ]


def moving_fleets(draw):
    agents, tasks = random_fleet(draw, draw.randint(1, 5), draw.randint(1, 3))
    listed = [
        {"agent": agent["name"], "task": task["name"], "p": random_chance(draw)}
        for agent in agents
        for task in tasks
    ]
    costs = [effort(agent, task) for agent in agents for task in tasks]
    lines = [
        pipe_table("agents", agents),
        pipe_table("tasks", tasks),
        pipe_table("options", listed),
        "motion double_integrator()",
        draw.choice(["", "communicate within 0.4"]),
        "at most 1 per agent",
        "maximize sum(reward * chance(p) per task) - sum(effort)",
    ]
    options = [row | {"cost": cost} for row, cost in zip(listed, costs, strict=True)]
    value = utility({task["name"]: task["reward"] for task in tasks}, "chance(p)")
    return case_of("\n".join(lines), options, value)


FAMILIES = [coalitions, limited_teams, moving_fleets]
