"""A small schedule with whole times in plain Python, and its optimum by trying every start."""

import math
from dataclasses import dataclass, field
from itertools import combinations, permutations

from tests.conformance.cases import Case
from tests.support import pipe_table


@dataclass
class Stop:
    """A chosen option, which is a dict of its columns, with its times and its place in a route."""

    option: dict
    start: int
    end: int
    previous: object = None
    is_last: bool = False

    def __getitem__(self, column):
        return self.option[column]


@dataclass
class Shift:
    """Times here are whole. The model has them times `unit`, and its moments count from `origin`.

    `partial` rules hold for any part of a plan too. `routed` says that the order of stops matters.
    """

    tasks: dict
    agents: dict
    options: list
    unit: float = 1
    origin: int = 0
    horizon: int = 9
    crews: bool = False
    routed: bool = False
    lines: list = field(default_factory=list)
    away: list = field(default_factory=list)
    sizes: dict = field(default_factory=dict)
    partial: list = field(default_factory=list)
    rules: list = field(default_factory=list)
    levels: list = field(default_factory=list)

    def length(self, time):
        return time * self.unit

    def moment(self, time):
        return self.origin + time * self.unit

    def text(self):
        tasks = [task | {"due": self.moment(task["due"])} for task in self.tasks.values()]
        hidden = ("from", "by", "kept", "pauses")
        options = [{k: v for k, v in o.items() if k not in hidden} for o in self.options]
        options = [option | {"hours": self.length(option["hours"])} for option in options]
        tables = {"tasks": tasks, "agents": list(self.agents.values()), "options": options}
        parts = [pipe_table(head, rows) for head, rows in tables.items()]
        return "\n".join([*parts, "duration hours", *self.lines])

    def stop(self, option, start):
        """The option from this start, or None if it cannot start then."""
        away = {t for a, s, e in self.away if a in (None, option["agent"]) for t in range(s, e)}
        kept_start, kept_end = option.get("kept", (None, None))
        end, work = start, option["hours"]
        while work:
            work -= not (option.get("pauses") and end in away)
            end += 1
        if kept_start is not None:
            return Stop(option, start, kept_end or end) if start == kept_start else None
        held = range(start, min(start + 1, end) if option.get("pauses") else end)
        fits = option["from"] <= start and end <= option["by"] and not away.intersection(held)
        return Stop(option, start, end) if fits else None

    def values(self, plan):
        """For a plan whose stops at one instant are in the order of their rows."""
        for agent in self.agents:
            own = (stop for stop in plan if stop["agent"] == agent)
            route = sorted(own, key=lambda stop: (stop.start, stop.end))
            for number, stop in enumerate(route):
                stop.previous = route[number - 1] if number else None
                stop.is_last = stop is route[-1]
        if all(rule(plan) for rule in self.rules):
            return tuple(value(plan) for value in self.levels)
        return None

    def _crews(self, task):
        own = [option for option in self.options if option["task"] == task]
        for size in self.sizes[task]:
            for crew in combinations(own, size):
                for start in range(self.horizon + 1 if crew else 1):
                    if None not in (stops := [self.stop(option, start) for option in crew]):
                        yield stops

    def optimum(self):
        plans = [[]]
        for task in self.tasks:
            crews = list(self._crews(task))
            longer = (plan + crew for plan in plans for crew in crews)
            plans = [plan for plan in longer if all(rule(plan) for rule in self.partial)]
        found = []
        for plan in plans:
            lasting = [stop for stop in plan if stop.end > stop.start or not self.routed]
            instant = [stop for stop in plan if stop.end == stop.start and self.routed]
            found += [self.values([*lasting, *order]) for order in permutations(instant)]
        found = [values for values in found if values is not None]
        return min(found, key=lambda values: [round(value, 6) for value in values], default=None)

    def score(self, result):
        named = {(o["agent"], o["task"], o["device"]): o for o in self.options}
        starts = [(row["start"] - self.origin) / self.unit for row in result.plan]
        assert all(math.isclose(start, round(start), abs_tol=1e-5) for start in starts)
        options = (named[row["agent"], row["task"], row["device"]] for row in result.plan)
        plan = [
            self.stop(option, round(start)) for option, start in zip(options, starts, strict=True)
        ]
        if None in plan or not all(rule(plan) for rule in self.partial):
            return None
        for task, sizes in self.sizes.items():
            crew = [stop.start for stop in plan if stop["task"] == task]
            if len(crew) not in sizes or len(set(crew)) > 1:
                return None
        return self.values(plan)

    def case(self):
        return Case(self.text(), self.optimum(), self.score, error=1e-3 if self.origin else None)
