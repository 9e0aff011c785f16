"""Which models are flows, and what the auction makes of them."""

import random

import pytest

import modelspec
from modelspec.run.supervisor import Settings, Supervisor
from modelspec.solvers.allocation.solvers import Auction
from tests.support import model_of, pipe_table, solved

GRID = "agents a, b, c\ntasks 1..3\n"


def random_counts(seed):
    """Limits by agent, team and in all on one side; by task and zone on the other."""
    draw = random.Random(seed)
    options = [
        {"agent": f"a{a}", "task": f"t{t}", "device": f"d{d}", "team": a // 2, "zone": t // 3}
        | {"cost": draw.randint(-9, 9) / draw.choice([1, 1, 7])}
        for a in range(4)
        for t in range(6)
        for d in range(2)
        if draw.random() < 0.6
    ]
    keys = ["per agent", "per agent", "per team", "", "per task", "per zone", "per agent, task"]
    rules = ["at most 1", "at most 2", "at most 4", "at least 1", "exactly 1", "exactly 2"]
    limits = [f"{draw.choice(rules)} {key}" for key in draw.sample(keys, draw.randint(0, 4))]
    return model_of("\n".join([pipe_table("options", options), *limits, "minimize sum(cost)"]))


def test_nested_limits_are_solved_and_proved_with_no_solvers_word():
    statuses = []
    for seed in range(60):
        # With no other step to find a bound or a witness, these are the auction's own.
        result = Supervisor(random_counts(seed), "auction", Settings()).run_here(certify=False)
        statuses.append(result.status)
        if result.status == "optimal":
            assert result.checked_bound == pytest.approx(result.objective, abs=1e-9)
        else:
            assert all(entry["line"] for entry in result.conflict)
            assert modelspec.verify(random_counts(seed), result).unverified == []
    assert set(statuses) == {"optimal", "infeasible"}


def test_auto_sends_an_assignment_to_the_auction():
    """Costs are products of 1, 2, 3 with 1, 2, 3; pairing large with small gives 3 + 4 + 3."""
    rows = [{"agent": a, "task": t, "cost": a * t} for a in (1, 2, 3) for t in (1, 2, 3)]
    limits = "\nexactly 1 per task\nat most 1 per agent\nminimize sum(cost)"
    result = solved(pipe_table("options", rows) + limits)
    assert (result.solver["chose"], result.objective, result.checked_bound) == ("auction", 10, 10)


def test_the_conflict_names_the_tasks_that_share_too_few_agents():
    pairs = [("ann", "x"), ("ann", "y"), ("bob", "z"), ("cy", "z")]
    options = pipe_table("options", [{"agent": agent, "task": task} for agent, task in pairs])
    result = solved(
        f"{options}\nexactly 1 per task\nat most 1 per agent\nminimize sum(1)", "auction"
    )
    groups = " ".join(entry["group"] for entry in result.conflict)
    assert result.status == "infeasible"
    assert [name in groups.split() for name in ("ann", "x", "y", "z")] == [True, True, True, False]


def test_a_count_that_no_whole_number_meets_is_infeasible():
    assert solved(GRID + "sum(1) == 1.5\nminimize sum(1)", "auction").status == "infeasible"


@pytest.mark.parametrize(
    ("statements", "reason"),
    [
        ("sum(2) <= 3\nmaximize sum(1)", "line 3 (sum(2) <= 3) does not count options"),
        ("at most 1 per agent\nminimize max(sum(1) per agent)", "is not linear"),
        (
            "devices u, v\nat most 1 per agent\nat most 1 per task\nat most 1 per device\n"
            "maximize sum(1)",
            "in a third way",
        ),
    ],
)
def test_refusals_say_why(statements, reason):
    assert reason in Auction().refusal(model_of(GRID + statements))
