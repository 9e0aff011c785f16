"""Random planning models, solved by trying every bundle of every agent."""

from functools import cache
from itertools import combinations, product

from tests.conformance.cases import Case
from tests.conformance.twists import Twists, Vocabulary
from tests.support import pipe_table

KIND = "planning"
LEAST_USE = 0.001


class Process:
    """`actions[state, action, step]` is (reward, needs), and `moves[...]` a chance by next state."""

    def __init__(self, rng, name, resources, horizon, timed):
        self.name, self.horizon = name, horizon
        self.states = [f"s{k}" for k in range(rng.randint(2, 3))]
        self.actions, self.moves = {}, {}
        for state in self.states:
            self.add(rng, (state, "go", None), rng.randint(-2, 1), ())
            for action in ("work", "fix")[: rng.randint(1, 2)]:
                needs = tuple(rng.sample(resources, rng.choice([0, 1, 1, 1, 1, 2])))
                self.add(rng, (state, action, None), rng.randint(-4, 4 + 12 * len(needs)), needs)
            if timed:
                key = (state, rng.choice(["work", "rush"]), rng.randrange(horizon + 1))
                self.add(rng, key, rng.randint(-5, 20), (rng.choice(resources),))
                if rng.random() < 0.5:
                    self.moves[state, "go", rng.randrange(horizon)] = self.lottery(rng)

    def add(self, rng, key, reward, needs):
        self.actions[key] = (reward, needs)
        if rng.random() < 0.9:
            self.moves[key] = self.lottery(rng)

    def lottery(self, rng):
        chance = rng.choice([1, 0.8, 0.5])
        first, second = rng.choice(self.states), rng.choice([*self.states, *self.states, "over"])
        return {first: 1} if first == second else {first: chance, second: round(1 - chance, 1)}

    def at(self, state, step):
        """Each action's reward, needs and outcomes."""
        found = {}
        for when in (None, step):
            for (own, action, stated), (reward, needs) in self.actions.items():
                if own == state and stated == when:
                    usual = self.moves.get((state, action, None), {})
                    found[action] = (reward, needs, self.moves.get((state, action, step), usual))
        return found


