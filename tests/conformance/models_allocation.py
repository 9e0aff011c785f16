"""Random allocations. Each statement is written twice: as text, and as a function of the plan."""

import math
from decimal import Decimal
from fractions import Fraction
from itertools import combinations, product

from tests.conformance.cases import Case
from tests.support import pipe_table

KIND = "allocation"


class World:
    def __init__(self, draw, devices=True):
        self.draw = draw
        self.agents = [
            {"name": f"a{i}", "room": draw.randint(4, 14), "slots": draw.randint(1, 3)}
            for i in range(draw.randint(2, 3))
        ]
        self.tasks = [
            {
                "name": f"t{i}",
                "zone": draw.choice("ns"),
                "p": draw.randint(-1, 2),
                "q": draw.choice([0, 1, 0.5, -1]),
                "u": draw.randint(0, 3),
                "v": draw.randint(0, 3),
            }
            for i in range(draw.randint(3, 5))
        ]
        self.devices = ["d0", "d1"] if devices and draw.random() < 0.3 else [None]
        everything = list(product(self.agents, self.tasks, self.devices))
        unit = draw.choice([1, 1, 0.1, 1 / 7])
        self.options = [
            {
                "agent": agent["name"],
                "task": task["name"],
                "device": device,
                "value": draw.randint(0, 20) * unit,
                "load": draw.randint(1, 8) * draw.choice([1, 1, 0.7]),
                "odds": draw.choice([0, 1, *[round(draw.random(), 2)] * 5]),
                "of": task,
            }
            for agent, task, device in draw.sample(everything, min(len(everything), 11))
        ]

    def tables(self):
        hidden = ["of"] + ["device"] * (self.devices == [None])
        rows = [
            {key: cell for key, cell in option.items() if key not in hidden}
            for option in self.options
        ]
        return [
            pipe_table("agents", self.agents),
            pipe_table("tasks", self.tasks),
            pipe_table("options", rows),
        ]

    def some_tasks(self, count):
        return [task["name"] for task in self.draw.sample(self.tasks, count)]

    def by_agent(self, plan):
        return [(agent, [o for o in plan if o["agent"] == agent["name"]]) for agent in self.agents]

    def by_task(self, plan):
        return [[o for o in plan if o["task"] == task["name"]] for task in self.tasks]


def total(plan, column):
    return sum(option[column] for option in plan)


def tasks_of(plan):
    return {option["task"] for option in plan}


def once(w):
    return "at most 1 per task", lambda plan: all(len(group) <= 1 for group in w.by_task(plan))


def exactly_once(w):
    return "exactly 1 per task", lambda plan: all(len(group) == 1 for group in w.by_task(plan))


def slots(w):
    return "at most agent.slots per agent", lambda plan: all(
        len(own) <= a["slots"] for a, own in w.by_agent(plan)
    )


def overall(w):
    most = w.draw.randint(1, 4)
    return f"at most {most}", lambda plan: len(plan) <= most


def zones(w):
    return "at most 2 per task.zone", lambda plan: all(
        sum(o["of"]["zone"] == z for o in plan) <= 2 for z in "ns"
    )


def heavy(w):
    return "at most 1 per agent where load > 4", lambda plan: all(
        sum(o["load"] > 4 for o in own) <= 1 for _, own in w.by_agent(plan)
    )


def knapsack(w):
    return "sum(load) <= agent.room per agent", lambda plan: all(
        total(own, "load") <= a["room"] + 1e-9 for a, own in w.by_agent(plan)
    )


def busy(w):
    return "at least 1 per agent where agent.room >= 8", lambda plan: all(
        own for a, own in w.by_agent(plan) if a["room"] >= 8
    )


def demand(w):
    least = w.draw.randint(3, 16)
    return f"sum(load) >= {least}", lambda plan: total(plan, "load") >= least - 1e-9


def balance(w):
    return "sum(task.p) == 1", lambda plan: sum(o["of"]["p"] for o in plan) == 1


def independent(w):
    def holds(own):
        vectors = [(Fraction(o["of"]["p"]), Fraction(o["of"]["q"])) for o in own]
        if len(vectors) == 2:
            (a, b), (c, d) = vectors
            return a * d != b * c
        return len(vectors) < 2 and all(map(any, vectors))

    return "independent(task.p, task.q) per agent", lambda plan: all(
        holds(own) for _, own in w.by_agent(plan)
    )


