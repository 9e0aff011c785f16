"""Small rosters with soft rules, runs, pairs and groups in use, solved by trying every plan."""

from types import SimpleNamespace

from tests.conformance.models_allocation import case_of, total
from tests.conformance.twists import Twists, Vocabulary
from tests.support import pipe_table

KIND = "allocation"
AGENTS, PEOPLE = ["a0", "a1"], ["ida", "jo", "kim"]


def shifts(draw, count):
    days = sorted(draw.choices(range(5), k=count))
    unit = draw.choice([1, 1, 1, 0.5, 2**0.5])
    return [
        {
            "name": f"t{k}",
            "day": day,
            "shift": draw.choice("EL"),
            "hours": draw.choice([-1, 1, 2, 2, 3]) * unit ** (k % 2),
            "people": "; ".join(draw.sample(PEOPLE, draw.randint(not k, 2))),
        }
        for k, day in enumerate(days)
    ]


def people(task):
    return set(task["people"].split("; ")) - {""}


def vocabulary(tasks, agents=AGENTS):
    """For options that have their task's row under `of`, and a `value`."""
    days = sorted({task["day"] for task in tasks})
    windows = {day - back for day in days for back in range(3)}

    def day(o):
        return o["of"]["day"]

    def crossed(items):
        return [(agent, item) for agent in agents for item in items]

    return Vocabulary(
        keys=[
            *[("agent", lambda o: [o["agent"]], agents)] * 3,
            ("task.shift", lambda o: [o["of"]["shift"]], {task["shift"] for task in tasks}),
            ("agent, day", lambda o: [(o["agent"], day(o))], crossed(days)),
            ("each p in task.people", lambda o: people(o["of"]), set().union(*map(people, tasks))),
            (
                "agent, each d in day - 2 .. day",
                lambda o: [(o["agent"], day(o) - back) for back in range(3)],
                crossed(windows),
            ),
        ],
        amounts=[("task.hours", lambda o: o["of"]["hours"]), ("mod(day, 3)", lambda o: day(o) % 3)],
        values=[("agent", lambda o: o["agent"]), ("floor(day / 2)", lambda o: day(o) // 2)],
        filters=[
            ("value > 1", lambda o: o["value"] > 1),
            ("value != 3", lambda o: o["value"] != 3),
        ],
        line=("day", day, range(days[0], days[-1] + 1)),
        clashes=[
            (
                'other.day == day + 1 and shift == "L"',
                lambda a, b: day(b) == day(a) + 1 and a["of"]["shift"] == "L",
            ),
            ("value + other.value >= 6", lambda a, b: a["value"] + b["value"] >= 6),
            (
                "task.people in other.task.people and other.value < 4",
                lambda a, b: people(a["of"]) <= people(b["of"]) and b["value"] < 4,
            ),
        ],
        likings=[("value - other.day", lambda a, b: a["value"] - day(b))],
    )


def roster(draw, rule_count, most_terms):
    tasks = shifts(draw, draw.randint(4, 6))
    every = [(agent, task) for task in tasks for agent in AGENTS]
    options = [
        {
            "agent": agent,
            "task": task["name"],
            "value": draw.randint(0, 5),
            "of": task,
            "device": None,
        }
        for agent, task in draw.sample(every, min(len(every), 9))
    ]
    rows = [{key: option[key] for key in ("agent", "task", "value")} for option in options]
    tables = ["agents a0, a1", pipe_table("tasks", tasks), pipe_table("options", rows)]
    twists = Twists(draw, vocabulary(tasks))

    def once(*keys):
        return lambda plan: (
            len({tuple(map(({**o, **o["of"]}).get, keys)) for o in plan}) == len(plan)
        )

    usual = [
        ("at most 1 per agent, day", once("agent", "day")),
        ("at most 1 per task", once("task")),
    ]
    rules = [*draw.sample(usual, draw.randint(0, 2)), *(twists.rule() for _ in range(rule_count))]
    text, cost = twists.cost(most_terms)
    levels = [
        ("minimize", text, cost),
        ("maximize", "sum(value)", lambda plan: total(plan, "value")),
    ]
    if draw.random() < 0.8:
        levels = [
            ("minimize", f"{text} - sum(value)", lambda plan: cost(plan) - total(plan, "value"))
        ]
    world = SimpleNamespace(options=options, tables=lambda: tables)
    return case_of(world, [lambda _, rule=rule: rule for rule in rules], levels)


def rosters(draw):
    return roster(draw, draw.randint(2, 4), 0)


def groups_and_pairs(draw):
    return roster(draw, draw.randint(0, 2), 3)


FAMILIES = [rosters, groups_and_pairs]
