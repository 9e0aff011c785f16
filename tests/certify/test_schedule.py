import copy
import random
import time

import numpy as np
import pytest

import modelspec
from modelspec.algorithms.propagation.windows import Windows
from modelspec.certify.schedule.checker import CHECKER
from modelspec.certify.schedule.multipliers import rates_entries
from modelspec.certify.schema import BadWitness
from modelspec.reductions.problem import problem_of
from modelspec.run.context import Run
from modelspec.run.ledger import Ledger
from modelspec.solvers.schedule.bounds.destructive import STRONGEST, find_refutation
from tests.conformance.cases import case_and_model, families
from tests.support import model_of, solved

FAMILIES = families("schedule")
SITE = """
agents
  | name | x |
  | ann  | 0 |
  | bob  | 5 |
tasks
  | name | hours | x | crane | ready |
  | dig  | 2     | 1 | 1     | 0     |
  | lay  | 0.1   | 2 | 0     | 0     |
  | tamp | 1     | 5 | 1     | 1     |
resources
  | name  | supply | kind |
  | crane | 1      | held |
unavailable
  | agent | start | end |
  | bob   | 10    | 11  |
events
  | name | time |
  | done |      |
duration hours
release ready
deadline 20
travel abs(previous.x - task.x)
dig before lay before done
exactly 1 per task
at most 1 per agent at a time
minimize makespan
"""
GOOD = {"dig": ("ann", 1), "lay": ("ann", 4), "tamp": ("bob", 3)}


def verdict(**changes):
    rows = [{"task": t, "agent": a, "start": s} for t, (a, s) in (GOOD | changes).items()]
    return modelspec.verify(model_of(SITE), rows)


def test_scores_a_plan_and_times_its_output_events():
    found = verdict()
    assert (found.ok, found.objective) == (True, 4.1)
    assert found.analysis["events"] == [{"event": "done", "time": 4.1}]


@pytest.mark.parametrize(
    ("change", "text", "message"),
    [
        ({"tamp": ("bob", 0)}, "release ready", "cannot start before 1"),
        ({"tamp": ("bob", 19.5)}, "deadline 20", "must end by 20"),
        ({"tamp": ("bob", 9.5)}, "unavailable", "away from 10 to 11"),
        ({"tamp": ("bob", 2.5)}, "supply 1", "at 2.5, 2 are running"),
        ({"dig": ("ann", 0.5)}, "travel", "arrives at 1"),
        ({"lay": ("ann", 3.9)}, "travel", "arrives from ann:dig at 4"),
        ({"dig": ("bob", 12)}, "dig before lay", "wait for bob:dig until 14"),
    ],
)
def test_each_fault_names_its_statement(change, text, message):
    [fault] = verdict(**change).violations
    assert text in fault["text"]
    assert message in fault["message"]


def test_a_missing_start_and_a_stale_end_are_rejected():
    assert "the start is missing" in verdict(lay=("ann", None)).violations[0]["message"]
    rows = [{"task": t, "agent": a, "start": s, "end": 3} for t, (a, s) in GOOD.items()]
    assert "ends at 4.1, not 3" in modelspec.verify(model_of(SITE), rows).violations[0]["message"]


def test_times_hold_to_the_tolerance_and_length_zero_occupies_nothing():
    model = model_of("""
        tasks
        | name | hours |
        | a    | 0.2   |
        | b    | 1     |
        | c    | 0     |
        duration hours
        at most 1 at a time
        minimize makespan
    """)
    rows = [{"task": "a", "start": 0.1}, {"task": "b", "start": 0.3}, {"task": "c", "start": 0.5}]
    assert modelspec.verify(model, rows).ok
    rows[1]["start"] = 0.3 - 1e-8
    assert not modelspec.verify(model, rows).ok


@pytest.mark.parametrize(
    ("rest", "bound"),
    [
        # The chain: 4 + 3.
        ("agents ann, bob, cy\na before b\nminimize makespan", 7),
        # 12 hours of work on two agents.
        ("agents ann, bob\nminimize makespan", 6),
        # Two of the three that need the crane cannot overlap: 4 + 3 + 3.
        ("agents 1..4\nsum(2 * (hours > 2)) <= 3 at a time\nminimize makespan", 10),
        # Shortest first: 2 + 5 + 8 + 12.
        ("agents ann\nminimize sum(end)", 27),
        ("agents ann\nminimize max(late(5))", 7),
        # Only 7 hours fit.
        ("agents ann\ndeadline 7\nmaximize sum(hours)", 7),
    ],
)
def test_checked_bounds_reach_the_optimum(rest, bound):
    demand = "at most" if "maximize" in rest else "exactly"
    table = "tasks\n| name | hours |\n| a | 4 |\n| b | 3 |\n| c | 3 |\n| d | 2 |\n"
    text = f"{table}duration hours\n{demand} 1 per task\nat most 1 per agent at a time\n{rest}"
    assert solved(text, "greedy", time_limit=600).checked_bound == pytest.approx(bound)


@pytest.mark.parametrize("family", FAMILIES)
def test_no_proof_rules_out_the_best_plan(family):
    for seed in range(8):
        case, model = case_and_model(family, seed)
        if case.optimum is not None:
            level, run = problem_of(model).levels[0], Run(Ledger(model), time.monotonic() + 600)
            cost = -level.sign * case.optimum[0] + (
                case.leeway(case.optimum[0]) if case.error else 1e-7
            )
            assert (
                find_refutation(Windows(problem_of(model)), level, cost, STRONGEST, run) is None
            ), case.text