class Problem:
    def __init__(self, rng, kinds, agents=3, horizon=3, timed=False, as_tasks=False):
        self.rng, self.horizon, self.as_tasks = rng, horizon, as_tasks
        self.kind = {f"r{k}": kind for k, kind in enumerate(kinds)}
        self.resources, self.agents = list(self.kind), [f"a{k}" for k in range(agents)]
        self.supply = {r: 1 if as_tasks else rng.choice([1, 1, 2, 3, None]) for r in self.kind}
        self.weight = {r: rng.choice([1, 2, 3, 1.5]) for r in self.kind}
        self.processes = [Process(rng, f"p{k}", self.resources, horizon, timed) for k in range(2)]
        self.process = {a: rng.choice(self.processes) for a in self.agents}
        self.start = {
            a: rng.choice([{"s0": 1}, {"s1": 1}, {"s0": 0.3, "s1": 0.7}]) for a in self.agents
        }
        self.budget = {a: rng.randint(1, 3) for a in self.agents}
        self.lines = ["at most agent.budget per agent"]
        self.own_rules = [lambda agent, bundle: len(bundle) <= self.budget[agent]]
        self.joint_rules, self.dependent = [], set()
        self.objective, self.levels = "maximize reward", lambda reward, units: (reward,)
        self.signs = (1,)

    def units(self):
        return [
            (r, t)
            for r in self.kind
            for t in ([None] if self.kind[r] == "held" else range(self.horizon))
        ]

    def unit(self, resource, step):
        return resource, None if self.kind[resource] == "held" else step

    def value(self, agent, bundle):
        """The best expected reward, or None if the dependent units cannot all be used."""
        process = self.process[agent]

        @cache
        def best(state, step):
            choices = process.at(state, step).values() if step < self.horizon else ()
            return max(
                (
                    reward + sum(p * best(other, step + 1) for other, p in outcomes.items())
                    for reward, needs, outcomes in choices
                    if all(self.unit(r, step) in bundle for r in needs)
                ),
                default=0.0,
            )

        if any(r in self.dependent for r, _ in bundle):
            return self.value_with_least_use(agent, bundle)
        return sum(p * best(state, 0) for state, p in self.start[agent].items())

    def value_with_least_use(self, agent, bundle):
        from scipy.optimize import linprog

        process = self.process[agent]
        choices = [
            (step, state, *said)
            for step, state in product(range(self.horizon), process.states)
            for said in process.at(state, step).values()
            if all(self.unit(r, step) in bundle for r in said[1])
        ]
        nodes = list(product(range(self.horizon), process.states))
        required = [unit for unit in bundle if unit[0] in self.dependent]
        solution = linprog(
            [-reward for _, _, reward, _, _ in choices],
            [
                [-(unit in [self.unit(r, t) for r in needs]) for t, _, _, needs, _ in choices]
                for unit in required
            ],
            [-LEAST_USE] * len(required),
            [
                [
                    ((t, s) == node) - (t + 1 == node[0]) * outcomes.get(node[1], 0)
                    for t, s, _, _, outcomes in choices
                ]
                for node in nodes
            ],
            [(step == 0) * self.start[agent].get(state, 0) for step, state in nodes],
        )
        return -solution.fun if solution.status == 0 else None

    def is_jointly_allowed(self, units):
        counts = [sum(unit[1] == r for unit in units) for r in self.resources]
        within = all(
            limit is None or n <= limit
            for n, limit in zip(counts, self.supply.values(), strict=True)
        )
        return within and all(rule(units) for rule in self.joint_rules)

    def optimum(self):
        offers = []
        for agent in self.agents:
            bundles = (
                b for n in range(self.budget[agent] + 1) for b in combinations(self.units(), n)
            )
            allowed = (b for b in bundles if all(rule(agent, b) for rule in self.own_rules))
            # Neither the objective nor a joint rule reads the steps, so the best timing will do.
            best = {}
            for bundle in allowed:
                value, key = self.value(agent, bundle), tuple(r for r, _ in bundle)
                if value is not None and (key not in best or value > best[key][0]):
                    best[key] = (value, [(agent, *unit) for unit in bundle])
            offers.append(best.values())
        plans = (
            (sum(v for v, _ in picked), [u for _, own in picked for u in own])
            for picked in product(*offers)
        )
        return max(
            (
                self.levels(reward, units)
                for reward, units in plans
                if self.is_jointly_allowed(units)
            ),
            key=lambda values: [
                round(sign * v, 9) for sign, v in zip(self.signs, values, strict=True)
            ],
            default=None,
        )

    def follow(self, agent, bundle, policies):
        """The expected reward of the result's own policy, or None if it breaks a rule."""
        chances, total, uses = dict(self.start[agent]), 0.0, dict.fromkeys(bundle, 0.0)
        for step in range(self.horizon):
            following = {}
            for state, chance in chances.items():
                actions = self.process[agent].at(state, step)
                rows = [
                    r
                    for r in policies
                    if (r["agent"], r["step"], r["state"]) == (agent, step, state)
                ]
                if chance and actions and abs(sum(row["probability"] for row in rows) - 1) > 1e-9:
                    return None
                for row in rows:
                    (reward, needs, outcomes), flow = (
                        actions[row["action"]],
                        chance * row["probability"],
                    )
                    total += flow * reward
                    for resource in needs:
                        if self.unit(resource, step) not in bundle:
                            return None
                        uses[self.unit(resource, step)] += flow
                    for other, p in outcomes.items():
                        following[other] = following.get(other, 0) + flow * p
            chances = following
        is_used = all(
            used >= LEAST_USE - 1e-9 for (r, _), used in uses.items() if r in self.dependent
        )
        return total if is_used else None

    def score(self, result):
        units = [(row["agent"], row["resource"], row["step"]) for row in result.plan]
        bundles = {a: [unit[1:] for unit in units if unit[0] == a] for a in self.agents}
        rewards = [self.follow(a, bundle, result.policies) for a, bundle in bundles.items()]
        lawful = all(rule(a, bundle) for a, bundle in bundles.items() for rule in self.own_rules)
        return (
            self.levels(sum(rewards), units)
            if lawful and None not in rewards and self.is_jointly_allowed(units)
            else None
        )

    def case(self):
        stock = [{"name": r, "weight": self.weight[r]} for r in self.resources]
        if not self.as_tasks:
            stock = [
                row | {"supply": self.supply[row["name"]], "kind": self.kind[row["name"]]}
                for row in stock
            ]
        tables = {
            "agents": [
                {"name": a, "process": self.process[a].name, "budget": self.budget[a]}
                for a in self.agents
            ],
            "starts": [
                {"agent": a, "state": s, "probability": p}
                for a in self.agents
                for s, p in self.start[a].items()
            ],
            "tasks" if self.as_tasks else "resources": stock,
            "actions": [
                {
                    "process": p.name,
                    "state": s,
                    "action": a,
                    "step": t,
                    "reward": reward,
                    "needs": "; ".join(needs),
                }
                for p in self.processes
                for (s, a, t), (reward, needs) in p.actions.items()
            ],
            "transitions": [
                {
                    "process": p.name,
                    "state": s,
                    "action": a,
                    "step": t,
                    "next": other,
                    "probability": chance,
                }
                for p in self.processes
                for (s, a, t), outcomes in p.moves.items()
                for other, chance in outcomes.items()
            ],
        }
        lines = [
            *(pipe_table(*table) for table in tables.items()),
            f"horizon {self.horizon}",
            *self.lines,
        ]
        return Case("\n".join([*lines, self.objective]), self.optimum(), self.score)


