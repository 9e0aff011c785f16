"""Conflicts and remedies of random models, tested by editing the model's text and solving again."""

import os
import random
from collections import Counter
from contextlib import contextmanager, suppress
from functools import cache
from itertools import product

import pytest

import modelspec
from modelspec.run.supervisor import Settings, Supervisor
from modelspec.solvers.common.iis.deletion_filter import Trials
from tests.conformance.cases import case_and_model, families
from tests.conformance.edits import IMPLICIT, Text, has_groups

MODELS = int(os.environ.get("CONFORMANCE_SEEDS", "1"))
KINDS = ("allocation", "schedule", "bidding", "planning")
# What is added, line by line, to a model that has a plan.
DEMANDS = {
    "allocation": "at least 1 per agent; at most 2 per agent; at least 1 per task; at most 4; "
    "exactly 2 per agent; sum(value) >= 35.5; sum(load) <= 9.5",
    "schedule": "at least 2 per agent; sum(hours) >= 7.3; exactly 3; sum(price) <= 7.5; "
    "deadline 2.5 * hours + 1; sum(power) <= 2.5 at a time",
    "bidding": "at least 1 per client; exactly 1 per agent; at least 3; at most 1 per slot",
    "planning": "at least 2 per agent; at least 1 per resource; exactly 4; sum(resource.weight) <= 6.5",
}


def solve(text):
    return Supervisor(modelspec.loads(text), "auto", Settings(threads=1)).run_here()


@cache
def has_plan(text):
    model = modelspec.loads(text)
    solver = {"allocation": "auto", "schedule": "cpsat"}.get(model.kind, "highs")
    result = Supervisor(model, solver, Settings(threads=1, gap=1e9)).run_here(certify=False)
    assert result.status != "unknown", text
    return result.plan is not None


@cache
def explained(family, seed):
    """The family's model, with demands added until it has no plan; and its result."""
    case, model = case_and_model(family, seed)
    text, demands = case.text, DEMANDS[model.kind].split("; ")
    demands = [*random.Random(text).sample(demands, len(demands)), "at least 99"]
    for demand in demands if case.optimum is not None else ():
        # A demand is left out if it reads a column that the model lacks, or repeats a setting.
        with suppress(modelspec.ModelError):
            is_feasible, text = has_plan(f"{text}\n{demand}"), f"{text}\n{demand}"
            if not is_feasible:
                break
    return text, solve(text)


def compare_truth(text, result):
    """What holds even when time runs out. Returns how many edited models of each sort were solved."""
    assert modelspec.verify(modelspec.loads(text), result.to_dict()).contradictions == []
    assert not has_plan(str(Text(text).keep_only(result.conflict))), "the conflict does not clash"
    for remedy in result.remedies or ():
        assert has_plan(str(Text(text).apply(remedy))), f"{remedy} gives no plan"
    return Counter(conflict=1, remedy=len(result.remedies or ()))


def compare_minimality(text, conflict):
    counts = Counter()
    stated = [entry for entry in conflict if not IMPLICIT.search(entry["text"])]
    whole = [e | {"group": None} if e["text"] != "supply" else e for e in conflict]
    for line in {entry["line"] for entry in stated}:
        rest = [entry for entry in whole if entry["line"] != line]
        assert has_plan(str(Text(text).keep_only(rest))), f"line {line} is needless"
        counts["line"] += 1
    for entry in (e for e in stated if e["group"] and has_groups(e["text"])):
        if entry["text"] != "at most 1 per agent at a time" or "\ntravel " not in text:
            rest = [other for other in conflict if other is not entry]
            assert has_plan(str(Text(text).keep_only(rest))), f"{entry} is needless"
            counts["group"] += 1
    return counts


@contextmanager
def noting(family, seed, text):
    try:
        yield
    except Exception as error:
        error.add_note(f"{family.__name__}, seed {seed}:\n{text}")
        raise


@pytest.mark.parametrize("kind", KINDS)
def test_conflicts_clash_and_are_minimal_and_remedies_give_plans(kind, record_property):
    counts, cases = Counter(), list(product(families(kind), range(MODELS)))
    for family, seed in cases:
        text, result = explained(family, seed)
        with noting(family, seed, text):
            assert (result.status, result.warnings) == ("infeasible", [])
            counts += compare_truth(text, result) + compare_minimality(text, result.conflict)
    record_property("compared", dict(counts))
    assert counts["conflict"] == len(cases)
    assert min(counts["line"], counts["group"], counts["remedy"]) >= len(cases) / 2


@pytest.mark.parametrize("kind", KINDS)
def test_what_is_said_when_time_runs_out_is_true_and_comes_with_a_warning(
    kind, monkeypatch, record_property
):
    attempt, counts, draw = Trials.attempt, Counter(), random.Random(0)

    def limited(trials, edits, run):
        if draw.random() < chance:
            run.stop()
        return attempt(trials, edits, run)

    cases = [(family, seed) for seed in range(MODELS) for family in draw.sample(families(kind), 3)]
    for number, (family, seed) in enumerate(cases):
        text, chance = explained(family, seed)[0], (0.3, 1, 0.15)[number % 3]
        with noting(family, seed, text), monkeypatch.context() as patch:
            patch.setattr(Trials, "attempt", limited)
            result = solve(text)
            counts += compare_truth(text, result)
            if any("time ran out" in warning for warning in result.warnings):
                counts["warned"] += 1
            else:
                counts += compare_minimality(text, result.conflict)
    record_property("compared", dict(counts))
    assert counts["warned"] >= counts["conflict"] / 3 >= MODELS
    assert counts["remedy"] >= MODELS / 2
