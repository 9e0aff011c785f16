"""Groups, conditions, and the statements that name tasks."""

import pytest

import modelspec
from tests.support import errors_of, model_of, solved

TABLES = """
param on = true
agents
  | name | slots |
  | x    | 1     |
  | y    | 2     |
  | idle | 0     |
tasks
  | name | zone  | urgent | cap |
  | a    | north | yes    | 1   |
  | b    | North | no     | 1   |
  | c    | south | no     | 2   |
  | d    | east  | yes    | 3   |
options
  | agent | task | shift | cost |
  | x     | a    | am    | 0.1  |
  | x     | b    | pm    | 0.2  |
  | y     | a    | am    | 5    |
  | y     | c    | am    | 6    |
maximize sum(1)
"""


def groups(rule):
    model = model_of(TABLES + rule)
    found = model.constraints[0].groups
    return {
        found.describe(group): " ".join(map(model.options.describe, found.members[positions]))
        for group, positions in enumerate(found.positions)
    }


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("exactly 1", {"": "x:a x:b y:a y:c"}),
        ("exactly 1 per agent", {"agent x": "x:a x:b", "agent y": "y:a y:c", "agent idle": ""}),
        (
            "exactly 1 per task.zone",
            {"task.zone north": "x:a x:b y:a", "task.zone south": "y:c", "task.zone east": ""},
        ),
        ("exactly 1 per shift", {"shift am": "x:a y:a y:c", "shift pm": "x:b"}),
        ("exactly 1 per task where task.urgent", {"task a": "x:a y:a", "task d": ""}),
        ("exactly 1 per task where urgent and cost > 1", {"task a": "y:a", "task d": ""}),
        ("exactly 1 per shift where cost > 1", {"shift am": "y:a y:c", "shift pm": ""}),
        ('exactly 1 per shift where shift == "pm"', {"shift pm": "x:b"}),
        (
            'exactly 1 per zone where task.zone != "north"',
            {"task.zone south": "y:c", "task.zone east": ""},
        ),
        (
            "exactly 1 per task.zone where task.urgent",
            {"task.zone north": "x:a y:a", "task.zone south": "", "task.zone east": ""},
        ),
        (
            "exactly 1 per task where urgent or cost > 5",
            {"task a": "x:a y:a", "task b": "", "task c": "y:c", "task d": ""},
        ),
        ("exactly 1 where not on", {}),
        (
            'exactly 1 per agent, shift where agent != "x"',
            {
                "agent y, shift am": "y:a y:c",
                "agent y, shift pm": "",
                "agent idle, shift am": "",
                "agent idle, shift pm": "",
            },
        ),
        (
            "exactly 1 per task, task.zone where urgent",
            {"task a, task.zone north": "x:a y:a", "task d, task.zone east": ""},
        ),
        ("exactly 1 per cost > 1", {"key 1 = 0": "x:a x:b", "key 1 = 1": "y:a y:c"}),
    ],
)
def test_groups(rule, expected):
    assert groups(rule) == expected


def test_entities_are_crossed():
    assert len(groups("at least 0 per agent, task")) == 12


def test_an_upper_limit_does_not_list_a_huge_product_of_empty_groups():
    rows = [{"agent": number, "task": number} for number in range(20_000)]
    model = model_of(
        'options from "o"\nat most 1 per agent, task\nmaximize sum(1)', tables={"o": rows}
    )
    assert len(model.constraints[0].groups) == 20_000


def test_a_limit_may_read_its_group():
    assert model_of(TABLES + "at most agent.slots per agent").constraints[0].upper.tolist() == [
        1,
        2,
        0,
    ]
    assert model_of(TABLES + 'at most cap per zone where zone != "east"').constraints[
        0
    ].upper.tolist() == [1, 2]
    assert "both" in str(errors_of(TABLES + "at most agent.slots per task"))
    assert "no option to read it from" in str(errors_of(TABLES + "at most cap per zone"))


def test_an_empty_key_is_an_error_unless_the_option_is_left_out():
    text = "tasks\n| name | zone | out |\n| a | n | 1 |\n| b | | 0 |\nmaximize sum(1)\nexactly 0 per zone"
    assert "this cell is empty" in str(errors_of(text))
    assert solved(text + " where out").objective == 1


@pytest.mark.parametrize(("limit", "chosen"), [(0.3, 2), (0.3 - 5e-10, 2), (0.3 - 1e-8, 1)])
@pytest.mark.parametrize("solver", ["greedy", "highs", "scip"])
def test_limits_hold_to_the_stated_tolerance_and_no_further(solver, limit, chosen):
    assert solved(f"{TABLES}sum(cost) <= {limit}", solver).objective == chosen


