"""A schedule whose times are fixed has the plans and the objectives of its allocation."""

import random
from itertools import product

import numpy as np
import pytest

from modelspec.arrays import mask_of
from modelspec.reductions.fixed_times import fixed_times
from modelspec.reductions.problem import problem_of
from tests.support import model_of, solved

TIMES = "duration length\nrelease begins\ndeadline begins + length\n"


def tasks(rows):
    lines = "".join(f"| t{k} | {begins} | {length} |\n" for k, (begins, length) in enumerate(rows))
    return f"tasks\n| name | begins | length |\n{lines}"


def random_text(rng):
    unit = rng.choice([1, 0.1])
    rows = [
        (round(rng.randint(0, 9) * unit, 1), round(rng.randint(1, 3) * unit, 1)) for _ in range(4)
    ]
    extras = [
        f"travel {unit}",
        f"sum(length) <= {4 * unit} at a time",
        f"unavailable\n| agent | start | end |\n| a | {2 * unit} | {5 * unit} |",
        "at most 1 distinct length per agent",
    ]
    goal = rng.choice(["maximize sum(9) - sum(end)", "maximize min(sum(length) per agent)"])
    chosen = "".join(f"{line}\n" for line in extras if rng.random() < 0.5)
    return f"agents a, b\n{tasks(rows)}{TIMES}at most 1 per agent at a time\n{chosen}{goal}"


@pytest.mark.parametrize("seed", range(30))
def test_every_plan_is_judged_alike(seed):
    problem = problem_of(model_of(random_text(random.Random(seed))))
    fixed = fixed_times(problem)
    for picks in product(*([None, *own] for own in problem.options_of_task)):
        plan = np.array(sorted(one for one in picks if one is not None), dtype=np.int64)
        chosen, timetable = mask_of(plan, len(problem.options)), fixed.timetable(plan)
        broken = [one for c in fixed.allocation.model.constraints for one in c.violations(chosen)]
        assert problem.is_feasible(timetable) == (not broken)
        assert fixed.allocation.objectives(plan) == pytest.approx(problem.objectives(timetable))


@pytest.mark.parametrize(
    "rest",
    [
        TIMES.replace("+ length", "+ length + 1") + "minimize sum(end)",
        TIMES + "minimize makespan",
        TIMES + "t0 before t1\nminimize sum(end)",
    ],
)
def test_other_schedules_are_left_alone(rest):
    text = f"agents a, b\n{tasks([(0, 1), (2, 1)])}exactly 1 per task\n{rest}"
    assert fixed_times(problem_of(model_of(text))) is None


def test_auto_solves_it_as_an_allocation():
    rows = [(4 * (k // 2) + 5, 1 + k % 3) for k in range(36)]
    text = (
        f"agents a, b, c, d\n{tasks(rows)}{TIMES}travel 1\nexactly 1 per task\n"
        "at most 1 per agent at a time\nminimize max(sum(length) per agent) + sum(1 per used agent)"
    )
    result = solved(model_of(text), "auto", time_limit=120)
    assert (result.status, result.objective, result.solver["chose"]) == (
        "optimal",
        22,
        "allocation",
    )
