"""One number of another size among ordinary ones must never lead to a wrong bound or `optimal`."""

import itertools
import math
import os
import random

import pytest

from modelspec.run.registry import refusal, solver_named
from modelspec.run.supervisor import Settings, Supervisor
from tests.support import model_of, pipe_table

SEEDS = range(int(os.environ.get("CONFORMANCE_SEEDS", "5")))
TASKS = ("t0", "t1")

# What a task's values come to, and how the tasks' results are combined.
TERMS = {
    "sum(w * min(sum(v), 25) per task)": (lambda values: min(sum(values), 25), sum),
    "sum(w * min(sum(v), 1e15) per task)": (lambda values: min(sum(values), 1e15), sum),
    "sum(w * max(v) per task)": (lambda values: max(values, default=0), sum),
    "sum(w * sqrt(sum(v)) per task)": (lambda values: math.sqrt(sum(values)), sum),
    "sum(w * log1p(sum(v)) per task)": (lambda values: math.log1p(sum(values)), sum),
    "sum(w * chance(min(v / 40, 1)) per task)": (
        lambda values: -math.expm1(sum(math.log1p(-v / 40) if v < 40 else -99 for v in values)),
        sum,
    ),
    "min(w * sum(v) per task)": (sum, min),
}


def outlier_case(term, seed):
    """The outlier is a value, a cost or a weight. A knapsack may keep it from being chosen."""
    draw, (worth, combine) = random.Random(f"{term} {seed}"), TERMS[term]
    options = [
        {"agent": agent, "task": task, "v": draw.randint(1, 30), "cost": draw.randint(0, 30) / 100}
        | {"size": draw.randint(1, 3)}
        for agent in range(5)
        for task in TASKS
    ]
    weights = {task: draw.randint(1, 3) for task in TASKS}
    outlier, place = draw.choice([1e9, 1e12, 1e15, 1e-12]), draw.choice(["v", "v", "cost", "w"])
    odd = [draw.choice(options)]
    if place == "w":
        weights["t0"], odd = outlier, options[::2]
    else:
        odd[0][place] = outlier
    for option in odd if draw.random() < 0.6 else ():
        option["size"] = 9

    def gain(plan):
        values = {task: [o["v"] for o in plan if o["task"] == task] for task in TASKS}
        return combine(weights[t] * worth(values[t]) for t in TASKS) - sum(o["cost"] for o in plan)

    picks = itertools.product(*([None, *options[k : k + 2]] for k in range(0, 10, 2)))
    plans = ([option for option in pick if option] for pick in picks)
    gains = [gain(p) for p in plans if sum(o["size"] for o in p) <= 8]
    lines = [
        pipe_table("tasks", [{"name": task, "w": weight} for task, weight in weights.items()]),
        pipe_table("options", options),
        f"at most 1 per agent\nsum(size) <= 8\nmaximize {term} - sum(cost)",
    ]
    return "\n".join(lines), max(gains)


@pytest.mark.parametrize("term", TERMS)
@pytest.mark.parametrize("solver", ["highs", "scip", "columns"])
def test_an_outlier_misleads_no_exact_solver(solver, term):
    wrong = []
    for seed in SEEDS:
        text, best = outlier_case(term, seed)
        model = model_of(text)
        if refusal(solver_named(solver, "allocation"), model):
            continue
        result = Supervisor(model, solver, Settings(threads=1, time_limit=10)).run_here()
        # Cents on top of billions inside a term are too fine for a proof, and the result says so.
        is_excused = best > 1e9 and "differ too much" in str(result.warnings)
        is_settled = result.status == "optimal" or is_excused
        is_right = is_settled and result.objective == pytest.approx(best, rel=2e-6)
        if not is_right or result.bound < best - 1e-6 * abs(best):
            wrong.append((seed, result.status, result.objective, result.bound, best))
    assert not wrong
