"""Random schedules that mix every feature, with their optima by brute force."""

import math
from itertools import combinations

from tests.conformance.brute_schedule import NOISE, Day, exact
from tests.conformance.models_roster import people, shifts, vocabulary
from tests.conformance.twists import Twists
from tests.support import pipe_table

KIND = "schedule"


def new_day(rng, count, steps=(1, 1, 0.1, 1 / 3, 250, None)):
    step = rng.choice(steps)

    def time(low, high):
        return rng.uniform(low, high) if step is None else rng.randint(low, high) * step

    def spot():
        return {"x": time(0, 2), "y": time(0, 2)}

    tasks = {
        f"t{k}": {"name": f"t{k}", "due": time(0, 6), "weight": rng.choice([0, 1, 1, 2, 3.5])}
        | spot()
        for k in range(count)
    }
    agents = {name: {"name": name, "speed": rng.choice([1, 2])} | spot() for name in ("ann", "bob")}
    ways = [("ann", "hand"), ("bob", "hand"), ("ann", "tool")]
    options = [
        {
            "agent": agent,
            "task": task,
            "device": device,
            "hours": 0 if rng.random() < 0.07 else time(1, 4),
            "price": time(0, 6),
            "power": rng.choice([0, 1, 2, 3, 0.7]),
            "u": rng.randint(0, 2),
            "v": rng.randint(0, 2),
            "from": 0,
            "by": math.inf,
        }
        for task in tasks
        for agent, device in rng.sample(ways, rng.choice([1, 2, 2]))
    ]
    return Day(tasks, agents, options), time


def add_windows(day, rng, time):
    if rng.random() < 0.5 or day.origin:
        day.lines.append("release ready")
        for option in day.options:
            option["from"] = time(0, 3)
            option["ready"] = day.stamp(option["from"])
    if rng.random() < 0.35:
        day.lines.append("deadline latest")
        for option in day.options:
            option["by"] = time(4, 11)
            option["latest"] = day.stamp(option["by"])
    if rng.random() < 0.5:
        for _ in range(rng.randint(1, 3)):
            day.away.append((rng.choice(list(day.agents)), start := time(0, 6), start + time(1, 2)))
        rows = [{"agent": a, "start": day.stamp(s), "end": day.stamp(e)} for a, s, e in day.away]
        day.lines.append(pipe_table("unavailable", rows))


def add_order(day, rng, time):
    names = list(day.tasks)
    lags = [0, 0, time(0, 2), *([-time(1, 3)] if len(names) == 3 else [])]
    day.arcs += [(a, b, rng.choice(lags)) for a, b in combinations(names, 2) if rng.random() < 0.25]
    if day.arcs:
        rows = [dict(zip(("before", "after", "lag"), arc, strict=True)) for arc in day.arcs]
        day.lines.append(pipe_table("precedences", rows))
    if rng.random() < 0.25:
        frost, dusk, waiting = time(1, 3), time(5, 10), rng.choice(names)
        events = {"frost": day.stamp(frost), "dusk": day.stamp(dusk), "half": None}
        day.lines += [
            pipe_table("events", [{"name": name, "time": at} for name, at in events.items()]),
            f"frost before {waiting}\nt0, t1 before half before {names[-1]}\nhalf before dusk",
        ]
        day.arcs += [("t0", names[-1], 0), ("t1", names[-1], 0)]
        for option in day.options:
            option["from"] = max(option["from"], frost * (option["task"] == waiting))
            option["by"] = min(option["by"], dusk if option["task"] in ("t0", "t1") else math.inf)


def per_agent(rule):
    return lambda chosen: all(rule([o for o in chosen if o["agent"] == a]) for a in ("ann", "bob"))


def is_forest(chosen):
    parts = {node: {node} for node in range(3)}
    for option in chosen:
        if parts[option["u"]] is parts[option["v"]]:
            return False
        joined = parts[option["u"]] | parts[option["v"]]
        parts |= dict.fromkeys(joined, joined)
    return True


