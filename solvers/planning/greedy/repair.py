"""Repair a best response that breaks dependencies or independence, which its search leaves out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from modelspec.arrays import Floats, Ints, indices, mask_of, owners
from modelspec.model.planning import PlanningModel
from modelspec.model.planning.dependencies import LEAST_USE
from modelspec.model.planning.graph import Traversal
from modelspec.run.context import Run

from ..pricing.oracle import PricingOracle
from ..pricing.subproblem import BestResponse, Subproblem, best_responses
from .residual import ResidualCapacity

# A dependent agent with more choices than this is too slow to answer by MILP, again and again.
_MOST_MILP_CHOICES = 1_500
_MOST_RETRIES = 4


def repaired(
    oracle: PricingOracle,
    agent: int,
    problem: Subproblem,
    response: BestResponse,
    residual: ResidualCapacity,
    run: Run,
) -> BestResponse:
    """The response if it is feasible, or else the best feasible one that is found."""
    model, first = oracle.model, oracle.agents[agent].units.start
    for attempt in range(len(problem.cost) + 1):
        offenders = _breaking_dependencies(model, response.units + first, response.uses) - first
        if (
            len(offenders)
            and len(problem.agent.graph.reward) <= _MOST_MILP_CHOICES
            and run.remaining > 0
        ):
            exact = _respond_by_milp(model, agent, problem, response, run)
            response, offenders = (response, offenders) if exact is None else (exact, offenders[:0])
        if not len(offenders):
            if (misfit := residual.misfit(response.units + first)) < 0:
                break
            offenders = np.array([misfit - first])
        elif attempt >= _MOST_RETRIES:
            offenders = indices(model.must_use[oracle.agents[agent].units])
        else:
            resource = model.options.codes("resource")[oracle.agents[agent].units]
            offenders = indices(np.isin(resource, resource[offenders]))
        if run.remaining <= 0:
            offenders = np.arange(len(problem.cost))
        problem = replace(problem, barred=np.union1d(problem.barred, offenders))
        (response,) = best_responses(oracle.compiled, [problem])
    return response


def _breaking_dependencies(model: PlanningModel, units: Ints, uses: Floats) -> Ints:
    dependent = model.must_use[units]
    if not dependent.any():
        return units[:0]
    offenders, chosen = [units[dependent & (uses < LEAST_USE)]], mask_of(units, len(model.options))
    for dependency in model.dependencies:
        broken = dependency.broken(chosen)
        blamed = [dependency.second[broken]] + [dependency.first[broken]] * (not dependency.ordered)
        offenders.append(np.intersect1d(dependency.units_of(np.concatenate(blamed))[0], units))
    return np.concatenate(offenders)


def _respond_by_milp(
    model: PlanningModel, agent: int, problem: Subproblem, relaxed: BestResponse, run: Run
) -> BestResponse | None:
    from ...common.milp.direct import maximize
    from ...common.milp.program import Gain, Program
    from ..milp.formulation import add_dependency, add_occupancy

    own = model.units_of(agent)
    walk = Traversal(problem.agent.graph)
    packing = problem.agent.packing
    program, count = Program(), len(problem.cost)
    chosen = program.add_columns("x", count, upper=~mask_of(problem.barred, count), integer=True)
    flow = add_occupancy(program, walk, chosen, model.must_use[own])
    entries = [(packing.row, owners(packing.first_entry), packing.amount)]
    program.add_rows("room", len(problem.room), entries, upper=problem.room)
    for dependency in model.dependencies:
        arcs = indices(dependency.groups.columns["agent"].codes[dependency.first] == agent)
        add_dependency(program, dependency, np.arange(len(model.options)) - own.start, arcs)
    gain = Gain(np.concatenate([chosen, flow]), np.concatenate([-problem.cost, walk.graph.reward]))
    values, _ = maximize(program, gain, run.remaining / model.graph.agents)
    if values is None:
        return None
    uses = walk.uses(values[flow], count)
    units = indices((values[chosen] > 0.5) & ((uses > 1e-12) | (problem.cost < 0)))
    net = float(walk.graph.reward @ values[flow] - problem.cost[units].sum())
    return replace(relaxed, units=units, uses=np.maximum(uses[units], LEAST_USE), net=net)
