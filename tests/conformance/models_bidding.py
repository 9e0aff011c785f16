"""Small bidding models, solved by trying every timetable and every choice of bids."""

import itertools
import math
from collections import Counter

from tests.conformance.cases import Case
from tests.conformance.twists import Twists, Vocabulary
from tests.support import pipe_table

KIND = "bidding"
TOLERANCE = 1e-9


class Farm:
    """A visit is (slot, agent, client). Slots count from 1, and the others from 0."""

    def __init__(self, draw, zero_bids=0.9, unit=1):
        self.draw = draw
        self.slots, agents, clients = draw.choice([(2, 2, 3), (3, 2, 2), (2, 3, 2), (1, 3, 4)])
        self.resources = ["water", "feed"][: draw.randint(1, 2)]

        def amounts(most):
            return {name: round(draw.randint(0, most) * unit, 9) for name in self.resources}

        self.agents = [amounts(3) | {"cost": draw.choice([0, 0, 1, 2.5])} for _ in range(agents)]
        if draw.random() < 0.3:
            self.agents[1] = self.agents[0]
        self.far = [draw.randint(0, 3) for _ in range(clients)]
        self.price = {name: draw.randint(0, 2) for name in self.resources}
        self.supply = {
            name: draw.choice([None, None, round(5 * unit, 9)]) for name in self.resources
        }
        self.bids = [
            [
                amounts(0 if number == 0 and draw.random() < zero_bids else 4)
                | {
                    "wheat": draw.randint(0, 2 if number == 0 else 8),
                    "later_water": draw.randint(0, 1),
                    "value": draw.choice([0, 0, -1.5, 0.25]),
                }
                for number in range(draw.randint(2, 3))
            ]
            for _ in range(clients)
        ]

    def text(self):
        agents = [{"name": f"a{i}", **agent} for i, agent in enumerate(self.agents)]
        clients = [{"name": f"c{j}", "far": far} for j, far in enumerate(self.far)]
        resources = [
            {"name": name, "price": self.price[name], "supply": self.supply[name]}
            for name in self.resources
        ]
        # The clients' rows are interleaved, as a bid's number counts only those of its own client.
        bids = [
            {"client": f"c{j}", **own[number]}
            for number in range(3)
            for j, own in enumerate(self.bids)
            if number < len(own)
        ]
        return [
            pipe_table("agents", agents),
            pipe_table("clients", clients),
            pipe_table("resources", resources),
            pipe_table("products", [{"name": "wheat", "price": 5}]),
            pipe_table("bids", bids),
            f"slots {self.slots}",
        ]

    def timetables(self):
        clients = [None, *range(len(self.bids))]
        rounds = [
            [(i, j) for i, j in enumerate(choice) if j is not None]
            for choice in itertools.product(clients, repeat=len(self.agents))
        ]
        rounds = [pairs for pairs in rounds if len({j for _, j in pairs}) == len(pairs)]
        for day in itertools.product(rounds, repeat=self.slots):
            yield [(slot, i, j) for slot, pairs in enumerate(day, 1) for i, j in pairs]

    def carries(self, visits, client, bid):
        return all(
            bid[name] <= sum(self.agents[i][name] for _, i, j in visits if j == client) + TOLERANCE
            for name in self.resources
        )

    def is_supplied(self, bids):
        return all(
            supply is None or sum(bid[name] for bid in bids) <= supply + TOLERANCE
            for name, supply in self.supply.items()
        )

    def profit(self, visits, bids):
        paid = sum(self.price[name] * bid[name] for bid in bids for name in self.resources)
        later = sum(self.price["water"] * bid["later_water"] for bid in bids)
        travel = sum(self.agents[i]["cost"] for _, i, _ in visits)
        return sum(bid["value"] + 5 * bid["wheat"] for bid in bids) - paid - later - travel


def at_most(limit, keys):
    return max(Counter(keys).values(), default=0) <= limit


def is_forest(visits):
    tree = {}
    for _, agent, client in visits:
        ends = [("agent", agent), ("client", client)]
        for k in (0, 1):
            while ends[k] in tree:
                ends[k] = tree[ends[k]]
        if ends[0] == ends[1]:
            return False
        tree[ends[0]] = ends[1]
    return True