def acyclic(w):
    def holds(plan):
        tree = list(range(4))
        for option in plan:
            one, other = tree[option["of"]["u"]], tree[option["of"]["v"]]
            if one == other:
                return False
            tree = [one if label == other else label for label in tree]
        return True

    return "acyclic(task.u, task.v)", holds


def combines(w):
    sets = [w.some_tasks(w.draw.randint(1, 3)) for _ in range(w.draw.randint(1, 3))]
    text = "a0 combines " + ", ".join("{" + ", ".join(listed) + "}" for listed in sets)
    return text, lambda plan: any(
        tasks_of(w.by_agent(plan)[0][1]) <= set(listed) for listed in sets
    )


def before(w):
    a, b, c = w.some_tasks(3)
    return f"{a}, {b} before {c}", lambda plan: c not in tasks_of(plan) or {a, b} <= tasks_of(plan)


def together(w):
    named = w.some_tasks(w.draw.randint(2, 3))
    return f"together {', '.join(named)}", lambda plan: all(
        len(tasks_of(own) & set(named)) in (0, len(named)) for _, own in w.by_agent(plan)
    )


def apart(w):
    named = w.some_tasks(w.draw.randint(2, 3))
    return f"apart {', '.join(named)}", lambda plan: all(
        len(tasks_of(own) & set(named)) <= 1 for _, own in w.by_agent(plan)
    )


MATROIDS = [once, slots, overall, zones, heavy, independent, acyclic]
EVERY_RULE = [
    *MATROIDS,
    exactly_once,
    knapsack,
    busy,
    demand,
    balance,
    combines,
    before,
    together,
    apart,
]


def linear_objectives(w):
    return [
        ("maximize", "sum(value)", lambda plan: total(plan, "value")),
        (
            "maximize",
            "sum(value) - 2 * sum(load) + 1",
            lambda plan: total(plan, "value") - 2 * total(plan, "load") + 1,
        ),
        (
            "minimize",
            "sum(load - value / 2)",
            lambda plan: total(plan, "load") - total(plan, "value") / 2,
        ),
    ]


def submodular_objectives(w):
    def over_agents(function):
        return lambda plan: sum(function(agent, own) for agent, own in w.by_agent(plan))

    def chance(group):
        return 1 - math.prod(1 - option["odds"] for option in group)

    monotone = [
        (
            "sum(sqrt(sum(value)) per agent)",
            over_agents(lambda a, own: math.sqrt(total(own, "value"))),
        ),
        (
            "sum(agent.room * log1p(sum(value)) per agent)",
            over_agents(lambda a, own: a["room"] * math.log1p(total(own, "value"))),
        ),
        (
            "sum(min(sum(value), agent.room) per agent)",
            over_agents(lambda a, own: min(total(own, "value"), a["room"])),
        ),
        (
            "sum(max(value) per agent)",
            over_agents(lambda a, own: max((o["value"] for o in own), default=0)),
        ),
        (
            "sum(9 * chance(odds) per task)",
            lambda plan: sum(9 * chance(group) for group in w.by_task(plan)),
        ),
    ]
    (text, worth), (other_text, other_worth) = w.draw.sample(monotone, 2)
    return [
        ("maximize", text, worth),
        ("minimize", f"sum(load) / 4 - {text}", lambda plan: total(plan, "load") / 4 - worth(plan)),
        (
            "maximize",
            f"{text} + {other_text} / 2 - sum(1)",
            lambda plan: worth(plan) + other_worth(plan) / 2 - len(plan),
        ),
    ]


def extreme_objectives(w):
    def sums(plan, column):
        return [total(own, column) for _, own in w.by_agent(plan)]

    return [
        ("maximize", "min(sum(value) per agent)", lambda plan: min(sums(plan, "value"))),
        (
            "minimize",
            "2 * max(sum(load) per agent) - sum(value)",
            lambda plan: 2 * max(sums(plan, "load")) - total(plan, "value"),
        ),
    ]


