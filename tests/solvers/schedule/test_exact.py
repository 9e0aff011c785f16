import math
import threading
import time
from itertools import islice

import pytest
from pyomo.contrib.solver.solvers.highs import Highs

import modelspec
from modelspec.problems.generators.schedule import schedule
from modelspec.reductions.problem import problem_of
from modelspec.run.context import Run
from modelspec.run.ledger import Ledger
from modelspec.solvers.schedule.exact.cpsat.solve import solve_with_cpsat
from modelspec.solvers.schedule.exact.milp.solve import solve_with_milp
from tests.conformance.cases import case_and_model
from tests.conformance.models_schedule import FAMILIES, optional_tasks
from tests.support import model_of, needs_shared, shared_cases, solved

EXACT = ("highs", "scip", "cpsat")
ALL = "duration hours\nexactly 1 per task\n"
ONE = "agents ann\nat most 1 per agent at a time\n"


def tasks(*hours):
    return "tasks\n| name | hours |\n" + "".join(f"| t{k} | {h} |\n" for k, h in enumerate(hours))


def unaided(model, solver, seconds=600):
    """With no first plan and no checked bound, so the formulation has to do all the work."""
    run = Run(Ledger(model), time.monotonic() + seconds)
    solve_with_cpsat(problem_of(model), run) if solver == "cpsat" else solve_with_milp(
        problem_of(model), run, solver
    )
    assert run.is_decided
    return run


@needs_shared
@pytest.mark.parametrize("solver", EXACT)
@pytest.mark.parametrize(("path", "optimum", "note"), shared_cases("schedule"))
def test_shared_cases(path, optimum, note, solver):
    assert unaided(modelspec.load(path), solver).objectives == (optimum,)


DETOUR = """matrix way
| from | t0 | t1 | t2 |
| t0   |    | 1  | 50 |
| t1   | 50 |    | 1  |
| t2   | 50 | 50 |    |
travel way[previous, task]
"""
AWAY = "unavailable\n| agent | start | end |\n| ann | 1 | 1000 |\n"
GONE = "unavailable\n| agent | start | end |\n| ann | 6 | 1e12 |\n| bob | 6 | 1e12 |\n"
SHIFTS = (
    "unavailable\n| agent | start | end |\n"
    "| ann | 10.75 | 20 |\n| ann | 30 | 31 |\n| ann | 40 | 41 |\n"
)
ARGUED = {
    # The last useful time is off the step, and several absences lie beyond it.
    "absences out of reach": (tasks(3, 4) + ONE + SHIFTS + "deadline 15\n", 7),
    # t0 to t2 takes 50 directly, but only consecutive tasks are kept apart.
    "detour": (tasks(1, 1, 1) + ONE + DETOUR, 5),
    # Stops that take no time are still on the route, and cannot form a loop of their own.
    "instant stops": (tasks(0, 0, 1) + ONE + 'travel 7 * (previous == "t2" or task == "t2")\n', 8),
    # The work alone would be over by 3.
    "long wait": (tasks(1, 2) + ONE + AWAY, 1002),
    # Both agents leave for good just as the best plan ends: 3 + 3 and 2 + 2 + 2.
    "gone": (tasks(3, 3, 2, 2, 2) + ONE.replace("ann", "ann, bob") + GONE, 6),
    "exact fit": (tasks(0.1, 0.2) + ONE + "deadline 0.3\n", 0.3),
    "no common step": (tasks(2**0.5, math.pi, 1) + ONE, 2**0.5 + math.pi + 1),
    "tight and irrational": (
        tasks(2**0.5, 3**0.5) + ONE + "deadline sqrt(2) + sqrt(3)\n",
        2**0.5 + 3**0.5,
    ),
    "missed by a hair": (
        tasks(2**0.5, 3**0.5) + ONE + "deadline sqrt(2) + sqrt(3) - 0.0001\n",
        None,
    ),
    # Three that start at once each see only some of the others as earlier.
    "tied starts": (tasks(1, 1, 1) + "at most 2 at a time\n", 2),
    # Any two are in a set, but not all three.
    "listed": (tasks(1, 1, 1) + "agents a\na combines {t0, t1}, {t1, t2}, {t0, t2} at a time\n", 2),
    # t0 runs throughout, beside first t1 and then t2.
    "changing set": (tasks(2, 1, 1) + "agents a\na combines {t0, t1}, {t0, t2} at a time\n", 2),
    "overlap": (tasks(4, 3) + "precedences\n| before | after | lag |\n| t0 | t1 | -2 |\n", 5),
}


