"""The constructs of rosters where they meet dates, empty cells, repeats and the other kinds."""

from pathlib import Path

import pytest

import modelspec
from tests.language.test_twists import ONCE, WEEK, plan_of, score
from tests.support import errors_of, model_of

DATED = """
clock "2027-03-01" in days
agents ann
tasks
  | name       | offs                   |
  | 2027-03-01 | 2027-03-02; 2027-03-04 |
  | 2027-03-02 | 2027-03-02             |
"""
EXAMPLES = Path(__file__).parents[2] / "problems" / "examples"


def warnings_of(text):
    return [warning.message for warning in model_of(text).warnings]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('minimize sum(task == "2027-03-02")', 1),
        ('minimize sum("2027-03-02" in offs)', 2),
        ('minimize sum(task + 1 in default(offs, "none"))', 1),
        ("minimize sum(weekday(task))", 3),
        ("at most 0 per each d in offs else pay d\nminimize penalty", 5),
        ("at most 1 consecutive task else pay 1\nminimize penalty", 1),
        ("apart where other.task == task + 1 else pay 1\nminimize penalty", 1),
        ('apart "2027-03-01", "2027-03-02" else pay 1\nminimize penalty', 1),
        # So often that the condition gets an index.
        ('at most 0 where task == "2027-03-02" else pay 1\n' * 6 + "minimize penalty", 6),
    ],
)
def test_a_date_is_its_number_in_a_name_and_in_a_list(text, expected):
    plan = plan_of("ann:2027-03-01", "ann:2027-03-02")
    assert modelspec.verify(model_of(DATED + text), plan).objective == expected


def test_a_lookup_does_not_hide_keys_that_it_cannot_match():
    text = DATED + "lookup w\n| on | w |\n| {} | 1 |\nmaximize sum(default(w[task + 0], 0))"
    assert "looks like a date" in errors_of(text.format("02/03/2027")).diagnostics[0].message
    assert "no row of `w` is ever found" in warnings_of(text.format("46448"))[0]
    assert not warnings_of(text.format("2027-03-02"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('at most 0 per "jo" in people else pay 1', 3),
        ('at most 0 consecutive 5 * (people in "x") + (people in "jo") else pay 1', 3),
        ("param last = 3\nat most 0 per each d in [-1, last] where d == day else pay 1", 1),
    ],
)
def test_keys_and_items_are_read_like_any_expression(text, expected):
    assert score(f"{text}\nminimize penalty", "ann:mon", "ann:tue", "ann:thu") == expected


@pytest.mark.parametrize("rule", ["sum({}) <= 1", "at most 1 consecutive {}"])
def test_the_fingerprint_tells_which_item_has_which_value(rule):
    text = f"{ONCE}{rule} per each d in 0 .. 1\nminimize 0"
    assert model_of(text.format("d")).fingerprint != model_of(text.format("1 - d")).fingerprint


def test_runs_that_begin_elsewhere_have_another_fingerprint():
    text = ONCE + "at most 1 consecutive day + {} per agent\nminimize 0"
    assert model_of(text.format(0)).fingerprint != model_of(text.format(7)).fingerprint


def test_the_empty_plan_is_called_best_only_if_it_is_allowed():
    assert not warnings_of(f"{WEEK}at most 1 consecutive free day per agent\nminimize sum(1)")
    assert warnings_of(f"{WEEK}at least 2 distinct day per used agent\nminimize sum(1)")


@pytest.mark.parametrize("prices", [(1, 2), (2, 1)])
def test_a_repeated_kept_row_pays_its_highest_price(prices):
    rows = "".join(f"| bob | mon | {price} |\n" for price in prices)
    assert score(f"keep else pay c\n| agent | task | c |\n{rows}minimize penalty") == 2


def test_a_kept_row_that_names_no_option_gets_a_warning():
    text = f"{ONCE}keep else pay 1\n| agent | task |\n| bbo | mon |\nminimize penalty"
    assert "every plan pays for it" in warnings_of(text)[0]


@pytest.mark.parametrize(
    ("example", "row"),
    [
        ("irrigation", {"slot": "1", "agent": "reel", "client": "marsh"}),
        ("consolidation", {"agent": "lorry", "resource": "flowers", "step": "1"}),
    ],
)
def test_keep_binds_in_bidding_and_planning(example, row, monkeypatch):
    monkeypatch.chdir(EXAMPLES / example)
    table = f"keep\n| {' | '.join(row)} |\n| {' | '.join(row.values())} |\n"
    model = modelspec.loads(Path("model.alloc").read_text() + table)
    [kept] = (one for one in model.constraints if one.origin.text.startswith("keep"))
    assert model.options.rows(kept.groups.members) == [row]
    assert not modelspec.verify(model, []).feasible


def test_the_dispatcher_honours_a_kept_row():
    text = f"{ONCE}duration hours\nkeep\n| agent | task |\n| bob | mon |\nminimize makespan"
    rows = modelspec.Dispatcher(model_of(text)).dispatch(0)
    assert [row["agent"] for row in rows if row["task"] == "mon"] == ["bob"]


def test_ranks_refuse_groups_in_use_with_the_right_form():
    text = "options\n| agent | task | t |\n| a | x | 1 |\ndimension t\nranks only\n"
    error = errors_of(text + "minimize max(sum(cost) / mms(cost) per used agent)")
    assert "a share is an agent's" in str(error)