def rules_for_the_day(f):
    return [
        ("at most 1 per client", lambda v: at_most(1, (j for _, _, j in v))),
        ("at most 1 per agent, client", lambda v: at_most(1, (visit[1:] for visit in v))),
        ("at most 3", lambda v: len(v) <= 3),
        ("at least 1 per agent", lambda v: len({i for _, i, _ in v}) == len(f.agents)),
        ('exactly 2 where client == "c0"', lambda v: sum(j == 0 for _, _, j in v) == 2),
        ("sum(0.1 * client.far) <= 0.3", lambda v: sum(f.far[j] for _, _, j in v) <= 3),
        ("sum(client.far - 1) >= 1", lambda v: sum(f.far[j] - 1 for _, _, j in v) >= 1),
        (
            'options where agent != "a0" or client.far < 2',
            lambda v: all(i != 0 or f.far[j] < 2 for _, i, j in v),
        ),
    ]


def rules_on_slots(f):
    return [
        ("at most 1 per slot", lambda v: at_most(1, (s for s, _, _ in v))),
        (
            "at least 2 per slot",
            lambda v: all(sum(s == k + 1 for s, _, _ in v) >= 2 for k in range(f.slots)),
        ),
        ("at most 1 where slot == 1", lambda v: sum(s == 1 for s, _, _ in v) <= 1),
        ("sum(slot) <= 3 per agent", lambda v: at_most(3, (i for s, i, _ in v for _ in range(s)))),
        ("options where slot > client.far - 1", lambda v: all(s >= f.far[j] for s, _, j in v)),
        ('options where agent != "a0" or slot == 1', lambda v: all(i or s == 1 for s, i, _ in v)),
        # Each pair fits on its own, but not all of them in the slots that they are left.
        (
            'options where (slot == 1) == (agent == "a0" or client == "c0")',
            lambda v: all((s == 1) == (i == 0 or j == 0) for s, i, j in v),
        ),
    ]


def matroid_rules(f):
    return [
        ("acyclic(agent, client)", is_forest),
        (
            "independent(1, client.far) per agent",
            lambda v: (
                at_most(2, (i for _, i, _ in v)) and at_most(1, ((i, f.far[j]) for _, i, j in v))
            ),
        ),
    ]


def linear_objectives(f):
    return [
        ("maximize", "profit", f.profit),
        ("minimize", "3 - 2 * profit", lambda v, b: 3 - 2 * f.profit(v, b)),
        (
            "maximize",
            "profit - sum(client.far * slot)",
            lambda v, b: f.profit(v, b) - sum(f.far[j] * s for s, _, j in v),
        ),
        (
            "maximize",
            "profit + sum(client.far - 1)",
            lambda v, b: f.profit(v, b) + sum(f.far[j] - 1 for _, _, j in v),
        ),
        ("minimize", "profit", f.profit),
    ]


def heaviest(visits):
    return max(Counter(i for _, i, _ in visits).values(), default=0)


def case_of(f, rules, levels):
    signs = [1 if sense == "maximize" else -1 for sense, _, _ in levels]

    def values(visits, bids):
        return tuple(value(visits, bids) for _, _, value in levels)

    def plans():
        for visits in f.timetables():
            if all(holds(visits) for _, holds in rules):
                carried = [
                    [bid for bid in own if f.carries(visits, j, bid)]
                    for j, own in enumerate(f.bids)
                ]
                yield from (
                    values(visits, b) for b in itertools.product(*carried) if f.is_supplied(b)
                )

    def score(result):
        visits = [(r["slot"], int(r["agent"][1:]), int(r["client"][1:])) for r in result.plan]
        numbers = {row["client"]: row["bid"] for row in result.accepted}
        bids = [own[numbers[f"c{j}"] - 1] for j, own in enumerate(f.bids)]
        loads = list(zip(visits, (row["amounts"] for row in result.plan), strict=True))
        is_delivered = all(
            math.isclose(sum(load[name] for v, load in loads if v[2] == j), bid[name], abs_tol=1e-8)
            and all(0 <= load[name] <= f.agents[v[1]][name] + TOLERANCE for v, load in loads)
            for j, bid in enumerate(bids)
            for name in f.resources
        )
        fits = at_most(1, (v[:2] for v in visits)) and at_most(1, (v[::2] for v in visits))
        is_legal = all(holds(visits) for _, holds in rules) and f.is_supplied(bids)
        return values(visits, bids) if is_delivered and fits and is_legal else None

    def rank(found):
        return [round(sign * value, 9) for sign, value in zip(signs, found, strict=True)]

    objective = " then ".join(f"{sense} {text}" for sense, text, _ in levels)
    text = "\n".join([*f.text(), *(text for text, _ in rules), objective])
    return Case(text, max(plans(), key=rank, default=None), score)