def are_independent(chosen):
    """The vectors (u, v, 1) are independent if the points are distinct and not in one line."""
    points = [(option["u"], option["v"]) for option in chosen]
    if len(points) != 3:
        return len(set(points)) == len(points) < 3
    (a, b), (c, d), (e, f) = points
    return (c - a) * (f - b) != (e - a) * (d - b)


def limits(day, rng):
    """Upper limits, each as its text and its test."""
    most = rng.choice([2, 3, 3.7, 4])
    sets = [set(rng.sample(list(day.tasks), 2)) for _ in range(rng.randint(2, 4))]
    listed = ", ".join("{" + ", ".join(sorted(one)) + "}" for one in sets)

    def combine(chosen):
        return any({o["task"] for o in chosen if o["agent"] == "ann"} <= one for one in sets)

    return [
        (f"sum(power) <= {most}", lambda chosen: sum(o["power"] for o in chosen) <= most + NOISE),
        ("at most 2 per agent", per_agent(lambda own: len(own) <= 2)),
        (f"ann combines {listed}", combine),
        (
            "acyclic(u, v) where u != v",
            lambda chosen: is_forest(o for o in chosen if o["u"] != o["v"]),
        ),
        ("independent(u, v, 1)", are_independent),
    ]


def add_one_at_a_time(day):
    day.lines.append("at most 1 per agent at a time")
    day.at_once.append(per_agent(lambda own: len(own) <= 1))


def add_crane(day, rng):
    supply = rng.choice([3, 3, 4])
    day.lines.append(pipe_table("resources", [{"name": "power", "supply": supply, "kind": "held"}]))
    day.at_once.append(lambda running: sum(o["power"] for o in running) <= supply + NOISE)


def add_travel(day, rng, time):
    if rng.random() < 0.5 and not day.origin:
        day.lines.append("travel hypot(previous.x - task.x, previous.y - task.y) / agent.speed")

        def trip(previous, option):
            agent, goal = day.agents[option["agent"]], day.tasks[option["task"]]
            here = day.tasks[previous["task"]] if previous else agent
            return math.hypot(here["x"] - goal["x"], here["y"] - goal["y"]) / agent["speed"]

        day.trip = trip
        return
    # These times have no triangle inequality, so a detour can be the quicker way.
    sources = [*day.tasks, *(day.agents if rng.random() < 0.5 else ())]
    times = {a: {b: rng.choice([0, time(0, 1), time(3, 8)]) for b in day.tasks} for a in sources}
    rows = [{"from": a, **row, **({a: None} if a in row else {})} for a, row in times.items()]
    day.lines += [pipe_table("matrix setup", rows), "travel setup[previous, task]"]
    day.trip = lambda last, o: times.get(last["task"] if last else o["agent"], {}).get(o["task"], 0)


def costs(day):
    """Terms to minimize, each as its text and its value for (option, end) pairs."""

    def late(option, end):
        return max(0, end - day.tasks[option["task"]]["due"])

    def weight(option):
        return day.tasks[option["task"]]["weight"]

    def load(plan, agent):
        return sum(option["hours"] for option, _ in plan if option["agent"] == agent)

    return [
        ("makespan", lambda plan: max((end for _, end in plan), default=0)),
        ("2 * makespan", lambda plan: 2 * max((end for _, end in plan), default=0)),
        ("sum(weight * end)", lambda plan: sum(weight(o) * end for o, end in plan)),
        ("sum(power * late(due))", lambda plan: sum(o["power"] * late(o, end) for o, end in plan)),
        ("sum(late(due) + price)", lambda plan: sum(late(o, end) + o["price"] for o, end in plan)),
        ("max(late(due))", lambda plan: max((late(*stop) for stop in plan), default=0)),
        (
            "max(weight * late(due))",
            lambda plan: max((weight(o) * late(o, e) for o, e in plan), default=0),
        ),
        (
            'sum(start where agent == "ann")',
            lambda plan: sum(e - o["hours"] for o, e in plan if o["agent"] == "ann"),
        ),
        ("sum(price)", lambda plan: sum(option["price"] for option, _ in plan)),
        ("max(sum(hours) per agent)", lambda plan: max(load(plan, agent) for agent in day.agents)),
    ]


