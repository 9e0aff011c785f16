"""Random rounds, crews and re-planning, with their optima by brute force."""

import math
from itertools import combinations, product

from tests.conformance.brute_timetable import Shift
from tests.support import pipe_table

KIND = "schedule"
NOISE = 1e-9
IRRATIONAL = math.sqrt(2)


def new_shift(rng, agents, units=(1, 1, 1, 0.1, 1 / 3, IRRATIONAL)):
    def spot():
        return {"x": rng.randint(0, 2), "kind": rng.randint(0, 1)}

    tasks = {
        name: {"name": name, "due": rng.randint(1, 6), "weight": rng.choice([0, 1, 2, 3.5])}
        | spot()
        for name in ("t0", "t1", "t2")
    }
    people = {name: {"name": name, "wage": rng.choice([1, 2])} | spot() for name in agents}
    ways = [*((agent, "hand") for agent in agents), ("ann", "tool")]
    options = [
        {
            "agent": agent,
            "task": task,
            "device": device,
            "hours": 0 if rng.random() < 0.06 else rng.randint(1, 2),
            "price": rng.randint(0, 5),
            "power": rng.choice([0, 1, 2]),
            "change": rng.choice([-2, -1, 1, 1.5, 2]),
            "from": 0,
            "by": math.inf,
        }
        for task in tasks
        for agent, device in rng.sample(ways, len(agents))
    ]
    options[0]["hours"] = 1
    shift = Shift(tasks, people, options, rng.choice(units))
    shift.origin = 1_800_000_000 * (shift.unit == 1 and rng.random() < 0.15)
    shift.costs, shift.trip, shift.returns = [], None, False
    return shift


def add_windows(shift, rng, has_deadline=True):
    if rng.random() < 0.5 or shift.origin:
        shift.lines.append("release ready")
        for option in shift.options:
            option["from"] = rng.choice([0, 0, 1, 3])
            option["ready"] = shift.moment(option["from"])
    shift.horizon = 9 if has_deadline else 19
    if has_deadline:
        shift.lines.append("deadline latest")
        for option in shift.options:
            option["by"] = rng.choice([6, 9, 9, 9])
            option["latest"] = shift.moment(option["by"])


def add_absences(shift, rng, may_repeat=True):
    spans = [(rng.choice([*shift.agents, None]), s := rng.randint(0, 4), s + rng.randint(1, 2))]
    period = rng.choice([None, 4, 5]) if may_repeat and not shift.origin else None
    if not period:
        spans.append((rng.choice(list(shift.agents)), s := rng.randint(0, 5), s + 1))
    rows = [{"agent": a, "start": shift.moment(s), "end": shift.moment(e)} for a, s, e in spans]
    every = f" every {shift.length(period)}" if period else ""
    shift.lines.append(pipe_table(f"unavailable{every}", rows))
    laps = range(0, 40, period or 40)
    shift.away += [(a, s + lap, e + lap) for (a, s, e), lap in product(spans, laps)]


def add_pauses(shift, rng):
    shift.lines.append("pausable price != 3")
    for option in shift.options:
        option["pauses"] = option["price"] != 3
        option["hours"] += option is not shift.options[0] and rng.random() < 0.3


def running(plan, time):
    return [stop for stop in plan if stop.start <= time < stop.end]


def add_one_at_a_time(shift):
    shift.lines.append("at most 1 per agent at a time")
    shift.partial.append(
        lambda plan: (
            not any(
                a["agent"] == b["agent"] and max(a.start, b.start) < min(a.end, b.end)
                for a, b in combinations(plan, 2)
            )
        )
    )


def add_crane(shift):
    shift.lines.append("sum(power) <= 3 at a time")
    shift.partial.append(
        lambda plan: all(sum(s["power"] for s in running(plan, one.start)) <= 3 for one in plan)
    )


def times_of(plan, task):
    own = [stop for stop in plan if stop["task"] == task]
    return own and (own[0].start, max(stop.end for stop in own))


