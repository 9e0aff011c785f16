import math

import pytest

from tests.support import errors_of, model_of

TABLES = """
param k = 2
param place = "North"
param on = true
let twice = k * cost
agents
  | name | rate | skills      | Max Load | home  |
  | ann  | 10   | weld; paint | 5        | north |
  | Bob  | 20   | paint       |          | south |
tasks
  | id | fee | needs       | code | urgent | home  |
  | 1  | 0.1 | weld        | 007  | yes    | south |
  | 2  | 0.2 | paint; weld | 7    | no     | north |
matrix km
  | from  | north | south |
  | north | 0     | 4     |
  | south | 5     |       |
options
  | agent | task | cost |
  | ann   | 1    | 3    |
  | ann   | 2    | 0    |
  | bob   | 1    | -4   |
"""


def values(expression):
    return model_of(f"{TABLES}maximize sum({expression})").levels[0].linear.tolist()


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("1 + 2 * 3 - 4 / 8", [6.5] * 3),
        ("-2 ^ 2", [-4] * 3),
        ("2 ^ 3 ^ 2", [512] * 3),
        ("2 ^ -1", [0.5] * 3),
        ("10 - 3 - 2", [5] * 3),
        ("twice + agent.rate", [16, 10, 12]),
        ("rate + FEE", [10.1, 10.2, 20.1]),
        ("default(agent.max_load, -1)", [5, 5, -1]),
        ('default(agent."Max Load" * 2 + 1, cost)', [11, 11, -4]),
        ("default(max_load > 1, 7)", [1, 1, 7]),
        ("1 / cost if cost != 0 else 9", [1 / 3, 9, -0.25]),
        ("cost != 0 and 3 / cost > 0", [1, 0, 0]),
        ("cost == 0 or 3 / cost > 0", [1, 1, 0]),
        ("not cost > 0", [0, 1, 1]),
        ("-5 < cost <= 0", [0, 1, 1]),
        ("1 if cost > 0 else 2 if cost == 0 else 3", [1, 2, 3]),
        ("min(cost, 1, k) + max(cost, 0)", [4, 0, -4]),
        ("abs(cost) + hypot(3, 4)", [8, 5, 9]),
        ("sqrt(4) + exp(0) + log(1) + log1p(1)", [3 + math.log(2)] * 3),
        ("ceil(2.1 / 0.3) + floor(-0.5)", [6] * 3),
        ("fee + 0.2 == 0.3", [1, 0, 1]),
        ("fee + 0.2 <= 0.3", [1, 0, 1]),
        ('agent == "BOB"', [0, 0, 1]),
        ("task == 2", [0, 1, 0]),
        ('task == "2"', [0, 1, 0]),
        ("task * 10", [10, 20, 10]),
        ("task.code == 7", [0, 1, 0]),
        ("task.code == 007", [1, 0, 1]),
        ("task.code + 0", [7, 7, 7]),
        ("task.urgent", [1, 0, 1]),
        ("urgent == true and on", [1, 0, 1]),
        ("agent.home == place", [1, 1, 0]),
        ("agent.home != task.home", [1, 0, 0]),
        ('"WELD" in agent.skills', [1, 1, 0]),
        ('"we" in agent.skills', [0, 0, 0]),
        ("task.needs in agent.skills", [1, 1, 0]),
        ("task.needs not in agent.skills", [0, 0, 1]),
        ('agent in [bob, "cy"]', [0, 0, 1]),
        ("cost in [3, -4, k]", [1, 0, 1]),
        ("agent.home in [home, north]", [1, 1, 0]),
        ("8.3 - 8.1 <= 0.2 and ceil((8.3 - 8.1) / 0.1) == 2", [1] * 3),
        ("4000123412341234 == 4000123412341235", [0] * 3),
        ("40001234123412340001 == 40001234123412340002", [0] * 3),
        ('"bob" in [agent, task]', [0, 0, 1]),
        ("cost in []", [0, 0, 0]),
        ("default(km[agent.home, task.home], 99)", [4, 0, 99]),
        ('km["south" if cost > 0 else "north", "north"]', [5, 0, 0]),
    ],
)
def test_value(expression, expected):
    assert values(expression) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("expression", "said"),
    [
        ("1 / cost", "division by zero for agent ann, task 2 (<model>, row 21)"),
        ("sqrt(cost)", "sqrt(-4) is not a finite number for agent Bob, task 1"),
        ("default(1 / cost, 0)", "division by zero"),
        ("exp(1000)", "not a finite number"),
        ("10 ^ 200", "the limit is 1e+100"),
        ("max_load", "this cell is empty"),
        ("km[agent.home, task.home]", "this cell is empty"),
        ("km[agent, task.home]", "has no row `ann`"),
        ("home", "write one of `agent.home`, `task.home`"),
        ("agent.rat", "did you mean `rate`?"),
        ("agent + 1", 'a number is needed here, not "ann"'),
        ("agent == ann", 'write "ann" in quotes'),
        ("device.price", "the options have no `device`"),
        ("previous.x", "only in `travel`"),
        ("sqr(4)", "did you mean `sqrt`?"),
        ("abs(1, 2)", "takes 1 argument, not 2"),
        ("[1, 2]", "only after `in`"),
        ("skills", "weld; paint"),
    ],
)
def test_error(expression, said):
    assert said in str(errors_of(f"{TABLES}maximize sum({expression})"))


