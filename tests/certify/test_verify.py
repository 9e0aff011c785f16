import json
import subprocess
import sys
import textwrap

import pandas
import pytest

import modelspec
from tests.support import model_of, solved

KNAPSACK = """
param room = 10
tasks
  | name | value | weight |
  | a    | 10    | 6      |
  | b    | 9     | 5      |
  | c    | 6     | 5.5    |
bag: sum(weight) <= room
maximize sum(value)
"""
PARITY = "tasks 1..3\nsum(2) == 3\nat most 3\nmaximize sum(1)"
SOLVERS = (
    "pyomo",
    "highspy",
    "pyscipopt",
    "ortools",
    "numba",
    "scipy.optimize",
    "modelspec.solvers",
)


def test_what_rests_on_a_solvers_word_is_unverified_but_not_rejected():
    model = model_of(KNAPSACK)
    result = solved(model, "highs")
    assert (result.objective, result.bound, result.bound_source) == (10, 10, "solver")
    # The LP takes b and five sixths of a: 17.33, and values are whole.
    assert result.checked_bound == 17
    found = modelspec.verify(model, result)
    assert found.ok
    assert found.unverified == ["`optimal` rests on the solver's word; the certificate proves 17"]
    assert not modelspec.verify(model, result.to_dict() | {"bound_source": "checked"})


def test_a_checked_optimum_leaves_nothing_unverified():
    model = model_of(KNAPSACK, params={"room": 11})
    result = solved(model, "highs")
    assert (result.objective, result.checked_bound, result.bound_source) == (19, 19, "checked")
    assert modelspec.verify(model, result).unverified == []


def test_the_result_of_another_model_is_rejected_with_the_likely_cause():
    result = solved(model_of(KNAPSACK, params={"room": 11}))
    (why,) = modelspec.verify(model_of(KNAPSACK), result).contradictions
    assert "--set room=11" in why


def test_a_result_survives_reordered_rows_and_statements():
    lines = KNAPSACK.strip().splitlines()
    shuffled = ["# moved about", lines[7], lines[6], *lines[:3], lines[5], lines[3], lines[4]]
    found = modelspec.verify(model_of("\n".join(shuffled)), solved(KNAPSACK).to_dict())
    assert (found.ok, found.checked_bound) == (True, 17)


def test_infeasible_with_prices_is_verified():
    model = model_of(
        "agents x\ntasks 1..3\nexactly 1 per task\nat most 9\nat most 2 per agent\nminimize sum(1)"
    )
    result = solved(model, "greedy")
    assert result.status == "infeasible"
    assert {entry["line"] for entry in result.conflict} == {3, 5}
    assert (result.plan, result.objective, result.bound, result.gap) == (None, None, None, None)
    assert modelspec.verify(model, result).unverified == []


def test_infeasible_without_prices_is_the_solvers_word_with_the_constraints_that_clash():
    model = model_of(PARITY)
    result = solved(model, "highs")
    assert [entry["line"] for entry in result.conflict] == [2]
    assert modelspec.verify(model, result).unverified == ["`infeasible` rests on the solver's word"]


def test_infeasible_is_rejected_when_doing_nothing_is_a_plan():
    forged = solved(PARITY, "highs").to_dict() | {"model": solved(KNAPSACK).model}
    assert "the empty plan" in modelspec.verify(model_of(KNAPSACK), forged).contradictions[0]


def test_a_guarantee_does_not_carry_over_to_a_worse_plan():
    model = model_of("tasks 1..3\nat most 1\nmaximize sum(task)")
    result = solved(model, "greedy").to_dict()
    worse = {
        "plan": [{"task": "1"}],
        "objective": 1,
        "objectives": [1],
        "gap": 2,
        "status": "feasible",
    }
    worse["binding"] = None
    assert modelspec.verify(model, result | worse | {"guarantee": None}).ok
    assert modelspec.verify(model, result | worse).contradictions == [
        "no theorem's premises hold for the guarantee"
    ]


def test_huge_prices_cannot_cancel_into_a_false_bound():
    model = model_of("tasks a\nexactly 1\nmaximize sum(0.5)")
    result = solved(model).to_dict()
    prices = {
        "type": "prices",
        "constraint": model.constraints[0].digest,
        "prices": [[-1e30]],
    }
    result["certificate"]["bounds"] = [[prices]]
    assert modelspec.verify(model, result).checked_bound >= 0.5


def test_a_persons_plan_is_scored_and_each_broken_constraint_listed(tmp_path):
    (plan := tmp_path / "mine.csv").write_text("Task,note\nA,first\nc,\nq,\na,again\n")
    found = modelspec.verify(model_of(KNAPSACK), plan)
    assert (found.ok, found.feasible, found.objective) == (False, False, 16)
    messages = [
        (entry["line"], entry["label"], entry["message"].replace(str(plan), ""))
        for entry in found.violations
    ]
    assert messages == [
        (None, None, ", row 4: no task `q`; there are `a`, `b`, `c`"),
        (None, None, ", row 5: a is already in row 2"),
        (8, "bag", "the sum is 11.5, but it must be at most 10"),
    ]


@pytest.mark.parametrize(
    "plan", [[{"task": "b"}], {"plan": [{"task": "b"}]}, pandas.DataFrame({"task": ["b"]})]
)
def test_a_plan_from_python(plan):
    found = modelspec.verify(model_of(KNAPSACK), plan)
    assert (found.ok, found.objective, found.checked_bound) == (True, 9, None)