def add_order(shift, rng):
    before, after = sorted(rng.sample(list(shift.tasks), 2))
    lag, most = rng.choice([(0, 0), (0, 1), (0, None), (1, 2), (-2, -1), (-1, 1)])
    if lag or most is None:
        within = None if most is None else shift.length(most)
        row = {"before": before, "after": after, "lag": shift.length(lag), "within": within}
        shift.lines.append(pipe_table("precedences", [row]))
    else:
        shift.lines.append(f"{before} before {after} within {shift.length(most)}")

    def holds(plan):
        first, second = times_of(plan, before), times_of(plan, after)
        return not second or (
            first and lag <= second[0] - first[1] <= (99 if most is None else most)
        )

    shift.partial.append(holds)


def on_trips(shift, quantity):
    """A stop's `trip(E)`, for a function of two places."""

    def value(stop):
        home, here = shift.agents[stop["agent"]], shift.tasks[stop["task"]]
        last = shift.tasks[stop.previous["task"]] if stop.previous else home
        return quantity(last, here) + (
            quantity(here, home) if stop.is_last and shift.returns else 0
        )

    return value


def add_routes(shift, rng):
    shift.routed, shift.returns = True, rng.random() < 0.6
    add_one_at_a_time(shift)
    if shift.crews:
        shift.rules.append(lambda plan: len({(s["agent"], s["task"]) for s in plan}) == len(plan))
    places = [*shift.tasks, *shift.agents]
    table = {a: {b: rng.choice([0, 0, 1, 2]) for b in places} for a in places}

    def time(a, b):
        return (
            0
            if form == "none"
            else abs(a["x"] - b["x"])
            if form == "x"
            else table[a["name"]][b["name"]]
        )

    form = rng.choice(["x", "x", "matrix", "none"])
    if form == "x":
        shift.lines.append(f"travel {shift.unit} * abs(previous.x - task.x)")
    elif form == "matrix":
        rows = [
            {"from": a} | {b: shift.length(t) for b, t in row.items()} for a, row in table.items()
        ]
        shift.lines += [pipe_table("matrix setup", rows), "travel setup[previous, task]"]

    def lead(stop):
        last = shift.tasks[stop.previous["task"]] if stop.previous else shift.agents[stop["agent"]]
        return time(last, shift.tasks[stop["task"]])

    def tail(stop):
        return (
            time(shift.tasks[stop["task"]], shift.agents[stop["agent"]])
            * stop.is_last
            * shift.returns
        )

    def arrives(stop):
        return (stop.previous.end if stop.previous else -shift.origin) + lead(stop) <= stop.start

    shift.trip, shift.lead, shift.tail = form != "none", lead, tail
    shift.rules.append(lambda plan: all(map(arrives, plan)))
    if shift.returns:
        by = rng.choice([None, 7, 9])
        shift.lines.append("return" if by is None else f"return by {shift.moment(by)}")
        shift.rules.append(
            lambda plan: all(s.end + tail(s) <= (by or 99) for s in plan if s.is_last)
        )
    wash, driven = on_trips(shift, lambda a, b: 2 * a["kind"] - b["kind"]), on_trips(shift, time)
    washing = "trip(2 * previous.kind - task.kind)"
    sums = [(washing, wash), (f"price - 0.5 * {washing}", lambda s: s["price"] - 0.5 * wash(s))]
    if shift.trip:
        sums.append(("travel", lambda stop: shift.length(driven(stop))))
        wage = {name: agent["wage"] for name, agent in shift.agents.items()}
        sums.append(
            (
                "(hours + travel) * wage",
                lambda s: shift.length(s["hours"] + driven(s)) * wage[s["agent"]],
            )
        )
    text, value = rng.choice(sums)
    shift.costs.append((f"sum({text})", lambda plan: sum(map(value, plan))))
    if rng.random() < 0.5:
        summed, amount = rng.choice(sums)
        sign, limit = rng.choice(["<=", "<=", "<=", ">="]), rng.choice([-1, 1, 2.5, 4, 6])
        keys, groups = grouping(shift, rng)

        def excess(plan):
            offs = [sum(map(amount, own)) - limit for own in groups(plan)]
            return sum(max(0, off if sign == "<=" else -off) for off in offs)

        add_rule(shift, rng, f"sum({summed}) {sign} {limit}{keys}", excess)


