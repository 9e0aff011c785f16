"""Soft rules, groups in use, `each`, runs, pairs, `keep`, lookups and dates, as they are typed."""

import json

import pytest

import modelspec
from tests.support import SHARED, errors_of, model_of, needs_shared, solved

WEEK = """
agents
  | name | rent |
  | ann  | 5    |
  | bob  | 8    |
tasks
  | name | day | hours | people   | not_next |
  | mon  | 0   | 8     | ida; jo  | tue      |
  | tue  | 1   | 6     | Jo; jo   |          |
  | thu  | 3   | 4     |          |          |
"""
ONCE = WEEK + "exactly 1 per task\n"


def plan_of(*pairs):
    return [dict(zip(("agent", "task"), pair.split(":"), strict=True)) for pair in pairs]


def score(text, *pairs):
    found = modelspec.verify(model_of(WEEK + text), plan_of(*pairs))
    return found.objective if found.feasible else [one["message"] for one in found.violations]


@pytest.mark.parametrize(
    ("text", "pairs", "expected"),
    [
        ("at least 2 per agent else pay 3", ["ann:mon"], 9),
        ("at least 2 per used agent else pay 3", ["ann:mon"], 3),
        ("sum(hours) == 7.5 per used agent else pay 2", ["ann:mon"], 1),
        ("sum(hours) >= 7.5 per used agent else pay 2", ["ann:mon"], 0),
        ("sum(hours) == 7 per agent else pay agent.rent", ["ann:mon", "bob:tue"], 13),
        ("at most 1 per each p in task.people else pay 1", ["ann:mon", "ann:tue", "bob:tue"], 2),
        ("at least 1 per each d in day - 1 .. day where d >= 0 else pay d", ["ann:mon"], 6),
        ("at least 1 per each d in 3 .. day else pay 1", [], 1),
        ("at least 1 per each p in [ida, kim] where p in task.people else pay 1", ["ann:mon"], 1),
        ("at most 1 consecutive day per agent else pay 1", ["ann:mon", "ann:tue", "ann:thu"], 1),
        ("at least 3 consecutive day per agent else pay 1", ["ann:mon", "bob:tue"], 2),
        ("at least 2 consecutive free day per agent else pay 1", ["ann:tue", "ann:thu"], 1),
        ("at most 1 consecutive free day per agent else pay 1", ["ann:tue"], 4),
        ("at most 1 consecutive free day per used agent else pay 1", ["ann:tue"], 1),
        ("exactly 1 distinct floor(day / 2) per agent else pay 1", ["ann:mon", "ann:thu"], 2),
        ("apart where other.task in task.not_next else pay 4", ["ann:mon", "ann:tue"], 4),
        ("apart per day where other.agent.rent > agent.rent else pay 4", ["ann:mon", "bob:mon"], 4),
        ("apart mon, tue, thu else pay agent.rent", ["bob:mon", "bob:tue", "bob:thu"], 16),
    ],
)
def test_what_a_soft_rule_pays(text, pairs, expected):
    assert score(f"{text}\nminimize penalty", *pairs) == expected


