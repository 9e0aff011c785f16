import numpy as np
import pytest

from modelspec.model.base import EMPTY_PLAN_WARNING
from modelspec.model.schedule.intervals import Timetable
from tests.support import errors_of, model_of

HEAD = """
agents
  | name | x |
  | ann  | 0 |
  | bob  | 9 |
tasks
  | name | hours | x | due |
  | dig  | 2     | 1 | 3   |
  | lay  | 3     | 4 | 4   |
  | tamp | 1     | 6 | 9   |
duration hours
exactly 1 per task
"""
ALONE = "at most 1 per agent at a time\n"
GOAL = "minimize makespan\n"
EVENTS = "events\n| name | time |\n| frost | 4 |\n| dusk | 20 |\n| half | |\n"


def messages(model):
    return [warning.message for warning in model.warnings]


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("dig before lay before tamp before dig", "lay before tamp before dig before lay"),
        (EVENTS + "dig before half before dig", "cycle"),
        (EVENTS + "half before dig", "`half` never fires"),
        (EVENTS + "dig before half\ndusk before frost", "makes it wait until 20"),
        ("events dig", "both a task and an event"),
        ("travel 1", "`ann` could do two"),
        (ALONE + "travel previous.x - task.x", "a trip cannot take negative time"),
        ("release previous.x", "only in `travel`"),
        ("release 1e16", "a time is at most"),
        ("at least 1 per agent at a time", "only to an upper limit"),
        ("at most -1 at a time", "cannot be negative"),
        ("unavailable\n| agent | start | end |\n| ann | 3 | 2 |", "ends before it starts"),
        ("unavailable\n| agent | start | end |\n| ann | 3 | |", "the end is missing"),
        ("unavailable\n| agent | start | end |\n| anne | 3 | 4 |", "did you mean `ann`"),
        ("duration 3", "already gives `duration`"),
        ('clock "08:00" in minuts', "did you mean `minutes`"),
        ('clock "2027-02-30" in hours', "a clock starts at a time"),
        ("unavailable\n| agent | start | end |\n| ann | 08:00 | 09:00 |", "declare when time 0"),
    ],
)
def test_bad_statements_are_located_errors(lines, expected):
    [first, *_] = errors_of(HEAD + GOAL + lines).diagnostics
    assert expected in first.message
    assert first.location.line > HEAD.count("\n")


@pytest.mark.parametrize(
    ("objective", "expected"),
    [
        ("maximize makespan", "can only be minimized"),
        ("minimize -sum(end)", "can only be minimized"),
        ("minimize sum((due - 4) * end)", "a weight cannot be negative"),
        ("minimize sum(end * end)", "time cannot be read in this way"),
        ("minimize sum(late(end))", "no column `end`"),
        ("minimize min(end)", "no term that can be optimized"),
        ("minimize max(sum(end) per agent)", "no term that can be optimized"),
        ("minimize max(sum(hours) / mms(hours) per agent)", "means nothing in a schedule"),
    ],
)
def test_bad_objectives(objective, expected):
    assert expected in str(errors_of(HEAD + ALONE + objective))


def test_a_negative_duration_names_its_option():
    error = errors_of(HEAD.replace("duration hours", "duration hours - 2") + GOAL)
    assert "it is -1 for agent ann, task tamp" in str(error)


def test_warns_of_an_agent_without_limit_and_of_an_empty_best_plan():
    assert "nothing stops `ann` and 1 more" in messages(model_of(HEAD + GOAL))[0]
    assert messages(model_of(HEAD + ALONE + GOAL)) == []
    optional = HEAD.replace("exactly", "at most")
    assert messages(model_of(optional + ALONE + GOAL)) == [EMPTY_PLAN_WARNING]


def test_events_become_windows_and_arcs():
    lags = "precedences\n| before | after | lag |\n| dig | half | 1 |\n| half | tamp | 2 |\n"
    model = model_of(HEAD + GOAL + EVENTS + lags + "frost before half before dusk")
    assert model.arcs.successors == [[(2, 3.0)], [], []]
    assert model.release[:3].tolist() == [0, 0, 6]
    assert model.deadline[:3].tolist() == [19, np.inf, np.inf]


@pytest.mark.parametrize(
    ("travel", "first"),
    [
        ("abs(previous.x - task.x)", [1, 4, 6, 8, 5, 3]),
        ("abs(previous.due - task.due)", [0] * 6),
        ("2", [0] * 6),
    ],
)
def test_the_first_trip_starts_from_the_agents_own_columns(travel, first):
    assert model_of(HEAD + ALONE + GOAL + f"travel {travel}").travel.first.tolist() == first


