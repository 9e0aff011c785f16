"""The layers of many constraints, against a colouring that compares them pair by pair."""

import random
import tracemalloc
from itertools import count, product

import pytest

import modelspec
from benchmarks.growth import SHAPES, write_model
from modelspec.model.matroids import Laminar
from modelspec.reductions import structure
from modelspec.reductions.problem import problem_of
from modelspec.report.views import view_of
from tests.support import model_of, solved


def random_model(draw):
    def line():
        tasks = ", ".join(map(str, draw.sample(range(1, 9), draw.randint(2, 4))))
        rule = draw.choice(["at most 1", "at most 2", "at most 1", "acyclic(agent, task)"])
        return f"{rule} {draw.choice(['', 'per agent', 'per task'])} where task in [{tasks}]\n"

    lines = "".join(line() for _ in range(draw.randint(2, 14)))
    return model_of(f"agents a, b, c\ntasks 1..8\n{lines}maximize sum(1)")


def sets_of(system):
    if not isinstance(system, Laminar):
        return [set(system.elements)]
    return [set(system.element[system.set_of == k]) for k in range(len(system.capacity))]


def clash(one, other):
    are_counts = isinstance(one, Laminar) and isinstance(other, Laminar)
    pairs = product(sets_of(one), sets_of(other))
    return any(a & b and not (are_counts and (a <= b or b <= a)) for a, b in pairs)


def coloured(constraints):
    colours = {}
    for root in constraints:
        queue = [root]
        for one in queue:
            if one not in colours:
                near = [c for c in constraints if c is not one and clash(one.system, c.system)]
                colours[one] = next(k for k in count() if k not in map(colours.get, near))
                queue += near
    return colours


@pytest.mark.parametrize("pairs_at_once", [3, 10**6])
@pytest.mark.parametrize("seed", range(15))
def test_layers_are_those_of_the_pairwise_colouring(monkeypatch, seed, pairs_at_once):
    monkeypatch.setattr(structure, "_PAIRS_AT_ONCE", pairs_at_once)
    problem = problem_of(random_model(random.Random(seed)))
    binding = [one for one in problem.constraints if len(one.system.elements)]
    colours = coloured(binding)
    if max(colours.values()) > 1 or not all(one.system.is_matroid for one in binding):
        colours = coloured(sorted(binding, key=lambda one: one.key))
    layers = enumerate(problem.structure.layers)
    assert {one: k for k, layer in layers for one in layer.constraints} == colours


@pytest.mark.parametrize(
    ("rule", "layers"),
    [
        ("at most 1 per task", 2),
        ("at most 2", 1),
        ("at most 1 per task where task > 6 and agent in [h, i]", 2),
    ],
)
def test_a_look_at_the_first_elements_changes_no_layer(monkeypatch, rule, layers):
    monkeypatch.setattr(structure, "_FIRST_ELEMENTS", 30)
    model = model_of(
        f"agents a, b, c, d, e, f, g, h, i\ntasks 1..20\nat most 3 per agent\n{rule}\nmaximize sum(1)"
    )
    assert len(problem_of(model).structure.layers) == layers


def test_constraints_too_crowded_to_compare_are_a_layer_each(monkeypatch):
    monkeypatch.setattr(structure, "_MOST_OVERLAPS", 3)
    lines = "".join(f"apart 1, {task}\n" for task in range(2, 6)) + "apart 6, 7\napart 8, 9\n"
    model = model_of(f"agents a\ntasks 1..9\n{lines}maximize sum(task)")
    problem = problem_of(model)
    assert [len(layer.constraints) for layer in problem.structure.layers] == [2, 1, 1, 1, 1]
    assert structure.one_system(problem.constraints[:4], 9) is None
    assert solved(model, "greedy").objective == 2 + 3 + 4 + 5 + 7 + 9


@pytest.mark.parametrize("shape", ["apart", "before", "sum where", "acyclic", "combines"])
def test_memory_follows_the_members_and_not_statements_times_options(tmp_path, shape):
    def checked(statements):
        model = modelspec.load(write_model(tmp_path, shape, statements))
        view_of(model).structure(model)
        return model

    checked(10)
    tracemalloc.start()
    try:
        model = checked(300)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    # Half of what one array of all the options for each constraint would take.
    assert peak < 4 * len(model.options) * len(model.constraints)


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_of_the_benchmark_gets_a_plan(tmp_path, shape):
    model = modelspec.load(write_model(tmp_path, shape, 16))
    assert solved(model, "gaps" if model.kind == "planning" else "greedy").plan is not None
