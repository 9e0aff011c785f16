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
