"""What the conformance suite's small models do not reach."""

import random
from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment, linprog
from scipy.sparse.csgraph import minimum_spanning_tree

import modelspec
from modelspec.files import write_folder
from modelspec.problems.generators.allocation import assignment, gap, network
from tests.support import model_of, pairs, pipe_table, solved


def generated(folder, files):
    write_folder(folder, files)
    return modelspec.load(folder / "model.alloc")


@pytest.mark.parametrize(
    ("constraints", "objective", "ratio"),
    [
        ("at most 1 per task\nat most 2", "maximize sum(task)", 1),
        ("at most 1 per task\nat most 2", "minimize sum(1 - task)", 1),
        ("at most 1 per task\nat most 1 per agent", "maximize sum(task)", 1 / 2),
        (
            "at most 1 per task\nat most 2 per agent\nacyclic(agent, task)",
            "maximize sum(task)",
            1 / 3,
        ),
        ("x combines {1, 2}, {1, 3}, {2, 3}", "maximize sum(task)", 1),
        ("x combines {1}, {2, 3}", "maximize sum(task)", 1 / 2),
        ("at most 2", "maximize sum(sqrt(sum(task)) per agent)", 1 - 1 / np.e),
        ("at most 1 per task", "maximize sum(sqrt(sum(task)) per agent)", 1 / 2),
        ("at most 1 per task", "maximize sum(sqrt(sum(task)) per agent) - sum(0.1)", None),
        ("at most 1 per task\nat most 1 per agent", "maximize sum(task) - 4", None),
        ("at most 1 per task\nat most 1 per agent", "minimize sum(-task)", None),
        ("exactly 1 per task", "maximize sum(task)", None),
        ("sum(task) <= 4", "maximize sum(task)", None),
        ("1 before 2", "maximize sum(task)", None),
    ],
)
def test_greedy_states_a_ratio_only_where_the_premises_hold(constraints, objective, ratio):
    result = solved(f"agents x, y\ntasks 1..3\n{constraints}\n{objective}", "greedy")
    assert (result.guarantee and result.guarantee["ratio"]) == (ratio and pytest.approx(ratio))


def test_greedy_says_unknown_when_it_fails():
    assert solved("tasks 1..3\nsum(2) == 3\nmaximize sum(1)", "greedy").status == "unknown"


def test_greedy_minds_the_room_that_an_option_takes():
    rows = [
        {"name": "big", "value": 11, "size": 10},
        *({"name": n, "value": 2, "size": 1} for n in range(10)),
    ]
    assert (
        solved(
            pipe_table("tasks", rows) + "\nsum(size) <= 10\nmaximize sum(value)", "greedy"
        ).objective
        == 20
    )


def test_greedy_repairs_along_a_chain():
    """Each task prefers the next agent, but the last agent has the only use for the last task."""
    rows = [
        {"agent": task + step, "task": task, "cost": -step}
        for task in range(12)
        for step in (0, 1)
        if task + step < 12
    ]
    result = solved(
        pipe_table("options", rows)
        + "\nexactly 1 per task\nat most 1 per agent\nminimize sum(cost)",
        "greedy",
    )
    assert pairs(result) == {(str(task), str(task)) for task in range(12)}


@pytest.mark.parametrize("seed", range(3))
def test_intersection_matches_the_hungarian_method_and_proves_it_by_a_weight_split(tmp_path, seed):
    model = generated(tmp_path, assignment(seed, agents=40, tasks=40))
    costs = -model.levels[0].linear.reshape(40, 40)
    result = solved(model, "intersection")
    assert result.objective == result.checked_bound == costs[linear_sum_assignment(costs)].sum()
    assert [entry["type"] for entry in result.certificate["bounds"][0]].count("weights") == 2


def test_intersection_and_the_milp_agree_on_a_network(tmp_path):
    model = generated(tmp_path, network(1, agents=5, tasks=60))
    results = [solved(model, solver) for solver in ("intersection", "highs", "scip")]
    assert len({(result.objective, result.checked_bound) for result in results}) == 1


@pytest.mark.parametrize(
    ("statement", "said"),
    [
        ("sum(task) <= 3", "knapsack"),
        ("x combines {1}, {2, 3}", "no matroid"),
        ("at least 1", "lower limit"),
        ("acyclic(agent, task)", "3 matroids"),
    ],
)
def test_intersection_refuses_with_the_line(statement, said):
    model = model_of(
        f"agents x, y\ntasks 1..3\nat most 1 per task\nat most 2 per agent\n{statement}\nmaximize sum(task)"
    )
    with pytest.raises(modelspec.ModelError, match=rf"(?=.*line \d).*{said}"):
        modelspec.solve(model, "intersection")


def complete_graph(nodes, seed):
    draw = random.Random(seed)
    return [
        {
            "name": f"e{u}_{v}",
            "u": u,
            "v": v,
            "cost": draw.uniform(1, 9),
            "risk": draw.uniform(1, 9),
        }
        for u, v in combinations(range(nodes), 2)
    ]


@pytest.mark.parametrize("solver", ["highs", "scip", "intersection", "auto"])
def test_a_minimum_spanning_tree(solver):
    edges, matrix = complete_graph(25, 0), np.zeros((25, 25))
    for edge in edges:
        matrix[edge["u"], edge["v"]] = edge["cost"]
    result = solved(
        pipe_table("tasks", edges) + "\nacyclic(u, v)\nexactly 24\nminimize sum(cost)", solver
    )
    assert result.objective == pytest.approx(minimum_spanning_tree(matrix).sum())
    assert result.bound_source == "checked"


