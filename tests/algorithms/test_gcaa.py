"""The auction: against the paper's algorithms written out plainly, on any radio graph."""

import itertools
import json
import math
import multiprocessing
import random

import pytest

import modelspec
from modelspec.algorithms.gcaa.agent import GcaaAgent
from modelspec.algorithms.gcaa.auction import CoalitionAuction, auction_refusal
from modelspec.model.allocation.fleet.feature import fleet_of
from modelspec.reductions.problem import problem_of
from tests.support import model_of, pairs, pipe_table, shared_cases, solved


class Market:
    """Agents, tasks and a radio graph. Half have coarse numbers, so that bids tie."""

    def __init__(self, seed, most_agents=8):
        draw = random.Random(seed)
        number = (lambda: draw.randint(0, 4) / 4) if seed % 2 else draw.random
        self.agents = [f"a{k}" for k in range(draw.randint(1, most_agents))]
        self.reward = {f"t{k}": 4 * number() for k in range(draw.randint(1, 4))}
        self.offers = {
            agent: {task: (number(), number() / 2) for task in self.reward if draw.random() < 0.9}
            for agent in self.agents
        }
        self.offers["a0"].setdefault("t0", (0.5, 0.25))
        density = draw.choice([0, 0.3, 0.6, 1])
        self.links = [
            pair for pair in itertools.combinations(self.agents, 2) if draw.random() < density
        ]

    def neighbours(self, agent):
        return [
            one if other == agent else other for one, other in self.links if agent in (one, other)
        ]

    def own_offers(self, agent):
        return [(task, self.reward[task], *offer) for task, offer in self.offers[agent].items()]

    def model(self):
        options = [
            {"agent": agent, "task": task, "p": repr(p), "cost": repr(cost)}
            for agent in reversed(self.agents)
            for task, (p, cost) in reversed(self.offers[agent].items())
        ]
        links = [{"agent": one, "neighbour": other} for one, other in [("a0", "a0"), *self.links]]
        lines = [
            f"agents {', '.join(self.agents)}",
            pipe_table("tasks", [{"name": t, "reward": repr(r)} for t, r in self.reward.items()]),
            pipe_table("options", options),
            pipe_table("communicate", links),
            "at most 1 per agent",
            "maximize sum(reward * chance(p) per task) - sum(cost)",
        ]
        return model_of("\n".join(lines))


def as_in_the_paper(market):
    """Each agent's task and bid, and the rounds until all are final or nothing changes."""
    agents = market.agents
    views = {i: dict.fromkeys(agents, (None, 0.0, False)) for i in agents}

    def select(i, view):
        best = (None, 0.0, False)
        for task, (p, cost) in market.offers[i].items():
            others = [k for k in agents if k != i and view[k][0] == task]
            undone = math.prod(1 - market.offers[k][task][0] for k in others)
            if (utility := market.reward[task] * p * undone - cost) > best[1]:
                best = (task, utility, False)
        return best

    for rounds in itertools.count(1):
        before = {i: dict(view) for i, view in views.items()}
        said = {i: view[i] if view[i][2] else select(i, view) for i, view in views.items()}
        for i, view in views.items():
            view.update({k: said[k] for k in (i, *market.neighbours(i))})
            task = view[i][0]
            rivals = [k for k in agents if task and view[k][0] == task and not view[k][2]]
            winner = max(rivals, key=lambda k, view=view: view[k][1], default=None)
            view.update(
                {k: (task, view[k][1], True) if k == winner else (None, 0.0, False) for k in rivals}
            )
        if views == before or all(views[i][i][2] for i in agents):
            return {i: views[i][i][:2] for i in agents if views[i][i][0]}, rounds


def held(model):
    fleet = fleet_of(model)
    outcome = CoalitionAuction(problem_of(model)).hold(
        model.levels[0].linear, fleet.circles(fleet.position)
    )
    return {row["agent"]: row["task"] for row in model.options.rows(outcome.plan)}, outcome


def test_it_is_the_papers_auction_and_settles_on_any_graph():
    for seed in range(400):
        market = Market(seed)
        (found, outcome), (wanted, rounds) = held(market.model()), as_in_the_paper(market)
        assert found == {agent: task for agent, (task, _) in wanted.items()}, seed
        assert outcome.expected == pytest.approx(sum(bid for _, bid in wanted.values()))
        assert outcome.rounds <= rounds <= 2 * len(market.agents) - 1
        assert outcome.messages == outcome.rounds * 2 * len(market.links)


def test_it_can_take_more_rounds_than_there_are_agents():
    market = Market(538, most_agents=5)
    assert (len(market.agents), held(market.model())[1].rounds) == (3, 4)


def in_one_process(market, rounds=None):
    robots = {a: GcaaAgent(a, market.agents, market.own_offers(a)) for a in market.agents}
    for count in itertools.count(1):
        said = {name: robot.bid() for name, robot in robots.items()}
        changed = [r.update(said[k] for k in market.neighbours(a)) for a, r in robots.items()]
        is_over = not any(changed) or all(robot.is_final for robot in robots.values())
        if count == rounds if rounds else is_over:
            return {name: robot.task for name, robot in robots.items() if robot.task}, count


def test_the_public_agents_agree_with_the_solver_and_further_rounds_change_nothing():
    for seed in range(100):
        market = Market(seed)
        found, outcome = held(market.model())
        theirs, rounds = in_one_process(market)
        assert theirs == found and rounds <= outcome.rounds, seed
        assert in_one_process(market, 2 * len(market.agents) + 3)[0] == found