@pytest.mark.parametrize("solver", EXACT)
@pytest.mark.parametrize("name", ARGUED)
def test_argued_makespans(name, solver):
    text, makespan = ARGUED[name]
    run = unaided(model_of(text + ALL + "minimize makespan"), solver)
    assert run.objectives == (() if makespan is None else pytest.approx((makespan,)))


@pytest.mark.parametrize("seed", [100, 108])
def test_cpsat_with_finely_scaled_numbers(seed):
    """On the first its search crept by single ticks, and on the second presolve lost the optimum."""
    case, model = case_and_model(optional_tasks, seed)
    assert unaided(model, "cpsat").objectives == pytest.approx(case.optimum)


NEVER = {
    "task": 'agents ann, bob\nduration 1e12 if agent == "bob" else hours\n',
    "trip": 'agents ann\nduration hours\ntravel 1e12 * (previous == "t2")\n',
}


@pytest.mark.parametrize("solver", EXACT)
@pytest.mark.parametrize(("name", "best"), [("task", 3 + 4 + 6), ("trip", 3 + 5 + 6)])
def test_a_huge_number_that_says_never(name, best, solver):
    rules = "exactly 1 per task\nat most 1 per agent at a time\nminimize sum(end)\n"
    text = tasks(2, 3, 1) + NEVER[name] + rules + "deadline 3 if hours == 3 else 1e13"
    assert unaided(model_of(text), solver).objectives == (best,)


@pytest.mark.parametrize("solver", EXACT)
def test_short_tasks_overlap_long_after_time_0(solver):
    rules = "at most 2 at a time\nrelease 100000\ndeadline 100000.2\nminimize makespan"
    run = unaided(model_of(tasks(0.1, 0.1, 0.2) + ALL + rules), solver)
    assert run.objectives == pytest.approx((100000.2,), abs=1e-6)


def test_cpsat_claims_no_bound_past_a_rounded_load():
    for third in range(1, 8):
        hours = f'duration 1000 if agent == "bob" else {third} / 3 + 0.001\n'
        rules = "exactly 1 per task\nminimize max(sum(duration) per agent)"
        run = unaided(model_of(f"agents ann, bob\ntasks a, b\n{hours}{rules}"), "cpsat")
        assert not run._ledger.findings.warnings
        assert run.bound() == pytest.approx(2 * third / 3 + 0.002)


@pytest.mark.parametrize("term", ["sum", "max"])
def test_cpsat_with_tasks_long_overdue(term):
    text = tasks(2**0.5, math.pi) + ONE + ALL + f"minimize {term}(late(-10000))"
    best = 10000 + 2**0.5 + math.pi + (10000 + 2**0.5) * (term == "sum")
    assert unaided(model_of(text), "cpsat").objectives == pytest.approx((best,))


def test_cpsat_is_stopped_from_another_thread(tmp_path):
    for name, text in schedule(0, agents=6, tasks=60, objective="completion").items():
        (tmp_path / name).write_text(text)
    model = modelspec.load(tmp_path / "model.alloc")
    run = Run(Ledger(model), math.inf)
    threading.Timer(0.3, run.stop).start()
    solve_with_cpsat(problem_of(model), run)
    assert not run.is_decided


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.filterwarnings("ignore:.* is badly scaled")
def test_the_pyomo_model_has_the_same_optimum(family):
    cases = (case_and_model(family, seed) for seed in range(20))
    linear = (pair for pair in cases if pair[0].optimum is not None and "sqrt" not in pair[0].text)
    compared = 0
    for case, model in islice(linear, 4):
        program = modelspec.to_pyomo(model)
        found = Highs().solve(program, rel_gap=0.0)
        assert found.incumbent_objective == pytest.approx(case.optimum[0], abs=1e-4), case.text
        assert set(program.start) == set(model.options.entities("task"))
        compared += 1
    assert compared == 4


def test_an_infeasible_schedule_names_the_clash_and_the_least_change():
    rules = 'clock "08:00" in hours\ndeadline "12:00" if hours > 1 else 99\nt0 before t2\n'
    result = solved(tasks(2, 3, 1) + ONE + ALL + rules + "minimize makespan", "greedy")
    assert result.status == "infeasible"
    assert result.certificate["infeasible"] is not None
    assert {entry["text"].split()[0] for entry in result.conflict} == {"at", "exactly", "deadline"}
    assert "13:00" in str(result.remedies)


def test_the_milp_refuses_what_it_could_not_build():
    model = model_of("tasks 1..1500\nduration 1\nat most 2 at a time\nminimize makespan")
    with pytest.raises(modelspec.ModelError, match=r"line 3 .* pairs of tasks"):
        modelspec.solve(model, "highs")
