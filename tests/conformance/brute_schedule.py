"""A small schedule in plain Python, and its optimum by trying every order."""

from dataclasses import dataclass, field
from fractions import Fraction
from itertools import permutations

from tests.conformance.cases import Case
from tests.support import pipe_table

NOISE = 1e-9


def exact(number):
    return Fraction(f"{number:.4f}")


@dataclass
class Day:
    """A plan is a list of (option, start), and an option is a dict of its columns."""

    tasks: dict
    agents: dict
    options: list
    lines: list = field(default_factory=list)
    arcs: list = field(default_factory=list)
    away: list = field(default_factory=list)
    at_once: list = field(default_factory=list)
    overall: list = field(default_factory=list)
    levels: list = field(default_factory=list)
    trip: object = None
    origin: int = 0

    def stamp(self, time):
        """A time as the model has it. Here times count from `origin`."""
        return float(self.origin + exact(time)) if self.origin else time

    def text(self):
        tasks = [task | {"due": self.stamp(task["due"])} for task in self.tasks.values()]
        tables = {"tasks": tasks, "agents": self.agents.values()}
        shown = [{k: v for k, v in o.items() if k not in ("from", "by")} for o in self.options]
        parts = [pipe_table(head, list(rows)) for head, rows in tables.items()]
        return "\n".join([*parts, pipe_table("options", shown), "duration hours", *self.lines])

    def fits(self, plan):
        """All but travel and the rules over the whole plan."""
        times = {option["task"]: (start, start + option["hours"]) for option, start in plan}
        for option, start in plan:
            end = start + option["hours"]
            if start < option["from"] - NOISE or end > option["by"] + NOISE:
                return False
            for agent, leaves, returns in self.away:
                if agent == option["agent"] and min(end, returns) - max(start, leaves) > NOISE:
                    return False
            running = [o for o, s in plan if s - NOISE <= start < s + o["hours"] - NOISE]
            if not all(rule(running) for rule in self.at_once):
                return False
        return all(
            times[b][0] >= times[a][1] + lag - NOISE
            for a, b, lag in self.arcs
            if a in times and b in times
        )

    def arrival(self, stop, option):
        previous, start = stop or (None, 0)
        return (
            start + (previous["hours"] if previous else -self.origin) + self.trip(previous, option)
        )

    def can_travel(self, plan):
        def works(route):
            pairs = zip([None, *route], route, strict=False)
            return all(start >= self.arrival(last, o) - NOISE for last, (o, start) in pairs)

        routes = ([stop for stop in plan if stop[0]["agent"] == agent] for agent in self.agents)
        return not self.trip or all(any(map(works, permutations(route))) for route in routes)

    def values(self, plan):
        chosen, done = [option for option, _ in plan], [option["task"] for option, _ in plan]
        if (
            len(set(done)) == len(done)
            and all(a in done for a, b, _ in self.arcs if b in done)
            and all(rule(chosen) for rule in self.overall)
            and self.fits(plan)
            and self.can_travel(plan)
        ):
            return tuple(value([(o, s + o["hours"]) for o, s in plan]) for _, value in self.levels)
        return None

    def starts(self, plan, option, thorough):
        """Some best plan starts each task as another ends, or as a wait runs out.

        Taking tasks by their start there, the first such time that fits is enough, unless a task
        can start as early as one that it waits for.
        """
        ends = [(o["task"], start + o["hours"]) for o, start in plan]
        times = {0, option["from"], *(back for _, _, back in self.away), *(e for _, e in ends)}
        waits = [(a, lag) for a, b, lag in self.arcs if b == option["task"]]
        times |= {end + lag for a, lag in waits for task, end in ends if task == a}
        route = [None, *(stop for stop in plan if stop[0]["agent"] == option["agent"])]
        arrivals = [self.arrival(stop, option) for stop in route] if self.trip else [0]
        fitting = (t for t in sorted({*times, *arrivals}) if self.fits([*plan, (option, t)]))
        if thorough:
            return list(fitting)
        if not {a for a, _ in waits} <= {task for task, _ in ends}:
            return []
        first = next((time for time in fitting if time >= arrivals[-1]), None)
        return [] if first is None else [first]

    def optimum(self):
        instant = self.trip and self.arcs and any(not o["hours"] for o in self.options)
        thorough = instant or any(lag < 0 for *_, lag in self.arcs)
        plans, seen, found = [[]], set(), []
        for plan in plans:
            found.append(self.values(plan))
            for option in self.options:
                if all(option["task"] != other["task"] for other, _ in plan):
                    for start in self.starts(plan, option, thorough):
                        longer = [*plan, (option, start)]
                        stops = [(o["agent"], round(s, 9), id(o)) for o, s in longer]
                        key = tuple(sorted(stops, key=lambda stop: stop[:2]))
                        if key not in seen:
                            seen.add(key)
                            plans.append(longer)
        signs = [sign for sign, _ in self.levels]
        return min(
            (values for values in found if values is not None),
            key=lambda values: [round(s * v, 8) for s, v in zip(signs, values, strict=True)],
            default=None,
        )

    def case(self):
        named = {(o["agent"], o["task"], o["device"]): o for o in self.options}

        def since(time):
            return round(time - self.origin, 5) if self.origin else time

        def score(result):
            rows = result.plan
            return self.values(
                [(named[r["agent"], r["task"], r["device"]], since(r["start"])) for r in rows]
            )

        return Case(self.text(), self.optimum(), score)