def case_of(w, rules, levels):
    stated = [rule(w) for rule in rules]
    objective = " then ".join(f"{sense} {text}" for sense, text, _ in levels)
    signs = [1 if sense == "maximize" else -1 for sense, _, _ in levels]

    def values(plan):
        return (
            tuple(worth(plan) for _, _, worth in levels)
            if all(holds(plan) for _, holds in stated)
            else None
        )

    def score(result):
        chosen = [(row["agent"], row["task"], row["device"]) for row in result.plan]
        return values([o for o in w.options if (o["agent"], o["task"], o["device"]) in chosen])

    plans = (plan for size in range(len(w.options) + 1) for plan in combinations(w.options, size))
    scores = [found for plan in plans if (found := values(plan)) is not None]
    best = max(
        scores,
        key=lambda found: [round(s * v, 9) for s, v in zip(signs, found, strict=True)],
        default=None,
    )
    return Case("\n".join([*w.tables(), *(text for text, _ in stated), objective]), best, score)


def any_constraints(draw):
    w = World(draw)
    return case_of(
        w, draw.sample(EVERY_RULE, draw.randint(2, 4)), [draw.choice(linear_objectives(w))]
    )


def relations(draw):
    w = World(draw)
    rules = [
        *draw.sample([combines, before, together, apart], 2),
        draw.choice([once, slots, knapsack]),
    ]
    return case_of(w, rules, [draw.choice(linear_objectives(w))])


def matroids(draw):
    w = World(draw)
    rules = [
        draw.choice([independent, acyclic, combines]),
        *draw.sample(MATROIDS, draw.randint(0, 2)),
    ]
    return case_of(w, rules, [draw.choice(linear_objectives(w))])


def assignments(draw):
    w = World(draw, devices=False)
    rules = [draw.choice([once, exactly_once]), draw.choice([slots, slots, knapsack])]
    return case_of(w, rules, [draw.choice(linear_objectives(w))])


def diminishing_returns(draw):
    w = World(draw)
    rules = draw.sample(draw.choice([MATROIDS, EVERY_RULE]), draw.randint(1, 2))
    return case_of(w, rules, [draw.choice(submodular_objectives(w))])


def worst_group(draw):
    w = World(draw)
    return case_of(
        w,
        [draw.choice([once, exactly_once]), draw.choice(EVERY_RULE)],
        [draw.choice(extreme_objectives(w))],
    )


def tie_breaks(draw):
    w = World(draw)
    coarse = [
        ("maximize", "sum(1)", len),
        ("maximize", "sum(value > 1)", lambda plan: sum(o["value"] > 1 for o in plan)),
        *extreme_objectives(w),
    ]
    finer = draw.sample(
        [*linear_objectives(w), *submodular_objectives(w), *extreme_objectives(w)],
        draw.randint(1, 2),
    )
    return case_of(w, draw.sample(EVERY_RULE, 2), [draw.choice(coarse), *finer])


def mixed_magnitudes(draw):
    """Cents beside millions, in the objective and in the limits. The brute force is in decimals."""
    w, cent = World(draw), Decimal("0.01")
    big, share = draw.choice([10**7, 10**7, 1_800_000_000]), draw.choice([0.2, 0.5, 1])
    heavy_loads = big * (draw.random() < 0.4)
    for option in w.options:
        option["value"] = draw.randint(0, 20) * cent + big * (draw.random() < share)
        option["load"] = draw.randint(1, 8) * cent + heavy_loads
    for agent in w.agents:
        agent["room"] = agent["room"] * cent + agent["slots"] * heavy_loads
    least = draw.randint(3, 12) * cent + 2 * heavy_loads

    def loads(plan):
        return [total(own, "load") for _, own in w.by_agent(plan)]

    def fits(plan):
        return all(load <= a["room"] for load, a in zip(loads(plan), w.agents, strict=True))

    sums = [
        lambda w: ("sum(load) <= agent.room per agent", fits),
        lambda w: (f"sum(load) >= {least}", lambda plan: total(plan, "load") >= least),
    ]
    aims = [
        ("maximize", "sum(value)", lambda plan: total(plan, "value")),
        ("minimize", f"sum(value) + {big}", lambda plan: total(plan, "value") + big),
        ("maximize", "sum(value - load)", lambda plan: total(plan, "value") - total(plan, "load")),
        ("minimize", "max(sum(load) per agent)", lambda plan: max(loads(plan))),
        extreme_objectives(w)[0],
    ]
    rules = [draw.choice([once, exactly_once]), draw.choice([*sums, sums[0], slots, acyclic])]
    case = case_of(w, rules, draw.sample(aims, draw.choice([1, 1, 2])))
    return case.in_floats(error=1e-4)


FAMILIES = [
    any_constraints,
    relations,
    matroids,
    assignments,
    diminishing_returns,
    worst_group,
    tie_breaks,
    mixed_magnitudes,
]