def test_a_guess_in_reading_a_plan_is_reported(tmp_path):
    (plan := tmp_path / "mine.csv").write_text("task,note\nb,déjà vu\n", encoding="cp1252")
    assert "Windows-1252" in modelspec.verify(model_of(KNAPSACK), plan).warnings[0]
    assert "Windows-1252" in solved(KNAPSACK, start=plan).warnings[0]


def test_a_plan_may_leave_out_the_device_where_there_is_only_one():
    model = model_of(
        "options\n| task | device |\n| a | saw |\n| b | saw |\n| b | axe |\nmaximize sum(1)"
    )
    assert modelspec.verify(model, [{"task": "a"}]).objective == 1
    assert not modelspec.verify(model, [{"task": "b"}])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("{", "not JSON"),
        ('{"format": 2, "plan": []}', "format 2"),
        ("[" * 10**5, "nested"),
        ('[{"who": 1}]', "task"),
    ],
)
def test_a_file_that_is_no_result(tmp_path, text, said):
    (tmp_path / "r.json").write_text(text)
    with pytest.raises(modelspec.ModelError, match=said):
        modelspec.verify(model_of(KNAPSACK), tmp_path / "r.json")


def test_verify_imports_no_solver(tmp_path):
    """One result of each family of every kind, rechecked by the command with the solvers barred."""
    from tests.certify.test_planning import ORDERED
    from tests.conformance.cases import families
    from tests.conformance.test_forgeries import genuine

    for number, family in enumerate(families()):
        case, _, result = genuine(family)
        (tmp_path / f"{number}.alloc").write_text(case.text)
        (tmp_path / f"{number}.json").write_text(json.dumps(result))
    # These units come with no policy, and their best one has to randomise.
    (tmp_path / "units.alloc").write_text(textwrap.dedent(ORDERED))
    (tmp_path / "units.csv").write_text("agent,resource,step\nann,load,0\nann,sell,1\n")
    script = f"""
import sys
sys.modules.update(dict.fromkeys({SOLVERS!r}))
from modelspec.cli.app import run
for number in range({len(families())}):
    try:
        run(["verify", f"{{number}}.alloc", f"{{number}}.json"])
    except SystemExit as ended:
        assert not ended.code, number
run(["verify", "units.alloc", "units.csv"])
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("verdict") == len(families()) + 1
    assert "9.9" in done.stdout.split("verdict")[-1]


@pytest.mark.parametrize("text", ["foo,bar\n", "b\n"])
def test_a_table_without_the_plans_columns_is_no_empty_plan(tmp_path, text):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(modelspec.ModelError, match="no column `task`"):
        modelspec.verify(model_of(KNAPSACK), tmp_path / "p.csv")


def test_a_bound_is_not_drawn_in_to_a_huge_objective():
    result = solved("tasks 1..2\nexactly 1\nminimize sum(task) + 2e12", "greedy").to_dict()
    model = model_of("tasks 1..2\nexactly 1\nminimize sum(task) + 2e12")
    assert modelspec.verify(model, result | {"plan": [{"task": "2"}]}).checked_bound <= 2e12 + 1


ZONES = """tasks 1..4
high: at most 1 where task > 2
at most 1 where task < 3
maximize sum(10 ^ task)
"""


@pytest.mark.parametrize("layout", ["kept", "unknown"])
def test_a_binding_limit_cannot_take_anothers_price(layout):
    result = solved(ZONES).to_dict()
    if layout == "unknown":
        del result["certificate"]["layout"]
    first, second = result["binding"]
    for edited in (ZONES, "\n" + ZONES.replace("high", "top").replace("< 3", "<= 2")):
        assert modelspec.verify(model_of(edited), result).ok
    words = ("line", "label", "text")
    swapped = [a | {key: b[key] for key in words} for a, b in ((first, second), (second, first))]
    for binding in (swapped, [first, first]):
        assert not modelspec.verify(model_of(ZONES), result | {"binding": binding})


def test_a_conflict_and_a_remedy_are_held_against_the_plans_of_the_remedies():
    text = "tasks 1..3\nat least 2\nsum(task) <= 1\nminimize 0"
    model, result = model_of(text), solved(text).to_dict()
    assert modelspec.verify(model_of(f"# moved\n{text}"), result).ok
    for short in (result["conflict"][:1], result["conflict"][1:]):
        [why] = modelspec.verify(model, result | {"conflict": short}).contradictions
        assert "does not clash" in why
    [change] = result["remedies"][1]
    assert change["change"] == "raise 1 to 3"
    change |= {"to": 2, "change": "raise 1 to 2"}
    assert "the sum is 3" in modelspec.verify(model, result).contradictions[0]


@pytest.mark.parametrize("junk", ["\ud800", "[/b]", json.loads("[" * 200 + "]" * 200)])
@pytest.mark.parametrize("flags", [(), ("--json",)])
def test_the_command_can_print_whatever_is_wrong(cli, tmp_path, junk, flags):
    (tmp_path / "m.alloc").write_text(ZONES)
    (tmp_path / "r.json").write_text(json.dumps(solved(ZONES).to_dict() | {"sense": junk}))
    assert cli("verify", str(tmp_path / "m.alloc"), str(tmp_path / "r.json"), *flags).code == 1
