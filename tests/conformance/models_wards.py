"""Small wards, in which every agent's rules lie along the days, solved by trying every roster."""

from itertools import groupby, product

from tests.conformance.cases import Case
from tests.support import pipe_table

KIND = "allocation"
AGENTS, SHIFTS = ["a0", "a1"], {"E": 2, "L": 3}
# More days than a diagram follows a total for, with few options so that all plans can be tried.
DAYS = 10


def _off(roster, free, at_most, limit):
    """By how much the runs of a roster, which maps days to shifts, are too long or too short."""
    runs = [(on, len(list(run))) for on, run in groupby(d in roster for d in range(DAYS))]
    lengths = [length for on, length in (runs if at_most else runs[1:-1]) if on != free]
    return sum(max(0, length - limit if at_most else limit - length) for length in lengths)


def _agent_rules(draw):
    """Each as its text, and the amount by which a roster breaks it."""
    longest, most, least = draw.randint(2, 4), draw.randint(8, 15), draw.randint(2, 7)

    def hours(roster):
        return sum(map(SHIFTS.get, roster.values()))

    others = [
        ("at least 2 consecutive day per agent", lambda r: _off(r, False, False, 2)),
        ("at least 2 consecutive free day per agent", lambda r: _off(r, True, False, 2)),
        ("at most 4 consecutive free day per agent", lambda r: _off(r, True, True, 4)),
        (f"sum(hours) <= {most} per agent", lambda r: max(0, hours(r) - most)),
        (f"sum(hours) >= {least} per agent", lambda r: max(0, least - hours(r))),
        (
            "at most 2 distinct floor(day / 3) per agent",
            lambda r: max(0, len({day // 3 for day in r}) - 2),
        ),
        (
            'apart where other.day == day + 1 and shift == "L" and other.shift == "E"',
            lambda r: sum(r[day] == "L" and r.get(day + 1) == "E" for day in r),
        ),
    ]
    first = f"at most {longest} consecutive day per agent", lambda r: _off(r, False, True, longest)
    return [first, *draw.sample(others, draw.randint(2, 5))]


def wards(draw):
    tasks = {(d, s): draw.choice([0, 1, 1, 2]) for d in range(DAYS) for s in SHIFTS}
    values = {agent: {} for agent in AGENTS}
    for own in values.values():
        for day in [0, DAYS - 1, *draw.sample(range(1, DAYS - 1), 5)]:
            for shift in draw.sample(sorted(SHIFTS), draw.choice([1, 1, 1, 2])):
                own[day, shift] = draw.randint(-2, 5)
    rules = [(*rule, draw.choice([None, None, 1, 2.5, 6])) for rule in _agent_rules(draw)]
    under, is_capped = draw.choice([3, 10]), draw.random() < 0.4

    def own_cost(agent, roster):
        if any(price is None and off(roster) for _, off, price in rules):
            return None
        paid = sum(price * off(roster) for _, off, price in rules if price)
        return paid - sum(values[agent][task] for task in roster.items())

    def cover_cost(rosters):
        taken = [task for roster in rosters for task in roster.items()]
        if is_capped and len(set(taken)) < len(taken):
            return None
        return under * (
            sum(tasks.values()) - sum(min(tasks[t], taken.count(t)) for t in set(taken))
        )

    def allowed(agent):
        days = [[None, *(s for s in SHIFTS if (d, s) in values[agent])] for d in range(DAYS)]
        rosters = ({d: s for d, s in enumerate(pick) if s} for pick in product(*days))
        return [(r, cost) for r in rosters if (cost := own_cost(agent, r)) is not None]

    def score(result):
        rows = [(row["agent"], int(row["task"][1:]), row["task"][0]) for row in result.plan]
        rosters = [{day: shift for who, day, shift in rows if who == agent} for agent in AGENTS]
        costs = [*map(own_cost, AGENTS, rosters), cover_cost(rosters)]
        return None if None in costs or sum(map(len, rosters)) < len(rows) else (sum(costs),)

    costs = [
        cost + one[1] + other[1]
        for one, other in product(*map(allowed, AGENTS))
        if (cost := cover_cost([one[0], other[0]])) is not None
    ]
    shifts = [
        {"name": f"{s}{d}", "day": d, "shift": s, "hours": SHIFTS[s], "need": need}
        for (d, s), need in tasks.items()
    ]
    options = [
        {"agent": agent, "task": f"{s}{d}", "value": value}
        for agent in AGENTS
        for (d, s), value in values[agent].items()
    ]
    lines = [
        "agents a0, a1",
        pipe_table("tasks", shifts),
        pipe_table("options", options),
        "at most 1 per agent, day",
        *(text + (f" else pay {price}" if price else "") for text, _, price in rules),
        f"at least task.need per task else pay {under}",
        *["at most 1 per task"] * is_capped,
        "minimize penalty - sum(value)\n",
    ]
    return Case("\n".join(lines), (min(costs),) if costs else None, score)


FAMILIES = [wards]