@pytest.mark.parametrize("family", FAMILIES)
def test_any_prices_give_a_valid_bound(family):
    rng = random.Random(0)
    for seed in range(8):
        case, model = case_and_model(family, seed)
        timed = [c for c in model.constraints if c.at_a_time]
        for _ in range(10 if case.optimum else 0):
            witness = []
            for constraint in timed:
                groups = constraint.groups.name_lists(range(len(constraint.groups)))
                prices = [[*names, rng.expovariate(1)] for names in groups]
                span = sorted(rng.uniform(0, problem_of(model).horizon / 2) for _ in range(2))
                entry = {"constraint": constraint.digest, "prices": prices}
                witness.append({"type": "rates", "from": span[0], "to": span[1], **entry})
                if any(term.worst for term in problem_of(model).levels[0].timed):
                    witness.append({"type": "load", **entry})
            bound = CHECKER.bound(model, rng.sample(witness, rng.randint(0, len(witness))), ())
            assert model.levels[0].sign * (bound - case.optimum[0]) >= -1e-7, case.text


@pytest.mark.parametrize(
    ("line", "optimum"), [("pausable 1", 14), ("keep\n| agent | task | start |\n| a | p | 0 |", 9)]
)
def test_rates_leave_an_option_the_starts_that_meet_an_absence(line, optimum):
    text = "agents a\ntasks p, q\nduration 2\nexactly 1 per task\nat most 1 per agent at a time\n"
    model = model_of(f"{text}unavailable\n| start | end |\n| 1 | 5 |\n{line}\nminimize sum(end)")
    witness = rates_entries(Windows(problem_of(model)), np.array([1e-3]), 0.0, 3.0)
    assert CHECKER.bound(model, witness, ()) <= optimum
    assert solved(model, "greedy").bound <= optimum


@pytest.mark.parametrize(
    "witness",
    [
        [{"type": "cutoff", "value": 5, "effort": 2}],
        [{"type": "cutoff", "value": 5, "effort": 99}],
        [{"type": "cutoff", "value": "5", "effort": 1}],
        [{"type": "cutoff", "value": 5, "effort": 1, "without": [["ann", "dig"]]}],
        [{"type": "cutoff", "value": 5, "effort": 1, "without": [7]}],
        [{"type": "cutoff", "value": 5, "effort": 1, "prices": {}}],
        [{"type": "ends", "prices": [["dig", -1]]}],
        [{"type": "order", "prices": [["lay", "dig", 1]]}],
        [{"type": "load", "constraint": "none", "prices": []}],
        [{"type": ["rates"]}],
        {"type": "load"},
    ],
)
def test_false_and_malformed_witnesses_are_refused(witness):
    with pytest.raises(BadWitness):
        CHECKER.bound(model_of(SITE), witness, ())


def test_forged_results_are_rejected():
    model = model_of(SITE)
    honest = solved(model, "greedy").to_dict()
    earlier, infeasible = copy.deepcopy(honest), copy.deepcopy(honest)
    for row in earlier["plan"]:
        row["start"], row["end"] = row["start"] - 1, row["end"] - 1
    nothing = dict.fromkeys(("plan", "objective", "objectives", "bound", "checked_bound", "gap"))
    infeasible |= nothing | {"status": "infeasible", "analysis": None, "binding": None}
    infeasible["certificate"]["infeasible"] = [{"type": "clash", "effort": 2}]
    for forged in (earlier, infeasible, honest | {"checked_bound": honest["objective"] + 1}):
        assert not modelspec.verify(model, forged).ok


@pytest.mark.parametrize(
    ("hours", "rest", "best"),
    [
        # The end less the due time comes out as 0.3000000000029.
        (0.2, "release 100000.1\nminimize sum(late(100000))", 0.3),
        (0.2, "release 100000.1\nminimize max(late(100000))", 0.3),
        # A sixtieth to twelve places, beside a 10, counts as a multiple of 1/60.
        (0.016666666667, "minimize makespan", 1 / 60),
        (0.016666666667, "minimize sum(hours)", 1 / 60),
    ],
)
def test_rounding_error_never_lifts_a_bound_by_a_step(hours, rest, best):
    table = f"options\n| agent | task | hours |\n| ann | a | {hours} |\n| bob | a | 10 |\n"
    model = model_of(f"{table}duration hours\nexactly 1 per task\n{rest}")
    assert CHECKER.bound(model, [], ()) == pytest.approx(best)


@pytest.mark.parametrize("start", [0, 1e10, 1e30])
@pytest.mark.parametrize("rule", ["sum(2) <= 1", "independent(0)"])
def test_a_task_that_is_short_beside_its_start_still_takes_up_room(rule, start):
    model = model_of(f"tasks a\nduration 2\n{rule} at a time\nmaximize sum(5)")
    assert not modelspec.verify(model, [{"task": "a", "start": start}]).ok


def test_short_tasks_on_a_late_clock_take_turns():
    model = model_of("tasks a, b\nduration 1\nat most 1 at a time\nmaximize sum(5)")
    for gap in (0, 1):
        rows = [{"task": "a", "start": 1.7e9}, {"task": "b", "start": 1.7e9 + gap}]
        assert modelspec.verify(model, rows).ok == bool(gap)
