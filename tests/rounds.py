"""Random rounds of any size, with twists."""

import random

from tests.support import model_of, pipe_table

TWISTS = {
    "windows": "release opens\ndeadline opens + 90",
    "loads": "sum(load) <= room per agent",
    "sites": 'options where agent != "v0" or load > 1',
    "spans": "release opens\nspan <= 260 per agent",
    "range": "sum(travel) <= 240 per agent\nreturn by 400",
    "order": "s0 before s1 within 150\ns2 before s3\nrelease opens",
    "pickups": "together s0, s1\ns0 before s1\nsum(load - 3) <= 4 per agent so far",
    "breaks": "unavailable\n| start | end |\n| 40 | 70 |\npausable load > 2",
    "crews": "crews\nexactly 1 + (load == 4) per task",
    "prizes": "at most 1 per task\nsum(load) <= room per agent",
}
AIMS = [
    "sum(travel)",
    "sum(travel) + sum(30 per used agent)",
    "sum(travel) + sum(late(opens + 20))",
    "sum(span per agent)",
    "makespan",
]


def random_rounds(seed, stops, vans, rules, aim):
    rng = random.Random(seed)

    def spot(name):
        return {"name": name, "x": rng.randint(0, 40), "y": rng.randint(0, 40)}

    tasks = [
        spot(f"s{k}") | {"load": rng.randint(1, 4), "opens": rng.randint(0, 120)}
        for k in range(stops)
    ]
    agents = [spot(f"v{k}") | {"room": 4 * stops // vans} for k in range(vans)]
    lines = [pipe_table("agents", agents), pipe_table("tasks", tasks), "duration 2 * load", rules]
    lines += ["travel abs(previous.x - task.x) + abs(previous.y - task.y)"]
    lines += ["return"] * ("return" not in rules) + ["exactly 1 per task"] * (
        "per task" not in rules
    )
    aim += " - sum(9 * load)" * ("at most 1 per task" in rules)
    text = "\n".join([*lines, "at most 1 per agent at a time", f"minimize {aim}"])
    return model_of(text), agents, tasks