@pytest.mark.parametrize(
    ("objective", "expected"),
    [
        ("sum(agent.rent per used agent)", 5),
        ("sum(2 * sum(hours) ^ 2 per agent)", 392),
        ("sum(hours - other.day per pair in agent)", 13),
        ("sum(1 per pair in each p in task.people)", 2),
        ("max(sum(-hours) per used agent)", -14),
        ("sum(hours per used task, each p in task.people)", 22),
        ("sum(mod(-hours, 5) + mod(0.3, 0.1))", 6),
    ],
)
def test_what_a_term_is_worth(objective, expected):
    assert score(f"minimize {objective}", "ann:mon", "ann:tue") == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("at most 1 consecutive day per agent", "a run is 2 long, but it must be at most 1"),
        (
            "at most 1 distinct day per agent",
            "there are 2 different ones, but it must be at most 1",
        ),
        ("apart where other.day == day + 1", "{ann:mon, ann:tue} must be apart"),
    ],
)
def test_a_hard_rule_says_how_it_is_broken(text, message):
    assert score(f"{text}\nminimize 0", "ann:mon", "ann:tue") == [message]


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("minimize sum(agent.rent per agent)", "add `used` after `per`"),
        ("minimize sum(max(rent) per agent)", "`sum(PRICE per used KEY)`"),
        ("minimize sum(day % 7)", "`mod(A, B)`"),
        ("at most 1 at a time per agent\nminimize 0", "the order is"),
        ("at most 1 else pay 3 per agent\nminimize penalty", "the order is"),
        ("at most 1 else pay 3\nminimize 0", "nothing pays this price"),
        ("a: at most 1 else pay 3\nat least 1 else pay 1\nminimize penalty(a)", "nothing pays"),
        ("cover: at most 1 else pay 3\nminimize penalty(covr)", "did you mean `cover`"),
        ("at most 1 else pay 3\nmaximize penalty", "can only be minimized"),
        ("at most 1 else pay -3\nminimize penalty", "a price cannot be negative"),
        ("at most 1 per agent else pay hours\nminimize penalty", "one number for each group"),
        ("minimize penalty", "no rule is soft"),
        ("acyclic(agent, task) else pay 1\nminimize penalty", "cannot be soft"),
        ("together mon, tue else pay 1\nminimize penalty", "cannot be soft"),
        ("duration 1\nat most 1 at a time else pay 1\nminimize penalty", "cannot be soft"),
        ("duration 1\nat most 1 consecutive day at a time\nminimize 0", "cannot hold `at a time`"),
        ("exactly 2 consecutive day per agent\nminimize 0", "cannot be `exactly`"),
        ("at most 2 consecutive hours / 3\nminimize 0", "counts whole numbers"),
        ("at most 2.5 consecutive day\nminimize 0", "a whole number from 0"),
        ("at most 2 consecutive day * 1e9 per agent\nminimize 0", "the limit is"),
        ("at most 1 per each d in 0 .. hours / 3\nminimize 0", "must be a whole number"),
        ("at most 1 per each d in 0 .. 1e12\nminimize 0", "the limit is"),
        ("at most 1 per each agent in task.people\nminimize 0", "choose another name"),
        ("minimize sum(other.day)", "`other` can be read only"),
        (
            "apart where other.day > day else pay other.day\nminimize penalty",
            "`other` can be read only",
        ),
        ("minimize sum(task.day.x)", "only `other`"),
        ("maximize sum(sum(hours) ^ 2 per agent)", "can only be minimized"),
        ("minimize sum(sum(hours) ^ 3 per agent)", "no term that can be optimized"),
        ("minimize sum(weekday(day))", "needs a clock with a date"),
        ("keep\n| agent | task |\n| cy | mon |\nminimize 0", "names no option"),
        ("lookup w\n| task | w |\n| mon | 1 |\nminimize sum(w[task])", "no value for `tue`"),
        ("lookup w\n| task | w |\n| mon | 1 |\nminimize sum(w[task, 1])", "takes 1 key: `w[task]`"),
        ("lookup w\n| task | w |\n| mon | 1 |\n| mon | 2 |\nminimize 0", "already in row"),
        (
            "lookup w\n| t | w |\n| mon | 1 |\n| MON | 2 |\nminimize sum(default(w[task], 0))",
            "the same",
        ),
    ],
)
def test_errors_have_a_place_and_lead_to_the_right_words(text, hint):
    error = errors_of(ONCE + text).diagnostics[0]
    assert hint in error.message and error.location.line


def test_no_new_word_is_reserved():
    names = [
        "used",
        "each",
        "free",
        "pair",
        "other",
        "penalty",
        "keep",
        "lookup",
        "pay",
        "distinct",
    ]
    table = (
        f"tasks\n| name | {' | '.join(names)} |\n| where | {'1 | ' * 10}\n| per | {'2 | ' * 10}\n"
    )
    rules = [
        "at most 1 per used",
        "at most 1 per used where each > 0",
        "at most 1 per used - 1, each, pair in other",
        "at most 1 per each not in [1], used and free",
        "at most 2 consecutive free per keep",
        "at most 2 distinct distinct where lookup if pay else pay",
        "apart where, per",
    ]
    assert solved(table + "\n".join(rules) + "\nmaximize sum(penalty)").objective == 2


def test_a_lookup_matches_names_numbers_and_times_and_warns_of_a_stranger():
    table = "lookup w\n| agent | on | w |\n| ANN | 2027-03-02 | 7 |\n| bbo | 0.0 | 1 |\n| bob | 3 | 2 |\n"
    model = model_of(
        f'{WEEK}clock "2027-03-01" in days\n{table}maximize sum(default(w[agent, day], 0))'
    )
    assert solved(model).objective == 9
    assert [w.message for w in model.warnings] == [
        "nothing reads this row: no agent `bbo`; did you mean `bob`?"
    ]


