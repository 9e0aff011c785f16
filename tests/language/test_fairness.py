"""`dimension`, `ranks only` and `mms`."""

import pytest

import modelspec
from tests.support import errors_of, model_of, solved

DRONES = """
agents
  | name | w_time | w_energy | w_wear |
  | u1   | 0.2    | 0.2      | 0.6    |
  | u2   | 0.3    | 0.2      | 0.5    |
options
  | agent | task | time | energy | wear |
  | u1    | t1   | 1    | 4      | 7    |
  | u1    | t2   | 3    | 15     | 12   |
  | u2    | t1   | 2    | 6      | 10   |
  | u2    | t2   | 1    | 8      | 4    |
dimension time weight agent.w_time
dimension energy weight agent.w_energy ratio 3..8
dimension wear weight agent.w_wear
exactly 1 per task
"""
CHORES = "minimize max(sum(cost) / mms(cost) per agent)"
GOODS = "maximize min(sum(cost) / mms(cost) per agent)"


def test_the_costs_of_the_papers_fifth_example():
    model = model_of(DRONES + "minimize sum(cost)")
    assert -model.levels[0].linear == pytest.approx([5.2, 10.8, 6.8, 3.9])


@pytest.mark.parametrize(
    ("objective", "optimum"),
    [
        (CHORES, 3.9 / 6.8),
        (GOODS, 6.8 / 3.9),
        ("minimize 2 * max(sum(cost) / mms(cost) per agent) + sum(time)", 2 * 3.9 / 6.8 + 2),
        ("minimize max(agent.w_wear * sum(cost) / mms(cost) per agent)", 0.6 * 5.2 / 10.8),
        ("minimize max(agent.w_wear * (sum(cost) / mms(cost)) per agent)", 0.6 * 5.2 / 10.8),
        ("minimize max(sum(time) / mms(time) per agent)", 1 / 2),
        ('minimize max(sum(cost) / mms(cost) per agent where agent == "u1")', 0),
        ("let ratio = sum(cost) / mms(cost)\nminimize max(ratio per agent)", 3.9 / 6.8),
    ],
)
def test_forms_of_the_ratio(objective, optimum):
    """With two tasks and two agents, a share is the larger cost for chores and the smaller for goods."""
    assert solved(DRONES + objective, "highs").objective == pytest.approx(optimum)


def test_an_agent_with_no_share_of_goods_is_left_out():
    matrix = "matrix cost\n| | x | y |\n| a | 5 | 0 |\n| b | 1 | 3 |\nexactly 1 per task\n"
    result = solved(matrix + GOODS, "highs")
    assert result.objective == 4
    assert [(row["share"], row["ratio"]) for row in result.analysis["agents"]] == [
        (0, None),
        (1, 4),
    ]


def test_an_agent_with_no_share_of_chores_takes_them_at_no_cost():
    matrix = "matrix cost\n| | x | y |\n| a | 0 | 0 |\n| b | 1 | 3 |\nexactly 1 per task\n"
    assert solved(matrix + CHORES, "highs").objective == 0


def test_dimensions_need_no_agents():
    text = "tasks\n| name | a | b |\n| x | 1 | 2 |\ndimension a\ndimension b weight 3 ratio 2..2\n"
    assert solved(text + "maximize sum(cost)").objective == 7


def test_shares_are_no_part_of_the_fingerprint_but_ranges_are():
    model = model_of(DRONES + CHORES)
    assert modelspec.solve(model, "ordinal").model["fingerprint"] == model.fingerprint
    assert model_of(DRONES.replace("3..8", "2..8") + CHORES).fingerprint != model.fingerprint


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DRONES.replace("3..8", "4..8") + CHORES, "are 6 and 2 for agent u2, task t1"),
        (DRONES.replace("3..8", "3..4") + CHORES, "1 more are outside"),
        (DRONES.replace("3..8", "8..3") + CHORES, "the range 8..3 is empty"),
        (DRONES.replace("agent.w_time", "1 ratio 1..2") + CHORES, "first dimension"),
        (DRONES.replace("agent.w_wear", "-1") + "minimize sum(cost)", "weight cannot be negative"),
        (DRONES.replace("agent.w_wear", "time") + CHORES, "only the agent can be read"),
        (DRONES.replace("| 7 ", "| -7") + "minimize sum(cost)", "cannot be negative"),
        (DRONES + "dimension Time\n" + CHORES, "already a dimension on line 12"),
        (DRONES + "dimension tme\n" + CHORES, "did you mean `time`"),
        (DRONES + "let cost = 1\n" + CHORES, "the dimensions define `cost`"),
        (DRONES + "options where time < 3\n" + CHORES, "`u1` has none for task `t2`"),
        (DRONES + "options where energy != 8\n" + CHORES, "`u2` has none for task `t2`"),
        ("agents a\ntasks x\ndevices p, q\nlet cost = 1\n" + CHORES, "`a` has 2 for task `x`"),
        ("agents a, b\ntasks x\nlet cost = 1\n" + GOODS, "every share is 0"),
        ("agents a, b\ntasks x, y\nlet cost = 1e-200\n" + GOODS, "too small to divide by"),
        ("agents a, b\ntasks x\nlet cost = -1\n" + CHORES, "cannot be negative"),
        (DRONES + "minimize max(sum(cost) / mms(time) per agent)", "the same expression"),
        (DRONES + "minimize max(sum(cost) / mms(cost) per task)", "a share is an agent's"),
        (DRONES + "minimize sum(sum(cost) / mms(cost) per agent)", "`mms` can stand only in"),
        (DRONES + "minimize max(mms(cost) per agent)", "`mms` can stand only in"),
        (DRONES + "minimize max(sum(cost) / mms(cost, 2) per agent)", "one argument"),
        (DRONES + "maximize max(sum(cost) / mms(cost) per agent)", "can only be minimized"),
        (DRONES + "ranks only\n" + GOODS, "the objective must be"),
        (DRONES + "ranks only\nsum(cost) <= 3\n" + CHORES, "no cost is known"),
        (DRONES.replace("| 7 ", "| 0 ") + "ranks only\n" + CHORES, "a rank is 1 or more"),
        ("agents a\ntasks x\nranks only\n" + CHORES, "name the columns that hold ranks"),
    ],
    ids=lambda value: value if len(value) < 45 else "",
)
def test_errors_say_where_and_why(text, message):
    errors = errors_of(text)
    assert message in str(errors)
    assert errors.diagnostics[0].location.line
