"""Exported files and Pyomo models must have the optimum that brute force finds."""

import highspy
import pyomo.environ as pyo
import pyscipopt
import pytest
from pyomo.contrib.solver.solvers.highs import Highs

import modelspec
from modelspec.run.export import export
from tests.conformance import models_allocation
from tests.conformance.cases import case_and_model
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