def add_objective(day, rng, rewards=()):
    texts = []
    for level in range(rng.choice([1, 1, 2])):
        terms = rng.sample(costs(day), rng.choice([1, 1, 2]))
        text = " + ".join(name for name, _ in terms)

        def cost(plan, terms=terms):
            return sum(value(plan) for _, value in terms)

        if rewards and not level:
            name, reward = rng.choice(rewards)
            texts.append(f"maximize {name} - ({text})")
            day.levels.append(
                (-1, lambda plan, cost=cost, reward=reward: reward(plan) - cost(plan))
            )
        else:
            texts.append(f"minimize {text} + 1")
            day.levels.append((1, lambda plan, cost=cost: cost(plan) + 1))
    day.lines.append(" then ".join(texts))


def demand_all(day):
    day.lines.append("exactly 1 per task")
    day.overall.append(lambda chosen: len(chosen) == len(day.tasks))


def timed_day(rng):
    day, time = new_day(rng, rng.choice([3, 4, 4]))
    add_windows(day, rng, time)
    add_order(day, rng, time)
    return day, time


def routes(rng):
    day, time = timed_day(rng)
    add_one_at_a_time(day)
    if rng.random() < 0.7:
        add_travel(day, rng, time)
    if rng.random() < 0.4:
        add_crane(day, rng)
    demand_all(day)
    add_objective(day, rng)
    return day.case()


def overlaps(rng):
    day, _ = timed_day(rng)
    for text, rule in rng.sample(limits(day, rng), rng.choice([1, 2])):
        day.lines.append(f"{text} at a time")
        day.at_once.append(rule)
    demand_all(day)
    add_objective(day, rng)
    return day.case()


def optional_tasks(rng):
    day, time = timed_day(rng)
    if rng.random() < 0.6:
        add_one_at_a_time(day)
        if rng.random() < 0.4:
            add_travel(day, rng, time)
    else:
        add_crane(day, rng)

    def does(chosen, task):
        return any(option["task"] == task for option in chosen)

    demands = [
        ("at least 2", lambda chosen: len(chosen) >= 2),
        ('exactly 1 per task where task == "t2"', lambda chosen: does(chosen, "t2")),
        ("together t0, t1", per_agent(lambda own: does(own, "t0") == does(own, "t1"))),
        ("apart t1, t2", per_agent(lambda own: not (does(own, "t1") and does(own, "t2")))),
    ]
    for text, rule in [rng.choice(limits(day, rng)), *rng.sample(demands, rng.randint(0, 2))]:
        day.lines.append(text)
        day.overall.append(rule)

    def prices(plan, agent=None):
        return [option["price"] for option, _ in plan if agent in (None, option["agent"])]

    linear = ("4 * sum(price)", lambda plan: 4 * sum(prices(plan)))
    best = (
        "5 * sum(max(price) per agent)",
        lambda plan: 5 * sum(max(prices(plan, a), default=0) for a in day.agents),
    )
    root = (
        "9 * sum(sqrt(sum(price)) per agent)",
        lambda plan: 9 * sum(sum(prices(plan, a)) ** 0.5 for a in day.agents),
    )
    add_objective(day, rng, [linear, linear, linear, best, root])
    return day.case()


