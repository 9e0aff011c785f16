import random
from collections import Counter

import highspy
import numpy as np
import pytest

import modelspec
from modelspec.algorithms.bidding.symmetry import visit_cells
from modelspec.problems.generators.bidding import bidding
from modelspec.reductions.problem import problem_of
from modelspec.run.export import export
from modelspec.run.supervisor import Settings, Supervisor
from modelspec.solvers.bidding import auto
from modelspec.solvers.bidding.greedy import construction
from modelspec.solvers.bidding.timetable import colour_edges, laid_out
from tests.conformance.cases import case_and_model
from tests.conformance.models_bidding import FAMILIES
from tests.support import model_of, shared_cases, solved

EXACT = ["auto", "highs", "scip", "mibp"]


def generated(folder, seed, extra="", **settings):
    for name, text in bidding(seed, **settings).items():
        (folder / name).write_text(text + extra * (name == "model.alloc"))
    return modelspec.load(folder / "model.alloc")


def day(capacity, bids, rest="", supply="", objective="maximize profit"):
    agents = "".join(f"|a{i}|{most}|\n" for i, most in enumerate(capacity))
    rows = "".join(f"|{client}|{water}|{value}|\n" for client, water, value in bids)
    return model_of(
        f"agents\n|name|water|\n{agents}resources\n|name|supply|\n|water|{supply}|\n"
        f"bids\n|client|water|value|\n{rows}{rest}\n{objective}"
    )


@pytest.mark.parametrize("solver", EXACT)
@pytest.mark.parametrize(("path", "optimum", "note"), shared_cases("bidding"))
def test_shared_cases(path, optimum, note, solver):
    result = solved(modelspec.load(path), solver)
    assert (result.status, result.objective) == ("optimal", optimum)


@pytest.mark.parametrize("seed", range(4))
def test_the_bilinear_and_the_linear_form_agree(seed, tmp_path):
    model = generated(tmp_path, seed, clients=4, agents=2, slots=2, supply=0.7 * (seed % 2))
    # Without a certificate, no bound can end the bilinear search early.
    bilinear = Supervisor(model, "mibp", Settings()).run_here(certify=False)
    assert bilinear.status == "optimal"
    assert solved(model, "highs").objective == pytest.approx(bilinear.objective)


@pytest.mark.parametrize("family", FAMILIES[:3])
def test_the_pruned_form_finds_the_optimum_from_a_poor_start(family, monkeypatch):
    monkeypatch.setattr(auto, "combine_patterns", lambda *_: None)
    monkeypatch.setattr(construction._Construction, "_upgrade", lambda _: None)
    for case, model in (case_and_model(family, seed) for seed in range(8)):
        result = Supervisor(model, "highs", Settings(threads=1)).run_here()
        assert result.objectives == (case.optimum and pytest.approx(list(case.optimum)))


@pytest.mark.parametrize(
    "extra", ["", "at most 2 per slot\noptions where slot > 1 or agent.cost < 2"]
)
def test_the_exported_program_has_the_same_optimum(extra, tmp_path):
    model = generated(tmp_path, 1, extra, clients=14, agents=3, slots=3, supply=0.7)
    export(model, tmp_path / "day.lp")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0)
    highs.readModel(str(tmp_path / "day.lp"))
    highs.run()
    assert solved(model).objective == pytest.approx(highs.getObjectiveValue())


def test_pyomo_has_the_users_names_and_every_bid():
    program = modelspec.to_pyomo(day([2, 2], [("c", 0, 5), ("c", 2, 1)], "slots 3"))
    assert list(program.accept) == [("c", "1"), ("c", "2")]
    assert {key: v.ub for key, v in program.visits.items()} == {("a0", "c"): 3, ("a1", "c"): 3}


def test_edges_take_no_more_colours_than_the_greatest_degree():
    draw = random.Random(0)
    for _ in range(100):
        size, degree = draw.randint(1, 7), draw.randint(1, 6)
        edges = [e for _ in range(degree) for e in enumerate(draw.sample(range(size), size))]
        draw.shuffle(edges)
        agents, clients = map(list, zip(*edges, strict=True))
        colours = colour_edges(agents, clients)
        assert max(colours) == degree - 1
        for ends in (agents, clients):
            assert max(Counter(zip(ends, colours, strict=True)).values()) == 1


def test_a_free_visit_that_delivers_nothing_is_left_out():
    model = problem_of(day([2, 2], [("a", 0, 0), ("a", 2, 1), ("b", 0, 0)], "slots 2"))
    cells = visit_cells(model)
    assert (
        len(laid_out(model, cells, np.array([1, 0, 0, 1, 0, 1, 1, 0]), np.array([1, 2])).visits)
        == 1
    )


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_client_that_nobody_may_visit():
    bids = [(client, water, 3 * water) for client in "ab" for water in (0, 1)]
    assert solved(day([1], bids, 'slots 2\noptions where client != "a"')).objective == 3


def test_greedy_goes_by_profit_per_visit():
    """The small bid pays 6 a visit and the large one 5, so greedy takes it and strands a slot."""
    model = day([1], [("a", 0, 0), ("a", 2, 10), ("b", 0, 0), ("b", 1, 6)], "slots 2")
    result = solved(model, "greedy")
    assert (result.objective, result.checked_bound) == (6, 10)
    assert solved(model).objective == 10


