"""A construct with a meaning and a reduction reaches solvers, bounds, conflicts and exports."""

import itertools
import random
from dataclasses import dataclass, fields, replace

import numpy as np
import pyomo.environ as pyo
import pytest

import modelspec
from modelspec.model.columns import groups_by_role
from modelspec.model.constraints import Limit
from modelspec.model.origin import Origin
from modelspec.model.terms import Curve
from modelspec.report.views import view_of
from modelspec.run.registry import all_solvers, refusal
from tests.reductions.constructs import AgentsUsed, Bonus, Neighbours, Overtime, Rent
from tests.support import model_of, pipe_table, solved

AGENTS, TASKS = range(3), range(3)
KINDS = {
    "allocation": "at most 1 per task\nat least 2\nmaximize sum(v)",
    "schedule": "duration 1\nat most 1 per agent at a time\nat least 2\nmaximize sum(v) - makespan",
}


def plain_model(kind, values):
    rows = [{"agent": f"a{a}", "task": f"t{t}", "v": values[a][t]} for a in AGENTS for t in TASKS]
    return model_of(f"{pipe_table('options', rows)}\n{KINDS[kind]}")


def grouped(model, *roles):
    return groups_by_role(model.options, roles, np.arange(len(model.options)))


def with_term(model, construct, weights, values=None):
    values = np.ones(len(model.options)) if values is None else np.ravel(values)
    term = construct(
        options=model.options,
        groups=grouped(model, "agent"),
        values=values,
        weights=np.array(weights, dtype=float),
    )
    return replace(model, levels=(replace(model.levels[0], terms=(*model.levels[0].terms, term)),))


def with_rule(model, construct, groups, lower, upper):
    limits = {
        "lower": np.full(len(groups), float(lower)),
        "upper": np.full(len(groups), float(upper)),
    }
    rule = construct(
        origin=Origin(99, None, "new rule"), options=model.options, groups=groups, **limits
    )
    return replace(model, constraints=(*model.constraints, rule))


# Each takes a model, and gives the new one and what the construct adds to the gain of some
# bundles, one for each agent; None if they break it.


def rent(model, draw):
    weights = [draw.randint(-9, 3) for _ in AGENTS]
    return with_term(model, Rent, weights), lambda held: sum(
        w for w, own in zip(weights, held, strict=True) if own
    )


def bonus(model, draw):
    weights = [draw.uniform(-9, 14) for _ in AGENTS]
    return with_term(model, Bonus, weights), lambda held: sum(
        w for w, own in zip(weights, held, strict=True) if len(own) == len(TASKS)
    )


def overtime(model, draw):
    sizes = draw.choice([[1, 2, 3], [-0.5, 0.7, 1.25, 2.5]])
    hours = [[float(draw.choice(sizes)) for _ in TASKS] for _ in AGENTS]
    weights = [draw.randint(0, 5) for _ in AGENTS]

    def gain(held):
        return -sum(weights[a] * max(0, sum(hours[a][t] for t in held[a]) - 1) for a in AGENTS)

    return with_term(model, Overtime, weights, hours), gain


def agents_used(model, draw):
    least, most = draw.choice([(-np.inf, 1), (3, np.inf), (2, 2), (-np.inf, 0)])
    new = with_rule(model, AgentsUsed, grouped(model), least, most)
    return new, lambda held: 0 if least <= sum(map(bool, held)) <= most else None


def neighbours(model, draw):
    most = draw.choice([1, 2])
    new = with_rule(model, Neighbours, grouped(model, "agent"), -np.inf, most)
    return (
        new,
        lambda held: 0 if all(len(a + b) <= most for a, b in itertools.pairwise(held)) else None,
    )


def rent_and_agents_used(model, draw):
    model, paid = rent(model, draw)
    model, allowed = agents_used(model, draw)
    return model, lambda held: None if allowed(held) is None else paid(held)