def test_lets_may_not_go_round_in_circles_but_may_refine_a_column():
    assert "a -> b -> a" in str(errors_of(f"{TABLES}let a = b\nlet b = a + 1\nmaximize sum(a)"))
    assert model_of(f"{TABLES}let cost = cost + 1\nmaximize sum(twice)").levels[
        0
    ].linear.tolist() == [8, 2, -6]


def test_comparing_with_a_name_that_is_nobody_warns():
    warnings = model_of(f'{TABLES}maximize sum(twice * (agent == "anne"))').warnings
    assert [warning.message for warning in warnings] == ["no agent `anne`; did you mean `ann`?"]


def test_params_take_the_type_of_their_default():
    model = model_of(
        f"{TABLES}maximize sum(twice * on)", params={"K": "1.5", "on": "TRUE", "place": 3}
    )
    assert model.params == {"k": 1.5, "place": "3", "on": True}
    assert model.levels[0].linear.tolist() == [4.5, 0, -6]
    for params, said in [
        ({"k": "many"}, "must be a number"),
        ({"k": "nan"}, "must be a number"),
        ({"on": 2}, "true or false"),
        ({"plce": "x"}, "did you mean `place`?"),
    ]:
        assert said in str(errors_of(f"{TABLES}maximize sum(1)", params=params))


@pytest.mark.parametrize(
    ("objective", "constant", "linear"),
    [
        ("maximize 2 * sum(cost) - sum(1) / 2 + k", 2, [5.5, -0.5, -8.5]),
        ("minimize -(sum(cost) - 1) * k", -2, [6, 0, -8]),
        ("let total = sum(cost) + 1\nmaximize total * 3", 3, [9, 0, -12]),
        ('maximize sum(cost where agent == "ann")', 0, [3, 0, 0]),
        ("maximize sum(agent.rate * sum(cost) per agent)", 0, [30, 0, -80]),
    ],
)
def test_a_linear_objective_as_gains(objective, constant, linear):
    level = model_of(TABLES + objective).levels[0]
    assert (level.constant, level.linear.tolist()) == (constant, linear)


@pytest.mark.parametrize(
    ("objective", "said"),
    [
        ("minimize cost", "put it inside `sum(...)`"),
        ("minimize sum(cost) * sum(1)", "weighted sum of terms"),
        ("minimize makespan", "`duration`"),
        ("minimize sum(sqrt(sum(fee)) per agent)", "can only be maximized"),
        ("maximize max(sum(fee) per agent)", "can only be minimized"),
        ("maximize sum(sqrt(sum(cost)) per agent)", "cannot be negative, but it is -4"),
        ("maximize sum(chance(rate) per task)", "at most 1"),
        ("maximize sum(-1 * max(fee) per agent)", "weight cannot be negative"),
        ("maximize sum(exp(sum(fee)) per agent)", "no term that can be optimized"),
        ("maximize sum(cost * max(fee) per agent)", "one number for each group"),
    ],
)
def test_an_objective_that_cannot_be_optimized(objective, said):
    assert said in str(errors_of(TABLES + objective))


def test_a_name_in_a_list_is_not_the_column_of_that_name():
    text = "options\n| task | water |\n| water | 5 |\n| prune | 0 |\nmaximize sum(task in [water])"
    assert model_of(text).levels[0].linear.tolist() == [1, 0]


def test_two_lets_may_not_refine_each_other():
    text = "tasks\n| name | a | b |\n| t | 1 | 10 |\nlet a = a + b\nlet b = b + a\nmaximize sum(a)"
    assert "a -> b -> a" in str(errors_of(text))


@pytest.mark.parametrize(("default", "params"), [("007", {}), ("7", {"who": "007"})])
def test_a_param_keeps_its_leading_zeros(default, params):
    text = f"param who = {default}\ntasks 7, 007\nmaximize sum(task == who)"
    assert model_of(text, params=params).levels[0].linear.tolist() == [0, 1]


def test_columns_named_like_the_keywords_of_a_term():
    text = "tasks\n| name | per | where |\n| t | 1 | 2 |\nmaximize sum(per) + sum(where)"
    assert model_of(text).levels[0].linear.tolist() == [3]