def some_kinds(rng, count=3):
    return [rng.choice(["held", "consumed"]) for _ in range(count)]


def supplies(rng):
    kinds = rng.choice([["held"] * 4, ["consumed"] * 3, some_kinds(rng)])
    problem = Problem(rng, kinds, horizon=rng.randint(2, 4), timed=rng.random() < 0.5)
    if rng.random() < 0.5:
        limit = rng.choice([2, 3, 3.5, 4])
        problem.lines.append(f"sum(resource.weight) <= {limit} per agent")
        problem.own_rules.append(
            lambda _, bundle: sum(problem.weight[r] for r, _ in bundle) <= limit
        )
    return problem.case()


def dependencies(rng):
    as_tasks, form = rng.random() < 0.4, rng.choice(["before", "before", "together", "both"])
    third = "consumed" if as_tasks else rng.choice(["held", "consumed"])
    problem = Problem(rng, ["consumed", "consumed", third], 2, 3, rng.random() < 0.5, as_tasks)
    problem.budget = {agent: rng.randint(2, 3) for agent in problem.agents}
    if form != "together":
        problem.lines.append("r0 before r1")
        problem.dependent |= {"r0", "r1"}
        problem.own_rules.append(
            lambda _, bundle: all(
                any(q == "r0" and u < t for q, u in bundle) for r, t in bundle if r == "r1"
            )
        )
    if form != "before":
        problem.lines.append("together r1, r2")
        problem.dependent |= {"r1", "r2"}
        problem.own_rules.append(
            lambda _, bundle: sum((r == "r1") - (r == "r2") for r, _ in bundle) == 0
        )
    return problem.case()


