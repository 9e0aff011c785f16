"""Fair division: shares and optima by trying every partition and every plan."""

from collections import Counter
from fractions import Fraction
from itertools import product

from tests.conformance.cases import Case
from tests.support import pipe_table

KIND = "allocation"
DIMENSIONS = ("time", "energy", "wear")


def true_share(values, count, chores):
    """Over all partitions, kept as sorted loads so that equal ones are tried once."""
    states = {(0,) * count}
    for value in values:
        states = {
            tuple(sorted((*loads[:k], loads[k] + value, *loads[k + 1 :])))
            for loads in states
            for k in range(count)
        }
    return min(loads[-1] for loads in states) if chores else max(loads[0] for loads in states)


class Chores:
    """Agents, tasks and costs in three dimensions, with ties, zeros, and agents who agree."""

    def __init__(self, draw, agents=None, tasks=None):
        self.agents = [f"a{k}" for k in range(agents or draw.randint(1, 3))]
        self.tasks = [f"t{k}" for k in range(tasks or draw.randint(1, 6))]
        self.ranges = {"energy": draw.choice([(2, 4), (2, 2), (0, 3), None]), "wear": (1, 3)}
        self.weights = {
            agent: [Fraction(draw.choice([0, 1, 2, 5, 7]), 10) for _ in DIMENSIONS]
            for agent in self.agents
        }
        times = draw.choice([[0, 1], [0, 1, 2, 3], range(1, 30), [1, 1, 2, 40]])
        common, self.amounts = [draw.choice(times) for _ in self.tasks], {}
        agree = draw.random() < 0.5
        for agent in self.agents:
            for task, shared in zip(self.tasks, common, strict=True):
                time = shared if agree else draw.choice(times)
                others = (
                    draw.randint(*(end * time for end in ends)) if ends else draw.randint(0, 50)
                    for ends in self.ranges.values()
                )
                self.amounts[agent, task] = (time, *others)

    def cost(self, agent, task):
        return sum(
            w * a for w, a in zip(self.weights[agent], self.amounts[agent, task], strict=True)
        )

    def shares(self, chores=True):
        return {
            agent: true_share([self.cost(agent, t) for t in self.tasks], len(self.agents), chores)
            for agent in self.agents
        }

    def totals(self, owner):
        return {a: sum(self.cost(a, t) for t in owner if owner[t] == a) for a in self.agents}

    def rank(self, agent, task, dimension):
        own = self.amounts[agent, task][dimension]
        return 1 + sum(self.amounts[agent, other][dimension] < own for other in self.tasks)

    def text(self, *statements, ranks=False):
        agents = [
            {"name": a} | {f"w_{d}": float(w) for d, w in zip(DIMENSIONS, weights, strict=True)}
            for a, weights in self.weights.items()
        ]
        options = [
            {"agent": a, "task": t}
            | {d: self.rank(a, t, k) if ranks else amounts[k] for k, d in enumerate(DIMENSIONS)}
            for (a, t), amounts in self.amounts.items()
        ]
        ratios = {d: " ratio {}..{}".format(*ends) for d, ends in self.ranges.items() if ends}
        dimensions = [f"dimension {d} weight agent.w_{d}{ratios.get(d, '')}" for d in DIMENSIONS]
        tables = [pipe_table("agents", agents), pipe_table("options", options)]
        return "\n".join([*tables, *dimensions, *["ranks only"] * ranks, *statements])


def owner_of(result):
    return {row["task"]: row["agent"] for row in result.plan}


def _rule(world, draw):
    most, time = draw.randint(1, 4), draw.randint(5, 60)
    first, last = world.tasks[0], world.tasks[-1]

    def times(owner):
        return [sum(world.amounts[a, t][0] for t in owner if owner[t] == a) for a in world.agents]

    def is_independent(owner):
        """Vectors (1, time) are independent if there are at most two, and they differ."""
        own = [[world.amounts[a, t][0] for t in owner if owner[t] == a] for a in world.agents]
        return all(len(set(held)) == len(held) <= 2 for held in own)

    rules = [
        (f"at most {most} per agent", lambda o: max(Counter(o.values()).values()) <= most),
        ("at least 1 per agent", lambda o: set(o.values()) == set(world.agents)),
        (f"sum(time) <= {time} per agent", lambda o: max(times(o)) <= time),
        ("independent(1, time) per agent", is_independent),
    ]
    if first != last:
        rules.append((f"together {first}, {last}", lambda o: o[first] == o[last]))
        rules.append((f"apart {first}, {last}", lambda o: o[first] != o[last]))
    return draw.choice(rules)


def _case(draw, chores, constrained, tie_break=False):
    world = Chores(draw)
    while not chores and not any(world.shares(chores).values()):
        world = Chores(draw)
    shares = world.shares(chores)
    rule, holds = _rule(world, draw) if constrained else ("", lambda owner: True)
    worst = "minimize max" if chores else "maximize min"
    objective = f"{worst}(sum(cost) / mms(cost) per agent)" + " then minimize sum(cost)" * tie_break

    def values(owner):
        totals = world.totals(owner)
        ratios = [totals[agent] / share for agent, share in shares.items() if share]
        first = max(ratios, default=0) if chores else -min(ratios)
        return (first, sum(totals.values()))[: 1 + tie_break]

    def stated(found):
        return (float(found[0] if chores else -found[0]), *map(float, found[1:]))

    def score(result):
        owner = owner_of(result)
        is_whole = len(result.plan) == len(owner) == len(world.tasks)
        return stated(values(owner)) if is_whole and holds(owner) else None

    def keeps_promise(result):
        totals, ratio = world.totals(owner_of(result)), result.guarantee["ratio"]
        return chores and all(totals[a] <= ratio * shares[a] * (1 + 1e-9) for a in shares)

    everyone = product(world.agents, repeat=len(world.tasks))
    owners = (dict(zip(world.tasks, agents, strict=True)) for agents in everyone)
    best = min((values(owner) for owner in owners if holds(owner)), default=None)
    text = world.text("exactly 1 per task", rule, objective)
    return Case(text, best and stated(best), score, keeps_promise)


def fair_chores(draw):
    return _case(draw, chores=True, constrained=False, tie_break=draw.random() < 0.3)


def fair_under_constraints(draw):
    return _case(draw, chores=True, constrained=True)


def fair_goods(draw):
    return _case(draw, chores=False, constrained=draw.random() < 0.5)


FAMILIES = [fair_chores, fair_under_constraints, fair_goods]
