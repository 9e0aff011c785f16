"""The local search over any rows, and the turns that it takes with the exact solvers."""

import math

import numpy as np
import pytest

from modelspec.arrays import indices
from modelspec.reductions.problem import problem_of
from modelspec.run.context import Run
from modelspec.run.ledger import Ledger
from modelspec.run.prover import find_checked_bound
from modelspec.solvers.allocation.cbls import state as kernels
from modelspec.solvers.allocation.cbls.annealing import Annealer
from modelspec.solvers.allocation.cbls.graph import graph_of
from modelspec.solvers.allocation.search.diving import Dives
from modelspec.solvers.allocation.search.turns import Turns
from modelspec.solvers.common.milp.cutting_planes import FIRST_LP
from tests.conformance import models_allocation as plain
from tests.conformance import models_roster as twisted
from tests.conformance.cases import case_and_model
from tests.support import model_of, solved

FAMILIES = [*twisted.FAMILIES, plain.diminishing_returns, plain.worst_group, plain.relations]


def cases(family, count):
    for seed in range(count):
        case, model = case_and_model(family, seed)
        if len(model.options) and not problem_of(model).families:
            yield case, model, problem_of(model)


@pytest.mark.parametrize("family", FAMILIES)
def test_flips_follow_the_models_own_meaning(family):
    rng, compared = np.random.default_rng(0), 0
    for _, model, problem in cases(family, 25):
        graph, offsets = graph_of(problem), []
        state = kernels.empty_state(graph)
        kernels.restart(graph, state, np.zeros(0, np.int64))
        for _ in range(30):
            kernels.begin(state)
            for option in rng.integers(graph.size, size=2):
                done = state.counts[kernels.FLIPS]
                kernels.flip(state, option)
                kernels.propagate(graph, state, done)
            if rng.random() < 0.5:
                kernels.undo(state)
            else:
                kernels.keep(graph, state)
            chosen = state.value[: graph.size] > 0
            assert sorted(state.chosen[: state.counts[kernels.CHOSEN]]) == indices(chosen).tolist()
            is_broken = any(any(True for _ in c.violations(chosen)) for c in model.constraints)
            assert is_broken == (state.broken_at[graph.targets :] >= 0).any()
            if not is_broken:
                offsets.append(state.costs[kernels.COST] + model.levels[0].gain(chosen))
        # A target's cost is in its rows.
        if not graph.targets:
            assert offsets == pytest.approx(offsets[:1] * len(offsets), abs=1e-6)
            compared += len(offsets)
    assert compared > 20


@pytest.mark.parametrize("family", FAMILIES)
def test_a_descent_mostly_finds_the_optimum(family):
    found = []
    for case, model, problem in cases(family, 12):
        run = Run(Ledger(model), math.inf)
        Annealer(problem, run).descend(run)
        assert (run.plan is None) == (case.optimum is None)
        found += [run.objectives[0] == case.near(case.optimum[0])] if case.optimum else []
    assert sum(found) >= 0.6 * len(found) > 0


@pytest.mark.parametrize(
    ("family", "threads"), [(twisted.rosters, 1), (twisted.groups_and_pairs, 2)]
)
def test_turns_end_with_a_proof(family, threads):
    for case, model, problem in cases(family, 6):
        run = Run(Ledger(model), math.inf, threads=threads)
        Turns(problem, run, prove=True).take()
        assert run.is_decided
        assert (
            run.is_infeasible if case.optimum is None else run.objectives == case.near(case.optimum)
        )


@pytest.mark.parametrize("solver", ["auto", "search"])
def test_a_larger_model_is_packed_into_the_fewest_bins(solver):
    sizes = [3, 7, 4, 6, 5, 5, 2, 8] * 3
    rows = "".join(f"| t{k} | {size} |\n" for k, size in enumerate(sizes))
    model = model_of(
        f"agents a01..a16\ntasks\n| name | kg |\n{rows}exactly 1 per task\n"
        "sum(kg) <= 10 per agent\nminimize sum(1 per used agent)"
    )
    result = solved(model, solver, time_limit=120, threads=2)
    assert (result.status, result.objective) == ("optimal", 12)


def test_a_dive_often_ends_at_the_optimum():
    dived = 0
    for case, model, problem in cases(twisted.groups_and_pairs, 20):
        run = Run(Ledger(model), math.inf)
        find_checked_bound(run)
        lp = run.cache.get(FIRST_LP)
        if lp is not None and (plan := Dives(problem, lp, 0, 0).dive(run)) is not None:
            dived += run.propose(plan) and run.objectives[0] == case.near(case.optimum[0])
    assert dived >= 8


def test_greedy_improves_on_an_empty_plan_that_is_feasible():
    """Cover pays far more than most things cost, so light weights would leave rows broken for good."""
    model = model_of(
        "agents a1..a4\ntasks 1..12\nat least 2 per task else pay 1000\n"
        "at most 2 consecutive task per agent\nat most 7 per agent\nminimize penalty + sum(1)"
    )
    assert solved(model, "greedy").objective < 3000
