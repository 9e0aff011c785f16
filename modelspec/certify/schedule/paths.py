"""Check a `paths` witness: prices on the tasks, under which each agent takes its cheapest route.

Every task is done within its counts, and a route that is driven keeps its agent's knapsacks. Both are
priced. All other rules are left out, and the costs of times are taken at their least.
"""

import math

import numpy as np

from modelspec.algorithms.path_relaxation import (
    MOST_STEPS,
    Fleet,
    TooLarge,
    agent_limits,
    cheapest_walk,
    fleets,
)
from modelspec.algorithms.propagation.windows import Windows
from modelspec.arrays import Floats, indices, totals
from modelspec.certify.schedule.multipliers import Multipliers, task_rows
from modelspec.certify.schedule.timed_cost import TimedCost
from modelspec.certify.schedule.witnesses import PathsEntry
from modelspec.certify.schema import BadWitness
from modelspec.certify.witnesses import named, read_numbers
from modelspec.reductions.objective import Objective


class PathRelaxation:
    """A level's cost as a `constant`, a `fixed` cost for each agent in use, and its `fleets`' walks.

    Task t has from `fewest[t]` to `most[t]` options. `resource` is a knapsack's key, or None for time.
    """

    def __init__(
        self, windows: Windows, level: Objective, steps: int, resource: str | None
    ) -> None:
        problem, size = windows.problem, len(windows.alive)
        if problem.travel is None or level.terms or not 1 <= steps <= MOST_STEPS:
            raise BadWitness(f"`paths` needs trips, linear terms, and 1 to {MOST_STEPS:,} steps")
        floor, timed = Multipliers(TimedCost(windows, level.timed), []).minorant()
        costs, gains = np.where(windows.alive, timed, 0.0) - level.linear, level.gains.copy()
        self.fixed = np.zeros(len(problem.options_of_agent))
        for one in problem.auxiliaries:
            rows = one.argument
            if one.owner is None and not one.squared and rows.column.max(initial=0) < size:
                agent = rows.sole_owners(problem.agent)
                whole = np.append(np.bincount(problem.agent, minlength=len(self.fixed)), -1)[agent]
                own = indices(
                    (rows.sums(rows.amount == 1) == whole) & (rows.ceiling == 0) & (one.upper == 1)
                )
                self.fixed -= totals(agent[own], gains[one.columns[own]], len(self.fixed))
                gains[one.columns[own]] = 0.0
        self.constant = floor - level.constant - problem.most_auxiliary_gain(gains)
        roles, self.limits = problem.roles, agent_limits(windows)
        self.fewest = (
            totals(roles.task, roles.least, problem.task_count).clip(min=1) * windows.required
        )
        self.most = roles.crew_size
        load = None
        if resource is not None:
            chosen = named(
                [rows for rows, _, _ in self.limits], resource, "on the load of each agent"
            )
            load = next((amounts, most) for rows, amounts, most in self.limits if rows is chosen)
        apart = [self.fixed[problem.agent]]
        apart += [own for _, amounts, most in self.limits for own in (amounts, most[problem.agent])]
        self.fleets = list(fleets(windows, level, costs, steps, load, apart))

    def priced(self, fleet: Fleet, prices: Floats, charges: Floats) -> tuple[Floats, float]:
        """What each option of a fleet costs, and its route itself, with a charge on each knapsack."""
        agent, own = fleet.agents[0], fleet.own - prices[fleet.task]
        route = float(self.fixed[agent])
        for charge, (_, amounts, most) in zip(charges.tolist(), self.limits, strict=True):
            own, route = own + charge * amounts[fleet.options], route - charge * most[agent]
        return own, route

    def worth(self, prices: Floats) -> Floats:
        return prices * np.where(prices > 0, self.fewest, self.most)


def path_cost(windows: Windows, level: Objective, entry: PathsEntry) -> float:
    """The lower bound on the cost. Identical agents all get the mean of their charges."""
    problem = windows.problem
    try:
        relaxed = PathRelaxation(windows, level, entry["steps"], entry.get("resource"))
        prices = read_numbers(task_rows(problem), entry["prices"])
        charges = np.zeros((len(relaxed.fixed), len(relaxed.limits)))
        limits = [rows for rows, _, _ in relaxed.limits]
        for one in entry.get("charges", []):
            rows = named(limits, one["constraint"], "on the load of each agent")
            own, agent = (
                read_numbers(rows.names, one["prices"], least=0.0),
                rows.sole_owners(problem.agent),
            )
            charges[agent[agent >= 0], limits.index(rows)] = own[agent >= 0]
        parts = [relaxed.constant, *relaxed.worth(prices).tolist()]
        size = math.fsum(map(abs, parts))
        for fleet in relaxed.fleets:
            own, route = relaxed.priced(fleet, prices, charges[fleet.agents].mean(axis=0))
            parts.append(len(fleet.agents) * min(0.0, cheapest_walk(fleet, own) + route))
            longest = np.abs(fleet.legs).max(axis=0, initial=0.0, where=np.isfinite(fleet.legs))
            each = (
                np.abs(own) + np.abs(fleet.own) + longest + np.abs(fleet.first) + np.abs(fleet.last)
            )
            size += len(fleet.agents) * (float(each.sum()) + abs(route))
    except TooLarge:
        raise BadWitness("the routes are too many, or their legs too short, for `paths`") from None
    if not math.isfinite(size):
        raise BadWitness("the witness gives no finite bound")
    return math.fsum(parts) - 1e-12 * size
