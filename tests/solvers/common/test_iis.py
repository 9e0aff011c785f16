"""An infeasible model says why, and a feasible one what holds it back."""

from dataclasses import replace

import pytest

import modelspec
from tests.conformance import models_allocation
from tests.conformance.cases import case_and_model
from tests.support import model_of, solved

JOBS = """\
agents
  | name | hours |
  | ann  | 4     |
  | bob  | 4     |
  | cy   | 9     |
options
  | agent | task | time |
  | ann   | a    | 3    |
  | ann   | b    | 2.5  |
  | bob   | b    | 7    |
  | cy    | c    | 1    |
exactly 1 per task
at most 5
shift: sum(time) <= agent.hours per agent
minimize sum(time)
"""


def changes(remedy):
    return [(change["line"], change["group"], change["limit"], change["to"]) for change in remedy]


@pytest.mark.parametrize("solver", ["auto", "highs", "scip"])
def test_the_conflict_names_only_the_lines_and_groups_that_clash(solver):
    """Ann must do a, which leaves no time for b, and b is too long for Bob."""
    result = solved(JOBS, solver)
    clash = [(entry["line"], entry["label"], entry["group"]) for entry in result.conflict]
    assert clash == [
        (12, None, "task a"),
        (12, None, "task b"),
        (14, "shift", "agent ann"),
        (14, "shift", "agent bob"),
    ]
    assert changes(result.remedies[0]) == [(14, "agent ann", 4, 5.5)]
    assert changes(result.remedies[1]) in ([(12, "task a", 1, 0)], [(12, "task b", 1, 0)])


def test_two_separate_conflicts_need_a_change_of_both():
    result = solved(
        "tasks 1..3\nexactly 1 per task\nat most 2 where task > 0\nsum(task) <= 4\nat least 3\nminimize 0"
    )
    assert [sorted(changes(remedy)) for remedy in result.remedies] == [
        [(3, None, 2, 3), (4, None, 4, 6)]
    ]


def test_the_terminal_gives_the_clash_and_the_change(cli):
    with open("m.alloc", "w") as file:
        file.write(JOBS)
    shown = cli("solve", "m.alloc").out
    assert "line 12 (exactly 1 per task): task a; task b" in shown
    assert "raise 4 to 5.5 for agent ann" in shown


def test_on_random_models_the_conflict_is_infeasible_and_minimal():
    cases = (case_and_model(models_allocation.any_constraints, seed) for seed in range(40))
    infeasible = [model for case, model in cases if case.optimum is None]
    assert len(infeasible) >= 3
    for model in infeasible[:5]:
        lines = {entry["line"] for entry in solved(model).conflict}
        clashing = [c for c in model.constraints if c.origin.line in lines]
        assert solved(replace(model, constraints=tuple(clashing))).status == "infeasible"
        for spared in clashing:
            assert (
                solved(
                    replace(model, constraints=tuple(c for c in clashing if c is not spared))
                ).plan
                is not None
            )


ROOM = """
param room = 2
param money = 100
tasks 1..5
seats: at most room
sum(1.5) <= money
at least 0
maximize sum(task ^ 2)
"""


def test_a_feasible_result_lists_what_binds_and_the_most_that_a_unit_is_worth():
    result = solved(ROOM, "highs")
    (entry,) = result.binding
    assert (entry["label"], entry["used"], entry["limit"]) == ("seats", 2, 2)
    gained = solved(model_of(ROOM, params={"room": 3})).objective - result.objective
    assert gained == 9 <= entry["worth_at_most"] <= 16.001
    forged = result.to_dict() | {"binding": [entry | {"worth_at_most": 1}]}
    assert "`binding`" in modelspec.verify(model_of(ROOM), forged).contradictions[0]


@pytest.mark.parametrize(
    "family",
    [
        models_allocation.any_constraints,
        models_allocation.relations,
        models_allocation.diminishing_returns,
    ],
)
def test_on_random_models_one_more_unit_never_gains_more_than_stated(family):
    checked = 0
    for seed in range(12):
        model = case_and_model(family, seed)[1]
        result = solved(model, "greedy")
        for entry in (
            entry for entry in result.binding or () if entry["worth_at_most"] is not None
        ):
            (limit,) = (c for c in model.constraints if c.origin.line == entry["line"])
            unit = [
                (limit.groups.describe(group) or None) == entry["group"]
                for group in range(len(limit.groups))
            ]
            looser = replace(limit, lower=limit.lower - unit, upper=limit.upper + unit)
            after = solved(
                replace(
                    model, constraints=tuple(looser if c is limit else c for c in model.constraints)
                )
            )
            assert abs(after.objective - result.objective) <= entry["worth_at_most"] + 1e-7
            checked += 1
    assert checked >= 3


def test_a_statement_that_clashes_with_itself_is_blamed_alone():
    result = solved("tasks 1..2\nexactly 2\nsum(2 * task) == 3\nminimize 0")
    assert [entry["line"] for entry in result.conflict] == [3]