def plain_bids(draw):
    f = Farm(draw, zero_bids=0.7, unit=draw.choice([1, 0.1, 1000]))
    return case_of(f, [], linear_objectives(f)[:1])


def limited_visits(draw):
    f = Farm(draw)
    rules = draw.sample(rules_for_the_day(f), draw.randint(1, 2))
    return case_of(f, rules, [draw.choice(linear_objectives(f))])


def unlike_slots(draw):
    f = Farm(draw)
    others = rules_for_the_day(f) + rules_on_slots(f) + 2 * matroid_rules(f)
    rules = [draw.choice(rules_on_slots(f)), *draw.sample(others, draw.randint(0, 1))]
    return case_of(f, rules, [draw.choice(linear_objectives(f))])


def several_aims(draw):
    f = Farm(draw)
    aims = [
        ("minimize", "sum(1)", lambda v, b: len(v)),
        ("minimize", "sum(slot)", lambda v, b: sum(s for s, _, _ in v)),
        ("minimize", "max(sum(1) per agent)", lambda v, b: heaviest(v)),
        (
            "maximize",
            "profit - 6 * max(sum(1) per agent)",
            lambda v, b: f.profit(v, b) - 6 * heaviest(v),
        ),
        (
            "maximize",
            "profit + sum(3 * sqrt(sum(1)) per client)",
            lambda v, b: (
                f.profit(v, b) + sum(3 * n**0.5 for n in Counter(j for _, _, j in v).values())
            ),
        ),
    ]
    levels = draw.sample([linear_objectives(f)[0], draw.choice(aims)], 2)
    rules = draw.sample(rules_for_the_day(f) + matroid_rules(f), draw.randint(0, 1))
    return case_of(f, rules, levels)


def cents_beside_millions(draw):
    f, share = Farm(draw), draw.choice([0.3, 1])
    for own in f.bids:
        base = 10**7 * (draw.random() < share)
        for bid in own:
            bid |= {"wheat": draw.randint(0, 1), "value": base + draw.randint(0, 30) / 100}
    rules = draw.sample(rules_for_the_day(f), draw.randint(0, 1))
    return case_of(f, rules, [draw.choice(linear_objectives(f))]).in_floats(error=1e-4)


def twisted_visits(draw):
    f = Farm(draw)
    agents, clients = range(len(f.agents)), range(len(f.bids))
    words = Vocabulary(
        keys=[("agent", lambda v: [v[1]], agents), ("client", lambda v: [v[2]], clients)],
        amounts=[("client.far", lambda v: f.far[v[2]])],
        values=[("client", lambda v: v[2]), ("agent", lambda v: v[1])],
        filters=[("slot + client.far > 2", lambda v: v[0] + f.far[v[2]] > 2)],
        line=("slot", lambda v: v[0], range(1, f.slots + 1)),
        clashes=[("other.slot == slot + 1", lambda a, b: b[0] == a[0] + 1)],
        likings=[("other.client.far - 1", lambda a, b: f.far[b[2]] - 1)],
    )
    twists = Twists(draw, words)
    rule, (text, cost) = twists.rule(), twists.cost(1)
    return case_of(
        f, [rule], [("maximize", f"profit - ({text})", lambda v, b: f.profit(v, b) - cost(v))]
    )


FAMILIES = [
    plain_bids,
    limited_visits,
    unlike_slots,
    several_aims,
    cents_beside_millions,
    twisted_visits,
]