@pytest.mark.parametrize("seed", range(4))
def test_the_checked_bound_reaches_the_lp_with_every_subtour_row(seed):
    edges = complete_graph(8, seed)
    subsets = [set(s) for size in range(2, 9) for s in combinations(range(8), size)]
    rows = [[edge["u"] in s and edge["v"] in s for edge in edges] for s in subsets]
    rows += [
        [edge["risk"] for edge in edges],
        *([node in (edge["u"], edge["v"]) for edge in edges] for node in range(8)),
    ]
    lp = linprog(
        [-edge["cost"] for edge in edges],
        rows,
        [*(len(s) - 1 for s in subsets), 25, *[2] * 8],
        bounds=(0, 1),
    )
    degrees = "".join(f"at most 2 where u == {node} or v == {node}\n" for node in range(8))
    result = solved(
        f"{pipe_table('tasks', edges)}\nacyclic(u, v)\nsum(risk) <= 25\n{degrees}maximize sum(cost)",
        "greedy",
    )
    assert result.checked_bound == pytest.approx(-lp.fun, rel=1e-6)


def test_the_checked_bound_of_a_large_model_reaches_its_lp(tmp_path):
    model = generated(tmp_path, gap(3, agents=20, tasks=300, correlated=True))
    capacity = model.constraints[1]
    lp = linprog(
        -model.levels[0].linear,
        np.kron(np.eye(20), np.ones(300)) * capacity.amounts,
        capacity.upper,
        np.tile(np.eye(300), 20),
        np.ones(300),
        bounds=(0, 1),
    )
    assert solved(model, "greedy").checked_bound == np.ceil(lp.fun - 1e-6)


@pytest.mark.parametrize("solver", ["highs", "scip"])
@pytest.mark.parametrize(
    ("value_unit", "weight_unit", "offset"),
    [(1e-7, 1, 0), (1e12, 1e-6, 0), (1 / 3, 1e11, 0), (1, 1, 1e4), (1e40, 1e40, 0)],
)
def test_the_optimum_does_not_depend_on_the_units(solver, value_unit, weight_unit, offset):
    draw = random.Random(5)
    items = [(draw.randint(10, 60), draw.randint(5, 30)) for _ in range(12)]
    best = max(
        sum(v for v, _ in s)
        for k in range(13)
        for s in combinations(items, k)
        if sum(w for _, w in s) <= 70
    )
    rows = [{"name": at, "v": v, "w": w} for at, (v, w) in enumerate(items)]
    text = f"{pipe_table('tasks', rows)}\nsum(w * {weight_unit}) <= 70 * {weight_unit}\n"
    text += f"maximize sum(v * {value_unit}) + {offset}"
    result = solved(text, solver)
    assert (result.status, result.objective) == (
        "optimal",
        pytest.approx(best * value_unit + offset, rel=1e-9),
    )


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_small_amounts_beside_a_huge_one_still_count(solver):
    result = solved(
        "tasks 1..5\nsum(1e15 if task == 1 else 1) >= 3\nminimize sum(9 if task == 1 else 1)",
        solver,
    )
    assert (result.status, result.objective) == ("optimal", 3)


@pytest.mark.parametrize("solver", ["auto", "greedy", "highs", "scip", "intersection"])
@pytest.mark.parametrize(
    ("rule", "status"), [("at most 1", "optimal"), ("exactly 1 per task", "infeasible")]
)
def test_a_model_with_no_options(solver, rule, status):
    assert (
        solved(f"tasks a\noptions where false\n{rule}\nmaximize sum(1) + 2", solver).status
        == status
    )


@pytest.mark.parametrize("solver", ["auto", "highs", "scip"])
@pytest.mark.parametrize("huge", [1e13, 1e18, 1e20, 1e99])
@pytest.mark.parametrize(
    ("objective", "best"),
    [
        ("minimize sum(c)", (6,)),
        ("minimize max(sum(c) per agent)", (3,)),
        ("minimize sum(c) then maximize sum(1)", (6, 3)),
        ("at most 0 where c > 100\nmaximize sum(c)", (22,)),
        ("exactly 1 where c > 100\nminimize sum(c)", None),
    ],
)
def test_a_huge_cost_does_not_drown_the_others(solver, huge, objective, best):
    costs = f"matrix c\n||a|b|c|\n|x|9|2|{huge}|\n|y|3|8|7|\n|z|5|6|1|\n"
    rules = "exactly 1 per task\nat most 1 per agent\nsum(0.5) <= 9\n"
    result = solved(costs + rules + objective, solver)
    assert (result.status, tuple(result.objectives)) == ("optimal", pytest.approx(best or (huge,)))


@pytest.mark.parametrize("solver", ["highs", "scip"])
@pytest.mark.parametrize(("sign", "comparison"), [("", "<="), ("-", ">=")])
def test_a_huge_amount_does_not_hide_the_rest_of_its_row(solver, sign, comparison):
    rule = f"sum({sign}(1e15 if task == 1 else 2)) {comparison} {sign}11.4"
    result = solved(f"tasks 1..30\n{rule}\nmaximize sum(task)", solver, time_limit=20)
    assert (result.status, result.objective) == ("optimal", 30 + 29 + 28 + 27 + 26)