@pytest.mark.parametrize("solver", [*EXACT, "greedy"])
def test_a_client_that_cannot_be_served_is_named(solver):
    result = solved(day([2], [("near", 0, 0), ("far", 5, 1), ("far", 7, 2)], "slots 2"), solver)
    assert result.status == "infeasible" and result.certificate["infeasible"]
    assert result.conflict[0]["group"] == "client far: none of its bids can be delivered"


def test_clients_that_cannot_all_be_served_are_named_with_the_cause():
    bids = [("a", 2, 0), ("b", 2, 0), ("idle", 0, 0)]
    for rest, supply, cause in (("slots 1", "", "slots 1"), ("slots 2", 3, "supply 3")):
        conflict = solved(day([2], bids, rest, supply)).conflict
        assert {entry["group"] or entry["text"] for entry in conflict} == {
            "client a",
            "client b",
            cause,
        }


def test_a_conflict_that_prices_cannot_show_is_narrowed():
    """No whole numbers of visits meet the last rule, but fractions do."""
    rules = "slots 3\nat most 9\nsum(2) <= 5 per agent"
    bids = [(client, 2, 0) for client in "ab"]
    model = day([1, 1], bids, rules + '\nsum(2 if agent == "a0" else -2) == 1')
    result = solved(model)
    assert result.status == "infeasible"
    assert [entry["text"][-4:] for entry in result.conflict] == ["== 1"]


@pytest.mark.parametrize("solver", EXACT)
@pytest.mark.parametrize(
    ("capacity", "supply", "optimum"),
    [(0.1, 0.3, 9), (0.0999999901, "", 1), (0.1, 0.29999998, 1), (0.09999999999, "", 9)],
)
def test_the_languages_tolerance_holds_and_not_the_solvers(solver, capacity, supply, optimum):
    bids = [("c", 0, 0), ("c", 0.05123456789, 1), ("c", 0.3, 9)]
    result = solved(day([capacity], bids, "slots 3", supply), solver)
    assert (result.status, result.objective) == ("optimal", optimum)


def test_the_bilinear_form_keeps_the_plan_that_probing_would_cut_off():
    rows = "|x|0|0|0|\n|x|0|3|37|\n|y|0|0|0|\n|y|0|4|22|\n|z|0|0|0|\n|z|0|2|5|\n"
    model = model_of(
        "agents\n|name|water|feed|\n|a|0|1|\n|b|0|0|\nbids\n|client|water|feed|value|\n"
        f'{rows}slots 2\nmaximize profit - sum(client != "z")'
    )
    result = Supervisor(model, "mibp", Settings()).run_here(certify=False)
    assert (result.status, result.objective) == ("optimal", 5)


def test_a_supply_that_two_bids_pass_by_a_hair():
    bids = [(c, water, value) for c in "ab" for water, value in ((0, 0), (0.50000001, 5))]
    result = solved(day([1], bids, "slots 2", supply=1))
    assert (result.status, result.objective) == ("optimal", 5)


@pytest.mark.parametrize("unit", [1, 1e11, 1e16])
def test_the_bilinear_form_in_any_unit(unit):
    offers = {"a": ((1, 0.25), (4, 28.5)), "b": ((0, 10), (2, 15), (1, 0))}
    offers["c"] = ((0, 5), (3, 30), (1, 20.25))
    bids = [(c, water * unit, value) for c, own in offers.items() for water, value in own]
    text = 'slots 2\nat least 2 per slot\nmaximize profit - sum(slot * (client != "b"))'
    model = day([2 * unit, 2 * unit], bids, supply=5 * unit, objective=text)
    result = Supervisor(model, "mibp", Settings()).run_here(certify=False)
    assert (result.status, result.objective) == ("optimal", 54.75)


def test_a_short_supply_gets_a_remedy():
    result = solved(day([2], [("a", 2, 0), ("b", 2, 0)], "slots 2", supply=3))
    assert [[change["change"] for change in remedy] for remedy in result.remedies] == [
        ["raise 3 to 4"]
    ]


def test_one_more_unit_of_supply_gains_no_more_than_is_said():
    bids = [(c, water, water * rate) for c, rate in (("a", 5), ("b", 3)) for water in range(3)]
    tight, looser = (solved(day([2], bids, "slots 2", supply)) for supply in (3, 4))
    (entry,) = tight.binding
    assert (entry["label"], entry["used"], entry["price"]) == ("water", 3, pytest.approx(3))
    assert looser.objective - tight.objective == 3 <= entry["worth_at_most"]
    assert (
        solved(day([2], [("a", 0, 0), ("a", 1, 1), ("a", 2, 9)], supply=1)).binding[0][
            "worth_at_most"
        ]
        is None
    )


def test_prices_nearly_close_a_large_model(tmp_path):
    model = generated(tmp_path, 0, clients=300, agents=10, resources=3, bids=6, slots=8)
    result = solved(model, gap=1e-3)
    assert result.checked_bound <= 1.001 * result.objective