@pytest.mark.parametrize(
    ("agents", "previous", "first"),
    [
        ("agents ann", "previous", [7, 8]),
        # Row 1 is that of task 1.
        ("agents 1", "previous", [0, 0]),
        ("agents ann", "previous.job", [0, 0]),
        ("agents\n| name | job |\n| 1 | 2 |", "previous.job", [4, 5]),
    ],
)
def test_the_first_trip_in_a_matrix_between_tasks(agents, previous, first):
    matrix = "matrix setup\n| from | 1 | 2 |\n| 1 | 2 | 3 |\n| 2 | 4 | 5 |\n| ann | 7 | 8 |\n"
    text = f"{agents}\ntasks\n| job |\n| 1 |\n| 2 |\n{matrix}duration 1\n{ALONE}{GOAL}"
    assert model_of(text + f"travel setup[{previous}, task]").travel.first.tolist() == first


def test_warns_of_a_clock_that_starts_long_before_the_work():
    [warning] = messages(model_of(HEAD + ALONE + GOAL + "release 1700000000000"))
    assert "hold only to 0.17" in warning
    assert not messages(model_of(HEAD + ALONE + GOAL + "release 1700000000"))


def test_absences_that_touch_are_merged():
    table = (
        "unavailable\n| agent | start | end |\n| ann | 4 | 6 |\n| ann | 1 | 4 |\n| bob | 2 | 2 |"
    )
    assert model_of(HEAD + GOAL + table).absences.by_agent == {0: ([1.0], [6.0])}


def test_flow_time_splits_into_ends_and_a_linear_part():
    model = model_of(HEAD + ALONE + "minimize sum(2 * (end - task.x) + duration)")
    options = np.array([0, 4])
    plan = Timetable(options, np.array([5.0, 7.0]) - model.duration[options])
    assert model.objectives(plan) == (8 + 2 + 6 + 3,)


def test_the_fingerprint_follows_the_meaning_and_not_the_order():
    rest = ALONE + GOAL + "travel abs(previous.x - task.x)\ndig before lay\n"
    lines = HEAD.splitlines(keepends=True)
    lines[7], lines[9] = lines[9], lines[7]
    fingerprint = model_of(HEAD + rest).fingerprint
    assert model_of(rest + "".join(lines)).fingerprint == fingerprint
    changes = [rest + "release 1", rest + "deadline 50", rest.replace("task.x)", "task.x) / 2")]
    assert fingerprint not in [model_of(HEAD + changed).fingerprint for changed in changes]


@pytest.mark.parametrize(
    ("clock", "cell", "time"),
    [
        ('"08:00" in minutes', "09:30", 90),
        ('"08:00" in hours', "1:30 pm", 5.5),
        ('"22:00" in hour', "25:00:36", 3.01),
        ('"08:00" in minutes', "45", 45),
        ('"2027-02-28 08:00" in hours', "2027-03-01T08:30", 24.5),
        ('"2027-02-28 08:00" in hours', "10:00", 2),
        ('"2027-03-01" in days', "2027-03-15", 14),
    ],
)
def test_clock_times_in_tables(clock, cell, time):
    table = f"tasks\n| name | ready |\n| dig | {cell} |\n"
    model = model_of(f"clock {clock}\n{table}duration 1\nrelease ready\n{GOAL}")
    assert model.release.tolist() == [time]
    assert model.clock.read(model.clock.write(time + 1 / 7)) == pytest.approx(
        time + 1 / 7, rel=1e-10
    )


def test_a_clock_time_is_not_taken_for_a_length():
    text = 'clock "08:00" in minutes\ntasks\n| name | takes |\n| dig | 1:30 |\n' + GOAL
    assert "`1:30` is a time on the clock" in str(errors_of(text + "duration takes"))
    assert model_of(text + 'duration takes - "00:00"').duration.tolist() == [90]


@pytest.mark.parametrize(
    "length",
    [
        'duration "1:30"',
        'param usual = "1:30"\nduration usual',
        "duration max(takes, 5)",
        'duration takes if task == "dig" else 5',
        "duration ceil(takes)",
        'duration 1\ntravel "1:30"',
    ],
)
def test_nor_is_one_inside_an_expression(length):
    text = 'clock "01:00" in minutes\nagents ann\ntasks\n| name | takes |\n| dig | 1:30 |\n' + GOAL
    assert "`1:30` is a time on the clock" in str(errors_of(text + length))
    assert model_of(text + 'duration 2 if takes < "2:00" else 3').duration.tolist() == [2]
