import random

import numpy as np
import pytest

import modelspec
from modelspec.algorithms.planning.visits import VisitCuts
from modelspec.certify.planning.bound import LEAF, branches_entry, visits_entry
from modelspec.certify.planning.checker import CHECKER
from modelspec.certify.schema import BadWitness
from modelspec.certify.witnesses import price_entries
from modelspec.reductions.problem import problem_of
from tests.conformance.cases import case_and_model
from tests.conformance.models_planning import dependencies, other_constraints, supplies
from tests.language.test_planning import MINE
from tests.support import model_of, solved

ORDERED = """
    agents
    | name | start |
    | ann | yard |
    tasks load, sell
    actions
    | state | action | reward | needs |
    | yard | wait | 0 | |
    | yard | load | -100 | load |
    | yard | sell | 10 | sell |
    transitions
    | state | action | next |
    | yard | wait | yard |
    | yard | load | yard |
    | yard | sell | yard |
    horizon 2
    load before sell
    maximize reward
"""


@pytest.fixture(scope="module")
def mine():
    model = model_of(MINE)
    return model, solved(model)


def messages(found):
    return " ".join(violation["message"] for violation in found.violations)


def test_a_plan_without_policies_gets_the_best_that_its_units_allow(mine):
    rows = [{"agent": "bob", "resource": "key"}, {"agent": "bob", "resource": "fuel", "step": 1}]
    assert modelspec.verify(mine[0], rows).objective == pytest.approx(-1 + 5)
    assert modelspec.verify(mine[0], rows[:1]).objective == 0


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_spreadsheets_hold_the_policies(mine, tmp_path, suffix):
    model, result = mine
    result.write(tmp_path / f"plan{suffix}")
    assert modelspec.verify(model, tmp_path / f"plan{suffix}").objective == pytest.approx(11)
    if suffix == ".csv":
        policies = tmp_path / "plan.policies.csv"
        policies.write_text(policies.read_text().replace("dig", "wait"))
        assert modelspec.verify(model, tmp_path / "plan.csv").objective == pytest.approx(-1.5)


@pytest.mark.parametrize(
    ("forge", "message"),
    [
        (lambda result: result["plan"].pop(0), "needs a unit of key"),
        (lambda result: result["policies"].pop(1), "the policy has no action"),
        (lambda result: result["policies"].clear(), "the policy has no action"),
        (lambda result: result["policies"][0].update(probability=0.9), "sum to 0.9"),
        (lambda result: result["policies"][0].update(probability=2), "from 0 to 1"),
        (lambda result: result["policies"][0].update(action="dig"), "has no action `dig`"),
        (lambda result: result["policies"][0].update(state="moon"), "no state `moon`"),
        (lambda result: result["policies"].append(result["policies"][0]), "already in row"),
    ],
)
def test_forged_policies_are_rejected(mine, forge, message):
    forged = mine[1].to_dict()
    forge(forged)
    assert message in messages(modelspec.verify(mine[0], forged))


@pytest.mark.parametrize("solver", ["auto", "scip", "gaps", "ldd", "columns"])
def test_a_dependent_unit_is_used_just_enough(solver):
    """Loading loses 100, so it is done in one run of a thousand, and the rest sell without it."""
    result = solved(ORDERED, solver)
    assert result.objective == pytest.approx(10 - 0.1)
    assert result.analysis["out_of_order"] == [
        {"before": "load", "after": "sell", "agent": "ann", "chance": pytest.approx(0.999)}
    ]


def test_broken_dependencies_are_named():
    def check(text, *units):
        return messages(
            modelspec.verify(
                model_of(text), [{"agent": "ann", "resource": r, "step": t} for r, t in units]
            )
        )

    assert "no earlier one of load" in check(ORDERED, ("sell", 0), ("load", 1))
    together = ORDERED.replace("load before sell", "together load, sell")
    assert "1 unit, but 0 of load" in check(together, ("sell", 0))
    assert "at least 0.001" in check(
        together.replace("-100 | load", "-100 |"), ("sell", 1), ("load", 0)
    )


@pytest.mark.parametrize(
    "change",
    [
        {"tree": [0, -1]},
        {"tree": [-1, -1]},
        {"tree": []},
        {"tree": [0, 0, -1, -1, -1]},
        {"tree": [1, -1, -1]},
        {"tree": [0.0, -1, -1]},
        {"units": [["key", None], ["KEY", None]]},
        {"units": [["key", "0"]]},
        {"units": [["key"]]},
        {"agent": "cy"},
        {"type": "visits", "prices": [["ann", "fuel", 1.0]]},
    ],
)
def test_malformed_witnesses_are_rejected(mine, change):
    entry = {"type": "branches", "agent": "ann", "units": [["key", None]], "tree": [0, -1, -1]}
    assert CHECKER.bound(mine[0], [entry], ()) == pytest.approx(22)
    with pytest.raises(BadWitness):
        CHECKER.bound(mine[0], [entry | change], ())


def random_tree(rng, units):
    if not units or rng.random() < 0.15:
        return [LEAF]
    unit, *rest = rng.sample(units, len(units))
    return [unit, *random_tree(rng, rest), *random_tree(rng, rest)]


@pytest.mark.parametrize("family", [supplies, dependencies, other_constraints])
@pytest.mark.parametrize("seed", range(8))
def test_any_witness_gives_a_true_bound(family, seed):
    (case, model), rng, draw = (
        case_and_model(family, seed),
        random.Random(seed),
        np.random.default_rng(seed),
    )
    rows, visits = problem_of(model).unit_rows, VisitCuts(problem_of(model))
    for scale in (0.0, 0.3, 3.0) if case.optimum else ():
        prices = scale * draw.normal(size=len(rows)) * (draw.random(len(rows)) < 0.5)
        prices[~np.isfinite(np.where(prices > 0, rows.ceiling, rows.floor))] = 0
        witness = [
            *price_entries(rows.blocks, prices),
            visits_entry(visits, scale * draw.random(len(visits.once)) * visits.once),
        ]
        for agent, count in enumerate(np.diff(model.first_unit)):
            tree = random_tree(rng, rng.sample(range(count), min(count, 7)))
            witness.append(branches_entry(model, agent, np.array(tree)))
        assert CHECKER.bound(model, witness, ()) >= case.optimum[0] - 1e-9


def test_clashing_limits_are_refuted_with_a_witness():
    result = solved(MINE + 'at least 1 per agent where resource == "key"')
    assert result.status == "infeasible"
    assert result.certificate["infeasible"]
    assert {entry["line"] for entry in result.conflict} == {5, 24}
    (change,) = result.remedies[0]
    assert (change["group"], change["to"]) == ("resource key", 2)


def test_a_binding_supply_is_worth_no_more_than_is_said(mine):
    (key,) = (entry for entry in mine[1].binding if entry["group"] == "resource key")
    gained = solved(MINE.replace("key | 1", "key | 2")).objective - mine[1].objective
    assert (key["used"], key["limit"]) == (1, 1)
    assert 0 < gained <= key["worth_at_most"]
