import pytest

import modelspec
from tests.support import errors_of, model_of, solved

DAY = """
agents
  | name | water | cost |
  | ann  | 2     | 1    |
  | bob  | 3     |      |
resources
  | name  | price | supply |
  | water | 2     |        |
products
  | name  | price |
  | wheat | 10    |
bids
  | client | water | wheat | later_water | value |
  | east   |       | 1     | 1           |       |
  | west   | 0     | 0     |             | 0.5   |
  | east   | 5     | 4     |             | -3    |
slots 2
maximize profit
"""


def warnings_of(text):
    return [warning.message for warning in model_of(text).warnings]


def test_mms_has_no_tasks_to_share_out():
    text = "agents\n|name|water|\n|a|1|\nbids\n|client|water|\n|x|0|\n"
    assert "has none" in str(errors_of(text + "minimize max(sum(1) / mms(1) per agent)"))


def test_profit_has_every_part():
    """East: 40 - 10 - 3, by a visit of ann's (1) or by two of bob's (free). West: 0.5."""
    assert solved(DAY).objective == 27.5
    assert solved(DAY + "at most 1 per agent").objective == 26.5
    assert solved(DAY + "at most 1").objective == 8.5


def test_a_bid_is_numbered_among_the_rows_of_its_client():
    assert solved(DAY).accepted == [{"client": "east", "bid": 2}, {"client": "west", "bid": 1}]


def test_the_least_model_needs_no_resources_and_no_slots():
    model = model_of("""
        agents
          | name | water |
          | ann  | 2     |
        bids
          | client | water | value |
          | east   | 0     | 0     |
          | east   | 2     | 3     |
          | east   | 4     | 9     |
        maximize profit
    """)
    assert not model.warnings
    assert solved(model).plan == [
        {"slot": 1, "agent": "ann", "client": "east", "amounts": {"water": 2}}
    ]


@pytest.mark.parametrize("solver", ["auto", "highs", "scip", "mibp", "greedy"])
@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("agents a\nbids\n|client|value|\n|c|1|\n|c|4|\nmaximize profit", 4),
        (DAY + "options where false", 8.5),
        (DAY.replace("maximize profit", "minimize 0"), 0),
    ],
    ids=["no resource", "no visit", "no aim"],
)
def test_models_with_nothing_to_decide(text, optimum, solver):
    assert solved(text, solver).objective == optimum


def test_a_client_with_no_zero_bid_is_named():
    assert not warnings_of(DAY)
    (warning,) = warnings_of(DAY.replace("| west   | 0 ", "| west   | 1 "))
    assert "no zero bid from `west`" in warning


def test_a_misspelt_column_is_not_passed_over():
    assert (
        "did you mean `wheat`" in warnings_of(DAY.replace("| wheat | later", "| weat | later"))[0]
    )
    assert "none of them can deliver" in warnings_of(DAY.replace("water | cost", "watr | cost"))[0]


@pytest.mark.parametrize(
    ("old", "new", "message", "line"),
    [
        ("| east   | 5 ", "| east   | -5 ", "cannot be negative", 16),
        ("| ann  | 2 ", "| ann  | -2 ", "cannot be negative", 4),
        ("| east   | 5 ", "| east   | 1e40 ", "beyond", 16),
        ("| east   | 5 ", "| east   | lots ", "lots", 16),
        ("| east   | 5 ", "|        | 5 ", "client is missing", 16),
        ("slots 2", "slots 0", "whole number from 1", 17),
        ("slots 2", "slots 1.5", "whole number from 1", 17),
        ("slots 2", "clients east, west, north", "`north` has no bid", 17),
        ("slots 2", "clients east", "no client `west`", 15),
        ("slots 2", "horizon 3", "is for a season", 17),
        ("slots 2", "offer water 0..2", "is for a season", 17),
        ("slots 2", "tasks a, b", "means nothing", 17),
        ("slots 2", "at most 1 per task", "no task", 17),
        ("| wheat | 10", "| Water | 10", "belongs to the resource", 11),
        ("| wheat | 10", "| later_water | 10", "belongs to the resource", 11),
        ("| water | 2 ", "| value | 2 ", "meaning of its own", 8),
        ("maximize profit", "maximize profit * profit", "weighted sum", 18),
    ],
)
def test_errors_say_where_and_why(old, new, message, line):
    found = errors_of(DAY.replace(old, new)).diagnostics
    assert [d.location.line for d in found if message in d.message][:1] == [line], found


def test_agents_are_needed():
    assert "declare `agents`" in str(errors_of("bids\n|client|\n|c|\nmaximize profit"))


def test_the_fingerprint_follows_the_meaning():
    def fingerprint(text):
        return modelspec.loads(text).fingerprint

    lines = DAY.split("\n")
    lines[3:5], lines[13:15] = lines[4:2:-1], lines[14:12:-1]
    assert fingerprint("\n".join(lines)) == fingerprint(DAY)
    changes = [
        ("| bob  | 3", "| bob  | 4"),
        ("| 2     | 1    |", "| 2     | 2    |"),
        ("| 2     |        |", "| 2     | 9      |"),
        ("| 10 ", "| 11 "),
        ("slots 2", "slots 3"),
        ("profit", "2 * profit"),
    ]
    changed = {fingerprint(DAY.replace(*change)) for change in changes}
    assert len(changed - {fingerprint(DAY)}) == len(changes)
