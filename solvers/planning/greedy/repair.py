"""Repair a best response that breaks dependencies or independence, which its search leaves out."""

from dataclasses import replace

import numpy as np

from modelspec.arrays import Floats, Ints, indices, mask_of, owners
from modelspec.model.planning.dependencies import LEAST_USE
from modelspec.model.planning.graph import Traversal
from modelspec.reductions.planning import PlanningProblem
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
    subproblem: Subproblem,
    response: BestResponse,
    residual: ResidualCapacity,
    run: Run,
) -> BestResponse:
    """The response if it is feasible, or else the best feasible one that is found."""
    problem, own = oracle.problem, oracle.agents[agent].units
    first, is_small = own.start, len(subproblem.agent.graph.reward) <= _MOST_MILP_CHOICES
    for attempt in range(len(subproblem.cost) + 1):
        offenders = _breaking_dependencies(problem, response.units + first, response.uses) - first
        if len(offenders) and is_small and run.remaining > 0:
            exact = _respond_by_milp(problem, agent, subproblem, response, run)
            response, offenders = (response, offenders) if exact is None else (exact, offenders[:0])
        if not len(offenders):
            if (misfit := residual.misfit(response.units + first)) < 0:
                break
            offenders = np.array([misfit - first])
        elif attempt >= _MOST_RETRIES:
            offenders = indices(problem.must_use[own])
        else:
            resource = problem.options.codes("resource")[own]
            offenders = indices(np.isin(resource, resource[offenders]))
        if run.remaining <= 0:
            offenders = np.arange(len(subproblem.cost))
        subproblem = replace(subproblem, barred=np.union1d(subproblem.barred, offenders))
        (response,) = best_responses(oracle.compiled, [subproblem])
    return response


def _breaking_dependencies(problem: PlanningProblem, units: Ints, uses: Floats) -> Ints:
    dependent = problem.must_use[units]
    if not dependent.any():
        return units[:0]
    offenders = [units[dependent & (uses < LEAST_USE)]]
    chosen = mask_of(units, len(problem.options))
    for dependency in problem.dependencies:
        rows, activity = dependency.exact, dependency.exact.activity(chosen)
        is_broken = ((activity > rows.ceiling) | (activity < rows.floor))[rows.row]
        blamed = rows.column[is_broken & ((rows.amount > 0) | (not dependency.ordered))]
        offenders.append(np.intersect1d(blamed, units))
    return np.concatenate(offenders)


def _respond_by_milp(
    problem: PlanningProblem, agent: int, subproblem: Subproblem, relaxed: BestResponse, run: Run
) -> BestResponse | None:
    from ...common.milp.direct import maximize
    from ...common.milp.program import Gain, Program
    from ..milp.formulation import add_dependencies, add_occupancy

    own = problem.units_of(agent)
    walk = Traversal(subproblem.agent.graph)
    packing = subproblem.agent.packing
    program, count = Program(), len(subproblem.cost)
    chosen = program.add_columns("x", count, upper=~mask_of(subproblem.barred, count), integer=True)
    flow = add_occupancy(program, walk, chosen, problem.must_use[own])
    entries = [(packing.row, owners(packing.first_entry), packing.amount)]
    program.add_rows("room", len(subproblem.room), entries, upper=subproblem.room)
    variables = np.full(len(problem.options), -1)
    variables[own] = chosen
    add_dependencies(program, problem, variables)
    gain = Gain(np.append(chosen, flow), np.append(-subproblem.cost, walk.graph.reward))
    values, _ = maximize(program, gain, run.remaining / problem.graph.agents)
    if values is None:
        return None
    uses = walk.uses(values[flow], count)
    units = indices((values[chosen] > 0.5) & ((uses > 1e-12) | (subproblem.cost < 0)))
    net = float(walk.graph.reward @ values[flow] - subproblem.cost[units].sum())
    return replace(relaxed, units=units, uses=np.maximum(uses[units], LEAST_USE), net=net)