def test_weekday_counts_from_monday_in_any_unit():
    text = 'clock "2027-03-06 22:00" in hours\ntasks\n| name | at |\n| a | 1 |\n| b | 2 |\n| c | 26 |\n'
    assert model_of(text + "maximize sum(weekday(at))").levels[0].linear.tolist() == [6, 7, 1]


def test_an_empty_cell_is_an_empty_list_but_default_still_sees_it():
    assert score('maximize sum(task.people in "jo")', "ann:tue", "ann:thu") == 2
    assert score('maximize sum(default(task.people in "jo", 5))', "ann:tue", "ann:thu") == 6


KEPT = "| agent | task | hours |\n| bob | mon | 1 |\n| bob | mon | 1 |\n| cy | tue | 2 |\n| bob | thu | 9 |\n"


def test_keep_pays_once_for_each_row_that_changes_and_reads_its_own_columns():
    text = f"keep where hours < 9 else pay 10 * hours\n{KEPT}minimize penalty"
    assert (score(text, "bob:mon"), score(text, "ann:mon")) == (20, 30)
    hard = solved(f'{ONCE}keep where agent == "bob"\n{KEPT}minimize sum(agent.rent)')
    assert hard.objective == 21


def test_breaches_are_listed_verified_and_outlast_a_moved_line():
    rule, goal = (
        "short: sum(hours) <= 5 per agent else pay 2\n",
        "apart mon, tue\napart mon, thu\nminimize penalty",
    )
    result = solved(ONCE + rule + goal).to_dict()
    assert sorted((one["label"], one["amount"], one["cost"]) for one in result["breaches"]) == [
        ("short", 3, 6),
        ("short", 5, 10),
    ]
    assert modelspec.verify(model_of(rule + ONCE + goal), result).ok
    for forge in (
        list.pop,
        lambda found: found[0].update(cost=1),
        lambda found: found[0].update(line=2),
    ):
        forged = json.loads(json.dumps(result))
        forge(forged["breaches"])
        assert (
            "`breaches`" in modelspec.verify(model_of(ONCE + rule + goal), forged).contradictions[0]
        )


def test_the_order_of_rows_and_lines_changes_no_fingerprint_and_no_proof():
    rules = [
        "at most 1 per agent, day",
        "at most 1 consecutive day per agent",
        "at least 2 consecutive free day per agent else pay 1",
        "apart where other.hours < hours - 3 else pay 3",
        "at least 5 per used agent else pay 1",
        "independent(1, day) per each p in task.people",
    ]
    goal = "minimize penalty + sum(sum(hours) ^ 2 per agent) - sum(day per pair in agent)"
    lines = ONCE.splitlines()
    lines[3:5], lines[7:10] = lines[4:2:-1], lines[9:6:-1]
    result = solved("\n".join([ONCE, *rules, goal]))
    found = modelspec.verify(model_of("\n".join([goal, *rules[::-1], *lines])), result.to_dict())
    assert found.ok and found.checked_bound == pytest.approx(result.checked_bound)


def test_the_bound_sees_that_capacity_comes_with_the_rent():
    text = "agents 1..6\ntasks 1..10\nexactly 1 per task\nsum(3) <= 10 per agent\n"
    text += "minimize sum(1 per used agent)"
    assert solved(text).checked_bound == 3


def test_an_equality_spares_the_square_of_a_group():
    model = model_of(
        "agents a\ntasks 1..30000\napart where other.task + 0 == task + 1\nmaximize sum(1)"
    )
    assert len(model.constraints[0].first) == 29_999


@needs_shared
@pytest.mark.parametrize("solver", ["auto", "scip", "cpsat"])
def test_the_shared_rules_reach_their_optima(solver):
    rows = [line.split(",") for line in (SHARED / "rules" / "expected.csv").read_text().split()]
    cases = [(name, best) for name, _, best in rows[1:] if name != "always.alloc"]
    assert len(cases) == 50
    for name, best in cases:
        result = solved(modelspec.load(SHARED / "rules" / name), solver, threads=1)
        wanted = (best, None) if best == "infeasible" else ("optimal", pytest.approx(float(best)))
        assert (result.status, result.objective) == wanted, name


def test_a_group_not_in_use_is_free_of_a_limit_that_no_whole_total_meets():
    assert score("sum(hours) >= 7.5 per used agent\nminimize 0", "ann:mon") == 0
    assert score("sum(hours) == 7.5 per used agent\nminimize 0") == 0
