"""Each method of the search on its own, for a fixed amount of work, against brute force."""

import math

import numpy as np
import pytest

import modelspec
from modelspec.problems.generators.allocation import gap
from modelspec.reductions.problem import problem_of
from modelspec.run.context import Run
from modelspec.run.ledger import Ledger
from modelspec.run.prover import find_checked_bound
from modelspec.solvers.allocation.greedy.construction import solve_greedily
from modelspec.solvers.allocation.search.choices import is_linear
from modelspec.solvers.allocation.search.ejection_search import KERNELS, EjectionSearch
from modelspec.solvers.allocation.search.ruin_and_recreate import RuinAndRecreate
from modelspec.solvers.allocation.search.submips import SubMips
from modelspec.solvers.allocation.search.workers import ParallelSearch
from modelspec.solvers.common.milp.cutting_planes import FIRST_LP
from tests.conformance import models_allocation as families
from tests.conformance.cases import case_and_model
from tests.support import solved


def bounded_run(model):
    run = Run(Ledger(model), math.inf)
    find_checked_bound(run)
    return run


def feasible_cases(*chosen, seeds=8):
    cases = (case_and_model(family, seed) for family in chosen for seed in range(seeds))
    return [(case, model) for case, model in cases if case.optimum is not None]


def advance_to(optimum, method, run, most_steps):
    for _ in range(most_steps):
        method.advance(run)
        if run.plan is not None and run.objectives == pytest.approx(optimum):
            return True
    return False


def generated_gap(folder, **sizes):
    for name, text in gap(3, correlated=True, **sizes).items():
        (folder / name).write_text(text)
    return modelspec.load(folder / "model.alloc")


def test_chains_reach_the_optimum_of_linear_models():
    cases = feasible_cases(families.any_constraints, families.relations, families.assignments)
    linear = [(case, model) for case, model in cases if is_linear(problem_of(model))]
    assert len(linear) >= 8
    for case, model in linear:
        run = bounded_run(model)
        walker = EjectionSearch(
            ParallelSearch(problem_of(model), run).reduced_costs.priced, 0, 0, compiled=False
        )
        assert advance_to(case.optimum, walker, run, 100), case.text


def test_sub_mips_reach_the_optimum_at_every_level():
    chosen = families.matroids, families.diminishing_returns, families.worst_group
    for case, model in feasible_cases(*chosen, families.tie_breaks, seeds=5):
        run = bounded_run(model)
        submips = SubMips(
            problem_of(model), ParallelSearch(problem_of(model), run).reduced_costs.net, 0, 0
        )
        assert advance_to(case.optimum, submips, run, 30), case.text


def test_rebuilding_reaches_the_optimum_from_the_empty_plan():
    started = 0
    for case, model in feasible_cases(families.matroids, families.diminishing_returns):
        run = bounded_run(model)
        if run.propose([]):
            started += 1
            search = ParallelSearch(problem_of(model), run)
            rebuilder = RuinAndRecreate(search.incidence, search.reduced_costs.net, 0, 0)
            assert advance_to(case.optimum, rebuilder, run, 300), case.text
    assert started >= 6


def test_the_lp_prices_line_up_with_the_rows(tmp_path):
    model = generated_gap(tmp_path, agents=5, tasks=40)
    run = bounded_run(model)
    assert ParallelSearch(problem_of(model), run).reduced_costs.priced.bound == pytest.approx(
        -run.cache.get(FIRST_LP).gain
    )


def test_without_the_lp_sharpened_prices_give_nearly_its_bound(tmp_path):
    model = generated_gap(tmp_path, agents=5, tasks=40)
    run, lp_bound = Run(Ledger(model), math.inf), bounded_run(model).bound()
    sharp = ParallelSearch(problem_of(model), run).reduced_costs.priced
    assert run.bound(checked_only=True) == math.ceil(sharp.bound)
    assert 0.998 * lp_bound <= run.bound() <= lp_bound


def test_compiled_chains_are_seeded_and_beat_greedy(tmp_path):
    model = generated_gap(tmp_path, agents=8, tasks=160)

    def walked(seed):
        run = bounded_run(model)
        walker = EjectionSearch(
            ParallelSearch(problem_of(model), run).reduced_costs.priced, seed, 0, compiled=True
        )
        for _ in range(8):
            walker.advance(run)
        return run

    first, again, other, greedy = walked(1), walked(1), walked(2), bounded_run(model)
    solve_greedily(problem_of(model), greedy)
    assert np.array_equal(first.plan, again.plan)
    assert not np.array_equal(first.plan, other.plan)
    assert first.objectives[0] < min(greedy.objectives[0], 1.005 * first.bound())


def test_sub_mips_improve_a_plan_with_most_options_fixed(tmp_path):
    model = generated_gap(tmp_path, agents=8, tasks=160)
    run = bounded_run(model)
    solve_greedily(problem_of(model), run)
    before, submips = (
        run.objectives[0],
        SubMips(problem_of(model), ParallelSearch(problem_of(model), run).reduced_costs.net, 0, 0),
    )
    assert any(submips.advance(run) for _ in range(40))
    assert run.objectives[0] < before
    assert not submips.solved_whole


@pytest.mark.parametrize(("solver", "threads"), [("search", 2), ("auto", 1), ("auto", 2)])
def test_a_large_model_stops_at_the_gap_asked_for(tmp_path, solver, threads):
    KERNELS.ready(wait=math.inf)
    model = generated_gap(tmp_path, agents=12, tasks=450)
    result = solved(model, solver, gap=0.002, threads=threads)
    assert result.stopped == "gap"
    assert result.gap <= 0.002


def test_search_proves_a_small_model_and_compiles_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(KERNELS, "ready", lambda **_: pytest.fail("asked for machine code"))
    model = generated_gap(tmp_path, agents=3, tasks=12)
    result = solved(model, "search")
    assert (result.status, result.objective) == ("optimal", solved(model, "highs").objective)