def robot(name, fleet, offers, wires, report):
    agent = GcaaAgent(name, fleet, offers)
    for _ in range(agent.most_rounds):
        message = json.dumps(agent.bid()).encode()
        for wire in wires:
            wire.send_bytes(message)
        agent.update([json.loads(wire.recv_bytes()) for wire in wires])
    report.put((name, agent.task))


def test_agents_in_separate_processes_reach_the_same_assignment():
    markets = (Market(seed, most_agents=4) for seed in itertools.count())
    market = next(m for m in markets if len(m.links) == 4 and as_in_the_paper(m)[1] >= 3)
    context = multiprocessing.get_context("spawn")
    wires, report = {agent: [] for agent in market.agents}, context.Queue()
    for link in market.links:
        for agent, end in zip(link, context.Pipe(), strict=True):
            wires[agent].append(end)
    processes = [
        context.Process(
            target=robot,
            args=(a, market.agents, market.own_offers(a), wires[a], report),
            daemon=True,
        )
        for a in market.agents
    ]
    for process in processes:
        process.start()
    answers = dict(report.get(timeout=120) for _ in processes)
    for process in processes:
        process.join()
    assert {agent: task for agent, task in answers.items() if task} == held(market.model())[0]


def test_a_committed_agent_is_reckoned_with_from_the_first_bid():
    offers = [("near", 1.0, 0.9, 0.2), ("far", 1.0, 0.9, 0.5)]
    there = GcaaAgent("there", ["free", "there"], offers, committed="near")
    free = GcaaAgent("free", ["free", "there"], offers)
    free.update([there.message()])
    assert free.bid()["task"] == "far"
    assert (there.bid()["task"], there.is_final) == ("near", True)


@pytest.mark.parametrize(
    "arguments",
    [
        ("c", ["a", "b"], []),
        ("a", ["a", "a"], []),
        ("a", ["a"], [("t", 1, 1.5, 0)]),
        ("a", ["a"], [("t", -1, 0.5, 0)]),
        ("a", ["a"], [("t", 1, 0.5, math.nan)]),
        ("a", ["a"], [("t", 1, 0.5)]),
        ("a", ["a"], [("t", 1, 0.5, 0)], "u"),
    ],
)
def test_an_agent_refuses_bad_settings(arguments):
    with pytest.raises(modelspec.ModelError):
        GcaaAgent(*arguments)


@pytest.mark.parametrize(
    "change",
    [{"agent": "z"}, {"bid": "1"}, {"bid": math.inf}, {"chance": 2}, {"task": []}, {"final": "no"}],
)
def test_a_bad_message_is_refused_and_changes_nothing(change):
    ann, bob = (GcaaAgent(name, ["ann", "bob"], [("t", 1, 0.5, 0)]) for name in ("ann", "bob"))
    message = ann.bid()
    bob.bid()
    with pytest.raises(modelspec.ModelError, match="no message from an agent"):
        bob.update([message, message | change])
    assert bob.update([]) and bob.is_final


@pytest.mark.parametrize(("path", "optimum", "note"), shared_cases("coalition"))
def test_shared_cases_get_their_listed_assignment(path, optimum, note):
    result = solved(modelspec.load(path), "gcaa")
    assert pairs(result) == {tuple(pair.split(":")) for pair in note.split()[1:]}
    assert result.objective <= optimum + 1e-9 <= result.checked_bound + 2e-9


TWO = "agents ann, bob\ntasks fire, flood\n"
CHANCE = "maximize sum(chance(0.5) per task)"


def test_agents_that_cannot_hear_each_other_expect_too_much():
    """Both take the first task, and each counts its half; together they have three quarters."""
    result = solved(f"{TWO}communicate\n|agent|neighbour|\nat most 1 per agent\n{CHANCE}", "gcaa")
    assert result.solver == {
        "name": "gcaa",
        "rounds": 1,
        "messages": 0,
        "expected_utility": 1.0,
        "utility": pytest.approx(0.75),
    }
    assert result.checked_bound == pytest.approx(1.0)


def test_an_agent_with_no_slot_stays_idle_and_devices_are_offers():
    text = """
        agents
        | name | slots |
        | ann  | 0     |
        | bob  | 1     |
        tasks fire
        devices hose, foam
        at most slots per agent
        minimize sum(0.1) - sum(chance(0.8 if device == "foam" else 0.5) per task)
    """
    assert solved(text, "gcaa").plan == [{"agent": "bob", "task": "fire", "device": "foam"}]


@pytest.mark.parametrize(
    ("lines", "why"),
    [
        (CHANCE, "add `at most 1 per agent`"),
        (f"at most 2 per agent\n{CHANCE}", "may take several"),
        (f"exactly 1 per agent\n{CHANCE}", "line 3 (exactly 1 per agent) is a lower limit"),
        (f"at most 1 per agent\nat most 1 per task\n{CHANCE}", "line 4"),
        ("at most 1 per agent\nmaximize sum(sqrt(sum(1)) per task)", "is not one"),
        ("at most 1 per agent\nmaximize sum(chance(0.5) per agent)", "`per task`"),
        (f"at most 1 per agent\n{CHANCE} then minimize sum(1)", "tie-break"),
    ],
)
def test_it_says_why_it_does_not_apply(lines, why):
    assert why in auction_refusal(problem_of(model_of(TWO + lines)))