def case(kind, construct, seed):
    """The model, and its optimum by trying every plan; None if there is none."""
    draw = random.Random(seed)
    values = [[draw.randint(-2, 9) for _ in TASKS] for _ in AGENTS]
    model, extra = construct(plain_model(kind, values), draw)
    gains = []
    for owners in itertools.product([None, *AGENTS], repeat=len(TASKS)):
        held = [[task for task in TASKS if owners[task] == agent] for agent in AGENTS]
        if sum(map(len, held)) >= 2 and extra(held) is not None:
            makespan = max(map(len, held)) if kind == "schedule" else 0
            gains.append(
                sum(values[a][t] for a in AGENTS for t in held[a]) + extra(held) - makespan
            )
    return model, max(gains, default=None)


CONSTRUCTS = [rent, bonus, overtime, agents_used, neighbours, rent_and_agents_used]
every_construct = pytest.mark.parametrize("construct", CONSTRUCTS, ids=lambda one: one.__name__)


@every_construct
@pytest.mark.parametrize("kind", KINDS)
def test_every_solver_is_right_or_refuses(kind, construct):
    for seed in range(5):
        model, best = case(kind, construct, seed)
        taking = [solver for solver in all_solvers() if refusal(solver, model) is None]
        assert {"auto", "highs", "scip"} <= {solver.name for solver in taking}
        assert kind != "schedule" or "cpsat" in {solver.name for solver in taking}
        for solver in taking:
            result = solved(model, solver, time_limit=30 if solver.exact else 1, threads=1)
            if best is None:
                assert result.status == "infeasible" or (result.plan is None and not solver.exact)
                continue
            assert min(result.bound, result.checked_bound) >= best - 1e-7, (seed, solver.name)
            if solver.exact:
                assert (result.status, result.objective) == ("optimal", pytest.approx(best))


@every_construct
def test_the_checked_bound_is_that_of_the_exported_relaxation(construct):
    cases = [case("allocation", construct, seed) for seed in range(5)]
    for model, best in (one for one in cases if one[1] is not None):
        program = modelspec.to_pyomo(model)
        pyo.SolverFactory("highs").solve(program)
        assert pyo.value(program.objective) == pytest.approx(best)
        pyo.TransformationFactory("core.relax_integer_vars").apply_to(program)
        pyo.SolverFactory("highs").solve(program)
        assert solved(model).checked_bound <= pyo.value(program.objective) + 1e-6


@pytest.mark.parametrize("kind", KINDS)
def test_a_conflict_and_its_remedy_are_in_the_constructs_own_terms(kind):
    model = plain_model(kind, np.ones((3, 3)))
    result = solved(with_rule(model, AgentsUsed, grouped(model), -np.inf, 0))
    assert [entry["text"] for entry in result.conflict] == ["at least 2", "new rule"]
    assert [(99, "raise 0 to 1")] in [
        [(one["line"], one["change"]) for one in changes] for changes in result.remedies
    ]


def test_a_new_limit_is_described_and_reported_as_binding():
    model = plain_model("allocation", np.eye(3) + 1)
    model = with_rule(model, AgentsUsed, grouped(model), -np.inf, 1)
    assert "line 99 (new rule): linear limit" in view_of(model).structure(model)
    assert (99, 1, 1) in [(one["line"], one["used"], one["limit"]) for one in solved(model).binding]


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "schedule"])
def test_a_method_that_does_not_know_a_primitive_says_so(kind):
    model = with_term(plain_model(kind, np.ones((3, 3))), Rent, [1, 1, 1])
    with pytest.raises(modelspec.ModelError, match=r"maximize .*auxiliary quantity"):
        modelspec.solve(model, "intersection" if kind == "allocation" else "greedy")


@dataclass(frozen=True, eq=False, kw_only=True)
class OddLimit(Limit):
    pass


@dataclass(frozen=True, eq=False, kw_only=True)
class OddCurve(Curve):
    shape: str = "sqrt"


def test_a_construct_without_a_reduction_stops_everything():
    """A subclass may mean something else, so it does not get its parent's reduction."""
    model = plain_model("allocation", np.ones((3, 3)))
    limit = model.constraints[0]
    odd = OddLimit(**{field.name: getattr(limit, field.name) for field in fields(limit)})
    for unknown in (replace(model, constraints=(odd,)), with_term(model, OddCurve, [1, 1, 1])):
        for use in (modelspec.solve, modelspec.to_pyomo):
            with pytest.raises(NotImplementedError, match=r"Odd\w+ has no reduction"):
                use(unknown)