def other_constraints(rng):
    problem = Problem(rng, some_kinds(rng), agents=rng.randint(2, 3))
    weight, least, total = problem.weight, rng.randint(1, 3), rng.randint(2, 7)
    own = {
        "apart r0, r1": lambda _, bundle: not {"r0", "r1"} <= {r for r, _ in bundle},
        "a0 combines {r0}, {r1, r2}": lambda a, b: a != "a0" or len({r == "r0" for r, _ in b}) < 2,
        f"at least {least - 1} per agent": lambda _, bundle: len(bundle) >= least - 1,
        "at most 1 per agent, step": lambda _, b: all(
            t is None or t != u for (_, t), (_, u) in combinations(b, 2)
        ),
        'options where not (agent == "a1" and resource == "r2")': lambda a, b: (
            a != "a1" or all(r != "r2" for r, _ in b)
        ),
    }
    joint = {
        f'exactly {least} where resource == "r0"': lambda units: (
            sum(u[1] == "r0" for u in units) == least
        ),
        f"sum(resource.weight) <= {total}": lambda units: sum(weight[u[1]] for u in units) <= total,
        "independent(1, resource.weight)": lambda units: (
            len({weight[u[1]] for u in units}) == len(units) <= 2
        ),
        'sum((resource == "r1") - (resource == "r2")) <= 0': lambda us: (
            sum((u[1] == "r1") - (u[1] == "r2") for u in us) <= 0
        ),
    }
    for line in rng.sample([*own, *joint], rng.randint(1, 3)):
        problem.lines.append(line)
        (problem.own_rules if line in own else problem.joint_rules).append((own | joint)[line])
    return problem.case()


def objectives(rng):
    problem = Problem(rng, some_kinds(rng), timed=True)

    def load(units):
        return sum(problem.weight[unit[1]] for unit in units)

    problem.objective, problem.signs, problem.levels = rng.choice(
        [
            ("maximize reward - 2 * sum(resource.weight)", (1,), lambda r, u: (r - 2 * load(u),)),
            (
                "minimize 5 + sum(resource.weight) - reward / 2",
                (-1,),
                lambda r, u: (5 + load(u) - r / 2,),
            ),
            (
                "maximize reward + sum(resource.weight - 2)",
                (1,),
                lambda r, u: (r + load(u) - 2 * len(u),),
            ),
            (
                "maximize reward then minimize sum(resource.weight)",
                (1, -1),
                lambda r, u: (r, load(u)),
            ),
            (
                "maximize sum(resource.weight) then maximize reward",
                (1, 1),
                lambda r, u: (load(u), r),
            ),
        ]
    )
    return problem.case()


def large_rewards(rng):
    """A large constant, or a large reward for every first step, beside the small ones."""
    problem, big = Problem(rng, some_kinds(rng), agents=2), rng.choice([10**7, 1_800_000_000])
    if rng.random() < 0.5:
        problem.objective = f"maximize reward + {big}"
        problem.levels = lambda reward, units: (reward + big,)
    else:
        for process in problem.processes:
            for (state, action, _), (reward, needs) in list(process.actions.items()):
                process.actions[state, action, 0] = (reward + 10**7, needs)
    return problem.case().in_floats(error=2e-3)


def twisted_units(rng):
    problem = Problem(rng, some_kinds(rng), agents=2)
    weight = problem.weight
    words = Vocabulary(
        keys=[("agent", lambda u: [u[0]], problem.agents)],
        amounts=[("resource.weight", lambda u: weight[u[1]])],
        values=[("resource", lambda u: u[1])],
        filters=[("resource.weight > 1", lambda u: weight[u[1]] > 1)],
        clashes=[("other.resource != resource", lambda a, b: a[1] != b[1])],
        likings=[("other.resource.weight - 2", lambda a, b: weight[b[1]] - 2)],
    )
    twists = Twists(rng, words)
    (line, holds), (text, cost) = twists.rule(), twists.cost(1)
    problem.lines.append(line)
    problem.joint_rules.append(holds)
    problem.objective = f"maximize reward - ({text})"
    problem.levels = lambda reward, units: (reward - cost(units),)
    return problem.case()


FAMILIES = (supplies, dependencies, other_constraints, objectives, large_rewards, twisted_units)
