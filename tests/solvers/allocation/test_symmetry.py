"""Symmetry is broken only among true twins, and a best plan always stays."""

import random
from itertools import product

import numpy as np
import pytest

from modelspec.arrays import mask_of
from modelspec.reductions.problem import problem_of
from modelspec.solvers.allocation.formulation import AllocationFormulation
from modelspec.solvers.allocation.symmetry import find_orbitope
from tests.support import model_of, solved


def vans(rng, rooms=(9, 9, 9), rents=(4, 4, 4), rule=""):
    agents = "".join(f"| a{k} | {room} | {rents[k]} |\n" for k, room in enumerate(rooms))
    tasks = "".join(f"| t{k} | {rng.randint(2, 5)} | {rng.choice('xy')} |\n" for k in range(4))
    return model_of(
        f"agents\n| name | room | rent |\n{agents}tasks\n| name | kg | sort |\n{tasks}"
        f"{rng.choice(['exactly', 'at most'])} 1 per task\nsum(kg) <= agent.room per agent\n{rule}\n"
        "at most 1 distinct task.sort per agent else pay 3\n"
        "minimize sum(agent.rent per used agent) + penalty - sum(kg)"
    )


def plans(model):
    task = model.options.codes("task")
    for picks in product(*([-1, *np.flatnonzero(task == k)] for k in range(4))):
        chosen = mask_of(np.array([one for one in picks if one >= 0], dtype=np.int64), len(task))
        if not [one for rule in model.constraints for one in rule.violations(chosen)]:
            yield chosen


@pytest.mark.parametrize(
    ("changes", "twins"),
    [
        ({}, 3),
        ({"rooms": (9, 6, 9)}, 2),
        ({"rents": (4, 4, 4 + 1e-13)}, 2),
        ({"rooms": (9, 6, 9), "rents": (4, 4, 5)}, 0),
        ({"rule": 'at most 1 where agent == "a1"'}, 2),
        ({"rule": 'at most 2 where agent != "a0"\nat most 1 where agent != "a2"'}, 0),
    ],
)
def test_every_plan_has_a_twin_in_order(changes, twins):
    model = vans(random.Random(str(changes)), **changes)
    orbitope = find_orbitope(problem_of(model))
    assert (len(orbitope.table) if orbitope else 0) == twins
    formulation, left_out = AllocationFormulation(problem_of(model)), 0
    formulation.break_symmetry(orbitope)
    rows = formulation.program.matrix()[0]
    for chosen in plans(model):
        values = formulation.encode(np.flatnonzero(chosen))
        activity, twin = rows.activity(values), values[: len(chosen)] > 0
        assert np.all((rows.floor - 1e-9 <= activity) & (activity <= rows.ceiling + 1e-9))
        assert model.levels[0].value(twin) == pytest.approx(model.levels[0].value(chosen))
        left_out += not np.array_equal(twin, chosen)
    assert bool(left_out) == bool(twins)


@pytest.mark.parametrize("solver", ["highs", "scip", "cpsat"])
@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_stays(solver, seed):
    model = vans(random.Random(seed))
    best = min(map(model.levels[0].value, plans(model)))
    result = solved(model, solver, threads=1)
    assert (result.status, result.objective) == ("optimal", best)