def grouping(shift, rng):
    """The text after a rule, and a function from a plan to its groups."""
    keys, used = rng.choice(["agent", "agent", "task.kind", None]), rng.random() < 0.3

    def key(stop):
        return keys and (stop["agent"] if keys == "agent" else shift.tasks[stop["task"]]["kind"])

    kinds = {task["kind"] for task in shift.tasks.values()}
    every = {"agent": shift.agents, "task.kind": kinds, None: [None]}[keys]

    def groups(plan):
        found = ([stop for stop in plan if key(stop) == one] for one in every)
        return [own for own in found if own or not (used and keys)]

    return f" per {'used ' * used}{keys}" if keys else "", groups


def add_rule(shift, rng, text, excess):
    if rng.random() < 0.6:
        shift.lines.append(text)
        shift.rules.append(lambda plan: excess(plan) < NOISE)
    else:
        shift.lines.append(f"r{len(shift.lines)}: {text} else pay 1.5")
        shift.costs.append((f"penalty(r{len(shift.lines) - 1})", lambda plan: 1.5 * excess(plan)))


def spans(shift, rng):
    keys, groups = grouping(shift, rng)
    with_trips = keys.endswith("agent") and shift.routed

    def span(own):
        first = min(s.start - (with_trips and not s.previous and shift.lead(s)) for s in own)
        return max(s.end + (with_trips and shift.tail(s)) for s in own) - first

    return keys, lambda plan: [span(own) for own in groups(plan) if own]


def add_span_limit(shift, rng):
    (keys, lengths), most = spans(shift, rng), rng.randint(3, 6)

    def excess(plan):
        return shift.length(sum(max(0, length - most) for length in lengths(plan)))

    add_rule(shift, rng, f"span <= {shift.length(most)}{keys}", excess)


def add_running_total(shift, rng):
    keys, groups = grouping(shift, rng)
    for sign, limit in rng.sample(
        [(1, rng.choice([1, 2, 2.5])), (-1, rng.choice([0, -1]))], rng.randint(1, 2)
    ):
        shift.lines.append(f"sum(change) {'<=' if sign > 0 else '>='} {limit}{keys} so far")
        shift.rules.append(
            lambda plan, sign=sign, limit=limit: all(
                sign * (sum(s["change"] for s in own if s.start <= one.start) - limit) <= NOISE
                for own in groups(plan)
                for one in own
            )
        )


def add_kept_row(shift, rng):
    option, start = rng.choice([o for o in shift.options if o["task"] != "t0"]), rng.randint(0, 3)
    end = rng.choice([None, start + 1, start + 3])
    option["kept"] = start, end
    row = {role: option[role] for role in ("agent", "task", "device")}
    times = {"start": shift.moment(start), "end": end and shift.moment(end)}
    shift.lines.append(pipe_table("keep", [row | times]))
    shift.rules.append(lambda plan: any(stop.option is option for stop in plan))


def add_demand(shift, rng):
    forms = {"exactly 1 per task": [1], "at most 1 per task": [0, 1]}
    if shift.crews:
        shift.lines.append("crews")
        forms = {
            "exactly 2 per used task": [0, 2],
            "at least 1 per task": [1, 2, 3],
            "exactly people per task": None,
        }
    text = rng.choice([*forms, *list(forms)[-1 if shift.crews else 0 :][:1]])
    shift.lines.append(text)
    for name, task in shift.tasks.items():
        task["people"] = rng.choice([1, 2])
        shift.sizes[name] = forms[text] or [task["people"]]
    if 0 in shift.sizes["t0"]:
        shift.costs.append(("sum(-5 - price)", lambda plan: sum(-5 - s["price"] for s in plan)))


