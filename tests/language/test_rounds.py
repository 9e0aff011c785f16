"""The words for rounds, crews and re-planning: values worked out by hand, and what is refused."""

import pytest

from tests.support import errors_of, model_of, solved

DAY = """
agents
| name | x | wage |
| ann  | 0 | 2    |
| bob  | 9 | 1    |
tasks
| name | x | hours | due | load |
| a    | 1 | 2     | 6   | 3    |
| b    | 3 | 1     | 9   | -3   |
duration hours
at most 1 per agent at a time
"""
ONCE = DAY + "exactly 1 per task\n"
DRIVE = ONCE + "travel abs(previous.x - task.x)\n"
ANN = 'options where agent == "ann"\n'
NIGHTS = "unavailable{}\n| start | end |\n| 1 | 3 |\n"
KEPT = "keep{}\n| agent | task | start | end |\n| bob | a | {} | {} |\n"


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        (DRIVE + "minimize sum(travel)", 3),
        (DRIVE + "return\nminimize sum(travel)", 6),
        (DRIVE + ANN + "return\nminimize makespan", 9),
        (DRIVE + ANN + "return\nminimize max(end)", 6),
        (DRIVE + 'return by 8 + 99 * (agent == "bob")\nminimize sum(travel)', 14),
        (DRIVE + "minimize sum((hours + travel) * wage)", 11),
        (ONCE + "maximize sum(trip(task.x - previous.x))", 3),
        (DRIVE + ANN + "release due\nreturn\nminimize sum(span per agent)", 9 - 1 + 0 + 1),
        (DRIVE + ANN + "release due\nminimize sum(span per agent.wage)", 5),
        (DRIVE + "span <= 4 per agent else pay 10\nminimize sum(travel) + penalty", 23),
        (DAY + "crews\nexactly 2 per task\nminimize makespan", 3),
        (DAY + "crews\nexactly 2 per task\nminimize sum(end per used task)", 4),
        (ONCE + "release due\na before b within 0\nminimize sum(start)", 7 + 9),
        (ONCE + "minimize sum(early(due)) then minimize sum(end)", 0),
        (ONCE + ANN + "minimize sum(hours * (end > 2))", 1),
        (ONCE + NIGHTS.format("") + "minimize makespan", 5),
        (ONCE + NIGHTS.format("") + "pausable 1\nminimize makespan", 4),
        (
            ONCE
            + NIGHTS.format(" every 3")
            + "pausable 1\ndeadline 20\n"
            + ANN
            + "minimize makespan",
            7,
        ),
        (ONCE + "sum(load) <= 0 so far\nrelease 4 * (load < 0)\nminimize makespan", 6),
        (ONCE + KEPT.format("", 1, 7) + "release 2\ndeadline 5\nminimize sum(end)", 7 + 3),
        (ONCE + KEPT.format(" else pay 5", 1, 7) + "minimize sum(end) + penalty", 3),
    ],
)
def test_values(text, optimum):
    result = solved(text)
    assert (result.objective, result.status) == (pytest.approx(optimum), "optimal")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (ONCE + "sum(travel) <= 3", "no `travel` statement"),
        (ONCE + "sum(trip(task.x)) <= 3", "does not read `previous`"),
        (ONCE + "return", "`return` needs trips"),
        (ONCE + "travel 1\nreturn", "nowhere to return to"),
        (ONCE + "travel abs(previous.x - task.due)\nreturn", "the agents lack it"),
        (DRIVE + "sum(travel) <= 3 so far", "cannot read trips or times"),
        (DRIVE + "sum(travel * travel) <= 3", "cannot be read in this way"),
        (DRIVE + "sum(travel + end) <= 3", "`end`"),
        (ONCE + "sum(load) == 0 so far", "write two"),
        (ONCE + "at most 1 so far", "so far"),
        (ONCE + "span <= 3 per agent at a time", "drop `at a time`"),
        (ONCE + NIGHTS.format(" every 3"), "need a `deadline`"),
        (ONCE + "deadline 9\n" + NIGHTS.format(" every 0"), "a period is above 0"),
        (ONCE + "unavailable\n| who | start | end |\n| ann | 1 | 2 |", "name it `agent`"),
        (
            ONCE
            + 'clock "08:00" in hours\nprecedences\n| before | after | within |\n| a | b | 0:30 |',
            "a length",
        ),
        (ONCE + KEPT.format("", 3, 2), "ends before it starts"),
        (ONCE + KEPT.format("", 1, 2) + KEPT.format("", 2, 3), "other times"),
    ],
)
def test_refusals_are_located(text, said):
    error = str(errors_of(text + "\nminimize makespan"))
    assert said in error
    assert int(error.split(":")[1]) > 11


@pytest.mark.parametrize("term", ["sum(span per agent)", "sum(early(due))", "sum(end > due)"])
def test_costs_of_times_cannot_be_maximized(term):
    assert "minimize" in str(errors_of(f"{ONCE}maximize {term}"))


def test_a_conflict_names_the_kept_row_that_overran():
    result = solved(ONCE + KEPT.format("", 0, 9) + "a before b\ndeadline 8\nminimize makespan")
    assert result.status == "infeasible"
    assert [entry["group"] for entry in result.conflict if entry["text"].startswith("keep")] != []


def test_the_new_words_can_still_be_names():
    text = "tasks\n| name | span | trip | early |\n| crews | 2 | 3 | 4 |\nduration span\n"
    model = model_of(text + "exactly 1 per task\nminimize sum(trip + early + end)")
    assert solved(model).objective == 9


@pytest.mark.parametrize("solver", ["auto", "greedy", "search", "highs"])
def test_times_are_kept_in_a_model_without_agents(solver):
    text = (
        "tasks a, b\nduration 2\nexactly 1 per task\nkeep\n| task | start | end |\n| a | 1 | 7 |\n"
    )
    assert solved(text + "minimize sum(end)", solver).objective == 7 + 2


@pytest.mark.parametrize(
    ("span", "warnings"), [("46447.5 | 46447.75", 2), ("4 | 10", 0), ("12:00 | 2027-03-02", 0)]
)
def test_dates_that_lost_their_format_are_pointed_out(span, warnings):
    away = f'clock "2027-03-01 08:00" in hours\nunavailable\n| start | end |\n| {span} |\n'
    said = model_of(f"{ONCE}{away}minimize makespan").warnings
    assert sum("spreadsheet's dates" in str(one) for one in said) == warnings