def named(result):
    assert result.warnings == []
    return [(entry["text"], entry["group"]) for entry in result.conflict]


def worded(result):
    return [
        [(change["group"], change["change"]) for change in one] for one in result.remedies or ()
    ]


ONCE = "a schedule does each task at most once"
TWO = "agents ann, bob\ntasks a, b\nduration 2\nminimize makespan\n"


@pytest.mark.parametrize(
    ("lines", "conflict"),
    [
        ('exactly 2 where task == "a"', [('exactly 2 where task == "a"', None), (ONCE, "task a")]),
        # The rule holds whether or not a line says the same.
        (
            "exactly 1 per task\nat least 3",
            [("at least 3", None), (ONCE, "task a"), (ONCE, "task b")],
        ),
        ("at least 2\nat most 1", [("at least 2", None), ("at most 1", None)]),
        (
            "at least 1\ndeadline 1",
            [("at least 1", None), ("deadline 1", "task a"), ("deadline 1", "task b")],
        ),
    ],
)
def test_that_a_task_is_done_once_is_named_only_if_it_matters(lines, conflict):
    result = solved(TWO + lines)
    assert named(result) == conflict
    assert ONCE not in str(result.remedies)


def test_every_link_through_an_event_is_named_and_no_idle_one():
    events = "events\n| name | time |\n| gate | |\n| dusk | 50 |\n"
    links = "a before gate\ngate before b\nb before dusk\ndeadline 3\nexactly 1 per task"
    assert [text for text, _ in named(solved(TWO + events + links))] == [
        "exactly 1 per task",
        "a before gate",
        "gate before b",
        "deadline 3",
    ]


def test_travel_is_named_with_the_limit_that_it_needs_and_that_limit_is_not_raised():
    result = solved(
        TWO.replace(", bob", "") + "at most 1 at a time\ntravel 1\ndeadline 4\nat least 2"
    )
    assert {"at most 1 at a time", "deadline 4", "at least 2"} <= dict(named(result)).keys()
    assert "at a time" not in str(result.remedies)


def test_a_remedy_moves_the_deadline_of_the_option_that_is_used():
    table = (
        "options\n| agent | task | hours | latest |\n| ann | a | 5 | 3 |\n| bob | a | 50 | 10 |\n"
    )
    result = solved(
        table + "duration hours\ndeadline latest\nexactly 1 per task\nminimize makespan"
    )
    assert worded(result) == [[("task a", "raise 3 to 5")], [("task a", "lower 1 to 0")]]


@pytest.mark.parametrize(
    ("lines", "change"),
    [
        ("exactly 1\nsum(10 / 3) <= 3", "raise 3 to 3.3334"),
        ("exactly 1\nsum(20 / 3) >= 7", "lower 7 to 6.6666"),
        ("exactly 1\nsum(10 / 3) == 3", "raise 3 to 3.3333333333333335"),
        ("exactly 1\nsum(123456789012.25) <= 1e11", "raise 100000000000 to 123456789012.25"),
        (
            'exactly 1\nclock "08:00" in hours\nduration 8 / 7\ndeadline "09:00"',
            "raise 09:00 to 09:08:35",
        ),
    ],
)
def test_a_remedy_is_rounded_the_safe_way(lines, change):
    assert change in [
        words for one in worded(solved(f"tasks a\nminimize 0\n{lines}")) for _, words in one
    ]


def test_a_statement_with_no_number_gets_no_remedy():
    result = solved("agents ann\ntasks a, b\napart a, b\nat least 2\nminimize 0")
    assert named(result) == [("apart a, b", "agent ann"), ("at least 2", None)]
    assert worded(result) == [[(None, "lower 2 to 1")]]


FIELD = """
agents
| name | water |
| reel | 1 |
resources
| name | supply |
| water | 5 |
bids
| client | water |
| north | 2 |
| north | 9 |
maximize profit
"""


@pytest.mark.parametrize(
    ("lines", "texts"),
    [
        ("", ["bids", "one slot, as `slots` is not given"]),
        ("slots 3\nat most 1 per client", ["at most 1 per client", "bids"]),
        ("slots 3\nat least 4", ["at least 4", "slots 3"]),
        ("slots 3\nacyclic(agent, client)", ["acyclic(agent, client)", "bids"]),
    ],
)
def test_supplies_and_slots_are_named_only_if_more_would_help(lines, texts):
    assert [text for text, _ in named(solved(FIELD + lines))] == texts


@pytest.mark.parametrize(
    ("lines", "change"),
    [
        ("release 50\nduration 2.5\ndeadline 40", "lower 50 to 37.5"),
        (
            'clock "08:00" in hours\nrelease "12:00"\nduration 4 / 3\ndeadline "13:00"',
            "lower 12:00 to 11:40",
        ),
    ],
)
def test_a_release_is_lowered_no_further_than_it_must_be(lines, change):
    assert [("task a", change)] in worded(solved(f"tasks a\nexactly 1\nminimize 0\n{lines}"))