def broken(statement, plan):
    """The messages for a plan such as "x:a y:b:d1", over two agents, four tasks and two devices."""
    model = model_of(f"agents x, y\ntasks a, b, c, d\ndevices d0, d1\n{statement}\nmaximize sum(1)")
    rows = [
        dict(zip(("agent", "task", "device"), [*option.split(":"), "d0"], strict=False))
        for option in plan.split()
    ]
    return [
        ": ".join(filter(None, (v["group"], v["message"])))
        for v in modelspec.verify(model, rows).violations
    ]


@pytest.mark.parametrize(
    ("statement", "plan", "expected"),
    [
        ("a, b before c before d", "x:a y:b x:c y:d", []),
        ("a, b before c before d", "x:a x:c", ["task c: chosen without task b"]),
        (
            "precedences\n| before | after |\n| a | b |",
            "x:b y:b",
            ["task b: chosen without task a"],
        ),
        ("together a, b", "x:a x:a:d1 x:b", []),
        (
            "together a, b",
            "x:a y:b",
            [
                "agent x, task a: chosen without agent x, task b",
                "agent y, task b: chosen without agent y, task a",
            ],
        ),
        ("apart a, b, c", "x:a x:a:d1 y:b x:d", []),
        (
            "apart a, b, c",
            "x:a x:c",
            ["agent x: {x:a:d0, x:c:d0} has two tasks that must be apart"],
        ),
        ("x combines {a, d1:b}, {c}", "x:a x:a:d1 x:b:d1 y:d", []),
        (
            "x combines {a, d1:b}, {c}",
            "x:a x:b",
            ["agent x: {x:a:d0, x:b:d0} lies in none of the listed sets"],
        ),
        ("x, y combines {a}", "x:a y:d", ["agent y: {y:d:d0} lies in none of the listed sets"]),
        ("acyclic(agent, task)", "x:a x:b y:a", []),
        ("acyclic(agent, task)", "x:a x:a:d1", ["{x:a:d0, x:a:d1} forms a cycle"]),
        ('independent(task == "a", agent == "x")', "y:b", ["{y:b:d0} is linearly dependent"]),
        ("at most 1 per agent", "x:a x:b", ["agent x: 2 chosen, but it must be at most 1"]),
        ("sum(0.5) >= 2", "x:a", ["the sum is 0.5, but it must be at least 2"]),
    ],
)
def test_what_breaks_a_statement(statement, plan, expected):
    assert broken(statement, plan) == expected


@pytest.mark.parametrize(
    ("statement", "said"),
    [
        ("a before b\nb before c before a", "cycle: "),
        ("a before a", "cycle: a before a"),
        ("precedences\n| before | after | lag |\n| a | b | 2 |", "`lag` means nothing"),
        ("precedences\n| before | after |\n| a | z |", "no task `z`"),
        ("apart a, b, A", "listed twice"),
        ("z combines {a}", "no agent `z`"),
        ("x combines {saw:a}", "no device `saw`"),
    ],
)
def test_a_bad_relation(statement, said):
    assert said in str(errors_of(TABLES + statement))


def test_a_model_whose_best_plan_is_empty_gets_a_warning():
    assert "exactly 1 per task" in model_of("tasks a\nminimize sum(2)").warnings[0].message
    assert not model_of("tasks a\nat least 1\nminimize sum(2)").warnings
    assert "exactly 1 per task" in solved("tasks a\nat most 0\nmaximize sum(2)").warnings[0]


def test_differences_of_decimals_are_exact_in_a_rank():
    points = "tasks\n| name | x | y |\n| a | 52.3 | 13.5 |\n| b | 52.7 | 13.7 |\n"
    assert solved(points + "independent(x - 52.1, y - 13.4)\nmaximize sum(1)").objective == 1


def test_default_gives_options_without_a_device_a_group():
    text = """
        devices
          | name | kind |
          | saw  | tool |
        options
          | task | device |
          | a    | saw    |
          | b    |        |
          | c    |        |
        maximize sum(1)
    """
    assert solved(text + 'at most 1 per default(device.kind, "hand")').objective == 2
    assert solved(text + "at most 1 per device.kind").objective == 3


def test_a_matrix_is_not_read_for_the_options_that_it_removed():
    costs = "matrix c\n| | a | b |\n| x | 3 | |\n| y | 5 | 1 |\n"
    assert solved(costs + "at most 0 per agent, task where c > 4\nmaximize sum(c)").objective == 4


def test_a_list_as_a_key_is_warned_of():
    text = "tasks\n| name | people |\n| a | ann; bob |\n| b | cy |\nmaximize sum(1)\nat most 1 "
    [warning] = model_of(text + "per task.people").warnings
    assert "`ann; bob` is a list" in warning.message
    assert model_of(text + 'where "bob" in task.people').warnings == ()
