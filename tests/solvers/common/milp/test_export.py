"""Exported files and Pyomo models must have the optimum that brute force finds."""

import re
import shutil
import subprocess

import highspy
import pyomo.environ as pyo
import pyscipopt
import pytest
from pyomo.contrib.solver.solvers.highs import Highs

import modelspec
from modelspec.run.export import export
from tests.conformance import models_allocation
from tests.conformance.cases import case_and_model, families
from tests.support import model_of

FAMILIES = [
    models_allocation.any_constraints,
    models_allocation.relations,
    models_allocation.matroids,
    models_allocation.worst_group,
]


def optimum_of_file(path):
    """By both readers, which must agree."""
    highs, scip = highspy.Highs(), pyscipopt.Model()
    highs.silent()
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.run()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    if scip.getStatus() == "infeasible":
        assert highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible
        return None
    assert highs.getObjectiveValue() == pytest.approx(scip.getObjVal(), abs=1e-5)
    return scip.getObjVal()


def optimum_by_program(program, path, *flags):
    if shutil.which(program) is None:
        pytest.skip(f"needs {program}")
    answer, form = path.with_suffix(".txt"), "--lp" if path.suffix == ".lp" else "--freemps"
    words = [path, *flags, "solve", "solu"] if program == "cbc" else [form, path, "-w"]
    answer.unlink(missing_ok=True)
    subprocess.run([program, *words, answer], check=True, capture_output=True, timeout=60)
    optimal = r"^(?:Optimal - objective value|s mip \d+ \d+ o|s bas \d+ \d+ f f) (\S+)"
    found = re.search(optimal, answer.read_text(), re.M)
    return found and float(found[1])


def two_by_two(costs="3 5 4 9", hours="1 2 2 1", rest="minimize sum(c)"):
    cells = zip(["a | s", "a | t", "b | s", "b | t"], costs.split(), hours.split(), strict=True)
    rows = "".join(f"| {' | '.join(row)} |\n" for row in cells)
    return model_of(f"options\n| agent | task | c | h |\n{rows}{rest}")


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("program", ["cbc", "glpsol"])
@pytest.mark.parametrize("kind", ["allocation", "schedule", "bidding", "planning"])
def test_cbc_and_glpk_find_the_models_optimum(tmp_path, kind, program, suffix):
    family = models_allocation.any_constraints if kind == "allocation" else families(kind)[0]
    for case, model in (case_and_model(family, seed) for seed in range(4)):
        warned = export(model, path := tmp_path / f"m{suffix}", static=True)
        flags = ["-max"] * any("OBJSENSE" in warning for warning in warned)
        assert bool(flags) == (suffix == ".mps" and model.senses[0] == "maximize")
        if program == "cbc" or not flags:
            expected = case.optimum and pytest.approx(case.optimum[0], abs=1e-5)
            assert optimum_by_program(program, path, *flags) == expected


@pytest.mark.parametrize("reader", ["highs and scip", "cbc", "glpsol"])
@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize(
    ("hours", "rules", "optimum"),
    [
        ("1e15 2 2 1", "exactly 1 per task\nsum(h) <= 3 per agent\nminimize sum(c)", 9),
        ("1e-7 2e-7 2e-7 1e-7", "sum(h) <= 2e-7\nminimize 7 - sum(c)", -5),
        ("1e20 2e20 2e20 1e20", "sum(h) >= 3e20\nminimize sum(c)", 7),
        ("1 2 2 1", "x" * 300 + ": at least 1 per task\nminimize sum(c)", 8),
    ],
)
def test_rows_of_any_scale_are_read_alike(tmp_path, hours, rules, optimum, suffix, reader):
    path = tmp_path / f"m{suffix}"
    assert export(two_by_two(hours=hours, rest=rules), path) == []
    found = optimum_of_file(path) if " " in reader else optimum_by_program(reader, path)
    assert found == pytest.approx(optimum)


def test_a_well_scaled_row_keeps_the_users_numbers():
    row = modelspec.to_pyomo(two_by_two(hours="0.25 0.5 0 0", rest="sum(h) <= 1\nmaximize sum(c)"))
    assert str(row.line_7[0].body) == "0.25*x[a,s] + 0.5*x[a,t]"


@pytest.mark.parametrize(
    ("given", "named"),
    [
        ({"costs": "3e-7 5e-7 4e-7 9e-7"}, "objective .* 9e-07"),
        ({"costs": "3 1e20 4 9"}, r"objective .* 1e\+20"),
        ({"costs": "1000000001 1000000002 1000000003 1000000005"}, "objective .* 1000000005"),
        ({"rest": "minimize sum(c) + 1e12"}, r"objective .* 1e\+12"),
        ({"hours": "1000001 1000000 5 5", "rest": "sum(h) <= 2e6\nmaximize sum(c)"}, "line_7"),
        ({"hours": "0.5 0.5 1 1", "rest": "sum(h) <= 0.9999999\nmaximize sum(c)"}, "line_7"),
        ({"rest": "exactly 1 per task\nduration h\nrelease 1.7e9\nminimize makespan"}, "170000000"),
    ],
)
def test_numbers_that_no_scaling_mends_are_named(tmp_path, given, named):
    warned = export(two_by_two(**given), tmp_path / "m.lp")
    assert re.search(named, "\n".join(warned))
    assert "is badly scaled" in (tmp_path / "m.lp").read_text()
    with pytest.warns(UserWarning, match="badly scaled"):
        modelspec.to_pyomo(two_by_two(**given))


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_file_has_the_models_optimum(tmp_path, family, suffix):
    for seed in range(8):
        case, model = case_and_model(family, seed)
        export(model, tmp_path / f"m{suffix}", static=True)
        assert optimum_of_file(tmp_path / f"m{suffix}") == (
            case.optimum and pytest.approx(case.optimum[0], abs=1e-5)
        )


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_no_name_can_break_a_file(tmp_path, suffix):
    model = model_of("""
        model "a \\ title *\\ end"
        agents "a b", a_b, "a:b", "1e5", Zoë, Zoe, 農家, 漁師, "<= 3"
        tasks end, "x + y"
        "my rule": at most 1 per agent
        name: at most 1 per agent
        x: sum(0.5) <= 100
        maximize sum(1 + (task == "end"))
    """)
    export(model, tmp_path / f"m{suffix}")
    assert optimum_of_file(tmp_path / f"m{suffix}") == 18


@pytest.mark.parametrize(
    "statement", ["acyclic(agent, task)\nmaximize sum(1)", "maximize sum(sqrt(sum(1)) per agent)"]
)
def test_export_refuses_where_no_finite_milp_is_exact(tmp_path, statement):
    with pytest.raises(modelspec.ModelError, match=r"line 3 .*generated"):
        export(model_of(f"agents x, y\ntasks a, b\n{statement}"), tmp_path / "m.lp")
    assert list(tmp_path.iterdir()) == []


def test_a_pyomo_model_has_the_users_names_and_can_be_extended():
    model = modelspec.to_pyomo(
        model_of("""
        matrix cost
          |     | weld | paint |
          | ann | 1    | 2     |
          | bob | 4    | 9     |
        exactly 1 per task
        load: at most 1 per agent
        minimize sum(cost) + 10 then maximize sum(1)
    """)
    )
    assert set(model.load_2) == {"ann", "bob"}
    assert set(model.line_6) == {"weld", "paint"}
    model.mine = pyo.Constraint(expr=model.x["ann", "paint"] == 0)
    highspy.Highs.resetGlobalScheduler(True)
    assert Highs().solve(model).incumbent_objective == 20
    assert model.x["bob", "paint"].value == 1
