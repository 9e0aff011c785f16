"""Crews as pools: the relaxation is true, and the staffing gives plans."""

import math
import random
from itertools import permutations, product

import numpy as np
import pytest

from modelspec.reductions.pooled_crews import pooled
from modelspec.reductions.problem import problem_of
from modelspec.run.context import Run
from modelspec.run.ledger import Ledger
from modelspec.solvers.schedule.pooling import solve_pooled
from modelspec.solvers.schedule.staffing import Staffing
from tests.support import model_of, pipe_table, solved


def project(seed, count, people, rules="", aim="makespan"):
    """The model, and each task's hours and the skill of each of its seats; and each skill's people."""
    rng = random.Random(seed)
    able = {
        s: rng.sample(range(people), rng.randint(2, people - 1)) for s in ("weld", "rig", "wire")
    }
    tasks = [(rng.randint(1, 4), rng.sample(list(able), rng.randint(1, 2))) for _ in range(count)]
    rows = [
        {"agent": f"p{person}", "task": f"t{task}", "device": skill, "hours": hours}
        for task, (hours, skills) in enumerate(tasks)
        for skill in skills
        for person in able[skill]
    ]
    needs = [
        {"task": f"t{k}", "skill": s, "need": 1} for k, (_, own) in enumerate(tasks) for s in own
    ]
    lines = [
        pipe_table("options", rows),
        pipe_table("lookup need", needs),
        "duration hours",
        "crews",
    ]
    lines += ["exactly default(need[task, device], 0) per task, device", "t0 before t1", rules]
    return (
        model_of("\n".join([*lines, "at most 1 per agent at a time", f"minimize {aim}"])),
        tasks,
        able,
    )


def least_makespan(tasks, able):
    crews = [[c for c in product(*map(able.get, own)) if len(set(c)) == len(c)] for _, own in tasks]
    orders = [order for order in permutations(range(len(tasks))) if order.index(0) < order.index(1)]
    best = math.inf
    for order, chosen in product(orders, product(*crews)):
        free, ends = {}, {}
        for task in order:
            start = max(ends[0] if task == 1 else 0, *(free.get(p, 0) for p in chosen[task]))
            ends[task] = start + tasks[task][0]
            free |= dict.fromkeys(chosen[task], ends[task])
        best = min(best, max(ends.values()))
    return best


@pytest.mark.parametrize("seed", range(8))
def test_the_pools_bound_and_the_staffing_reaches_the_brute_force_optimum(seed):
    model, *tables = project(seed, 4, 4)
    problem, run, optimum = problem_of(model), Run(Ledger(model), math.inf), least_makespan(*tables)
    assert solved(pooled(problem).model, "cpsat").objective <= optimum
    solve_pooled(problem, pooled(problem), run)
    assert run.bound() <= optimum == run.objectives[0]


@pytest.mark.parametrize("seed", range(5))
def test_tasks_that_cannot_be_staffed_at_their_times_wait(seed):
    problem, draw = problem_of(project(seed, 20, 6)[0]), np.random.default_rng(seed)
    starts = draw.integers(0, 6, problem.task_count) + 6.0 * (np.arange(problem.task_count) == 1)
    staffing = Staffing(problem, starts, draw)
    assert staffing.negotiate() > 0
    assert problem.is_feasible(staffing.timetable())


@pytest.mark.parametrize(
    ("rules", "aim"),
    [("travel 1", "makespan"), ('release (agent == "p0")', "makespan"), ("", 'sum(agent == "p0")')],
)
def test_there_are_no_pools_where_it_matters_who_comes(rules, aim):
    assert pooled(problem_of(project(0, 6, 4, rules, aim)[0])) is None


def test_auto_keeps_the_rules_that_the_pools_leave_out():
    result = solved(project(1, 14, 6, "at most 4 per agent")[0], time_limit=20, gap=0.3)
    assert max(sum(row["agent"] == f"p{p}" for row in result.plan) for p in range(6)) <= 4