def timed_terms(shift, rng):
    """Terms to minimize, each as its text and its value."""
    length, moment = shift.length, shift.moment

    def due(stop):
        return shift.tasks[stop["task"]]["due"]

    def weight(stop):
        return shift.tasks[stop["task"]]["weight"]

    def late(stop):
        return length(max(0, stop.end - due(stop)))

    def early(stop):
        return length(max(0, due(stop) - stop.end))

    def tasks(plan):
        crews = ([stop for stop in plan if stop["task"] == task] for task in shift.tasks)
        return [max(crew, key=lambda stop: stop.end) for crew in crews if crew]

    def home(stop):
        return moment(stop.end + (shift.tail(stop) if shift.routed else 0))

    keys, lengths = spans(shift, rng)
    return [
        ("makespan", lambda plan: max(map(home, plan), default=0)),
        ("max(end)", lambda plan: max((moment(stop.end) for stop in plan), default=0)),
        ("sum(weight * late(due))", lambda plan: sum(weight(s) * late(s) for s in plan)),
        ("sum(early(due) + 2 * late(due))", lambda plan: sum(early(s) + 2 * late(s) for s in plan)),
        ("sum(power * early(due))", lambda plan: sum(s["power"] * early(s) for s in plan)),
        ("max(early(due))", lambda plan: max(map(early, plan), default=0)),
        ("sum(weight * (end > due))", lambda plan: sum(weight(s) * (s.end > due(s)) for s in plan)),
        ("sum(start)", lambda plan: sum(moment(stop.start) for stop in plan)),
        ("sum(price)", lambda plan: sum(stop["price"] for stop in plan)),
        (
            "sum(weight * late(due) + early(due) + 1 per used task)",
            lambda plan: sum(weight(s) * late(s) + early(s) + 1 for s in tasks(plan)),
        ),
        (
            "sum(start + 3 * (end > due) per used task)",
            lambda plan: sum(moment(s.start) + 3 * (s.end > due(s)) for s in tasks(plan)),
        ),
        *[(f"sum(2 * span{keys})", lambda plan: 2 * length(sum(lengths(plan))))] * (2 * bool(keys)),
    ]


def finished(shift, rng):
    add_demand(shift, rng)
    levels = [shift.costs + rng.sample(timed_terms(shift, rng), rng.randint(1, 2))]
    levels += [rng.sample(timed_terms(shift, rng), 1)] * (rng.random() < 0.3)
    texts = (" + ".join(text for text, _ in terms) for terms in levels)
    shift.lines.append(" then ".join(f"minimize {text}" for text in texts))
    shift.levels = [lambda plan, own=own: sum(value(plan) for _, value in own) for own in levels]
    return shift.case()


def add_some(shift, rng, chance):
    for add in (add_order, add_span_limit, add_running_total, add_kept_row):
        if rng.random() < chance:
            add(shift, rng)


def rounds(rng):
    shift = new_shift(rng, ["ann", "bob"])
    add_windows(shift, rng)
    add_routes(shift, rng)
    if rng.random() < 0.3:
        add_absences(shift, rng)
    add_some(shift, rng, 0.25)
    return finished(shift, rng)


def waits(rng):
    shift, has_deadline = new_shift(rng, ["ann", "bob"], (1, 1, 0.5, 0.1)), rng.random() < 0.8
    add_windows(shift, rng, has_deadline)
    add_absences(shift, rng, has_deadline)
    if rng.random() < 0.7:
        add_pauses(shift, rng)
    if has_deadline and rng.random() < 0.2:
        add_routes(shift, rng)
    else:
        rng.choice([add_one_at_a_time, add_crane])(shift)
    add_some(shift, rng, 0.35)
    return finished(shift, rng)


def crews(rng):
    pauses = rng.random() < 0.35
    shift = new_shift(rng, ["ann", "bob", "cy"], (1, 1, 0.1, *[IRRATIONAL] * (not pauses)))
    shift.crews = True
    add_windows(shift, rng)
    if rng.random() < 0.4:
        add_routes(shift, rng)
    else:
        add_one_at_a_time(shift)
    if rng.random() < 0.3:
        add_crane(shift)
    if pauses or rng.random() < 0.2:
        add_absences(shift, rng)
    if pauses:
        add_pauses(shift, rng)
    add_some(shift, rng, 0.25)
    return finished(shift, rng)


FAMILIES = (rounds, waits, crews)