def add_exact_objective(day, rng, levels):
    """Terms in fractions, since a sum of floats loses cents beside a timestamp."""

    def each(plan, value):
        return [value(o, day.origin + exact(end)) for o, end in plan]

    def weighted(o, end):
        return exact(o["g"]) * end

    def late(o, end):
        return exact(o["g"]) * max(0, end - day.origin - exact(day.tasks[o["task"]]["due"]))

    terms = {
        "makespan": lambda plan: max(each(plan, lambda o, end: end), default=0),
        "sum(g * end)": lambda plan: sum(each(plan, weighted)),
        "max(g * end)": lambda plan: max(each(plan, weighted), default=0),
        "sum(g * late(due))": lambda plan: sum(each(plan, late)),
        "max(g * late(due))": lambda plan: max(each(plan, late), default=0),
        "sum(price)": lambda plan: sum(exact(o["price"]) for o, _ in plan),
        "sum(-3 * g)": lambda plan: sum(-3 * exact(o["g"]) for o, _ in plan),
    }
    chosen = [rng.sample(list(terms), rng.choice([1, 2])) for _ in range(levels)]
    day.lines.append(" then ".join(f"minimize {' + '.join(names)}" for names in chosen))
    day.levels += [
        (1, lambda plan, names=names: sum(terms[name](plan) for name in names)) for names in chosen
    ]


def timestamps(rng):
    day, time = new_day(rng, rng.choice([3, 4]), steps=(1, 1, 600, 0.25, 0.1))
    day.origin = 1_800_000_000
    for option in day.options:
        option["g"] = rng.choice([1, 1, 2, 3.5])
    add_windows(day, rng, time)
    add_order(day, rng, time)
    add_one_at_a_time(day)
    if rng.random() < 0.3:
        add_travel(day, rng, time)
    demand_all(day)
    add_exact_objective(day, rng, rng.choice([1, 1, 2]))
    return day.case().in_floats(error=1e-3)


def large_weights(rng):
    day, time = new_day(rng, rng.choice([2, 3]), steps=(1, 0.01, 0.01))
    for option in day.options:
        option["g"] = rng.choice([0.01, 1, 1e6, 3e6, 1e6 + 0.01, 3e6 + 0.01])
        option["hours"] += rng.choice([0, 2, 8])
        option["price"] = rng.choice([option["price"]] * 5 + [1e7, 1e20])
    if len(day.tasks) > 2:
        add_order(day, rng, time)
    if rng.random() < 0.7:
        add_one_at_a_time(day)
    if rng.random() < 0.6:
        demand_all(day)
    add_exact_objective(day, rng, 1)
    return day.case().in_floats(error=2e-5)


def twisted_days(rng):
    day, time = new_day(rng, 3, steps=(1, 0.5))
    for task, more in zip(day.tasks.values(), shifts(rng, 3), strict=True):
        task |= more
    for option in day.options:
        option["value"] = rng.randint(0, 5)
    add_windows(day, rng, time)

    def seen(chosen):
        return [option | {"of": day.tasks[option["task"]]} for option in chosen]

    def meetings(running):
        present = [person for option in seen(running) for person in people(option["of"])]
        return len(set(present)) == len(present)

    def one_shift(running):
        return len({option["of"]["shift"] for option in seen(running)}) <= 1

    at_once = {
        "at most 1 per each p in task.people": meetings,
        "at most 1 distinct shift": one_shift,
    }
    for text in rng.sample(list(at_once), rng.randint(1, 2)):
        day.lines.append(f"{text} at a time")
        day.at_once.append(at_once[text])
    twists = Twists(rng, vocabulary(list(day.tasks.values()), list(day.agents)))
    text, holds = twists.rule()
    day.overall.append(lambda chosen: holds(seen(chosen)))
    name, cost = twists.cost(1)
    day.lines += [text, f"minimize makespan + {name} - 3 * sum(value)"]

    def value(plan):
        chosen, makespan = seen(o for o, _ in plan), max((end for _, end in plan), default=0)
        return makespan + cost(chosen) - 3 * sum(option["value"] for option in chosen)

    day.levels.append((1, value))
    return day.case()


FAMILIES = (routes, overlaps, optional_tasks, timestamps, large_weights, twisted_days)
