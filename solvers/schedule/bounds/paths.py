"""Find the prices of a `paths` witness, by subgradient steps over the compiled path relaxation."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from modelspec.algorithms.path_relaxation import Fleet, TooLarge, agent_limits
from modelspec.algorithms.propagation.windows import Windows
from modelspec.arrays import Floats, Ints, offsets, totals
from modelspec.certify.schedule.multipliers import task_rows
from modelspec.certify.schedule.paths import PathRelaxation
from modelspec.certify.schedule.witnesses import Charges, PathsEntry
from modelspec.certify.witnesses import write_numbers
from modelspec.reductions.objective import Objective
from modelspec.run.context import Run

from ...common.compiled import Kernels, lean_kernel
from ...common.subgradient import Subgradient

_STEPS = 250
_MOST_PLAIN_LEGS, _PLAIN_STEPS, _PLAIN_ROUNDS = 200, 20, 40
_MOST_ROUNDS = 3000
# With more legs than this for each second, the prices would hardly move.
_LEGS_PER_SECOND = 200_000
_DEFLECTION = 0.85
_PATIENCE = 25
# In units of a task's cost: how much dearer a walk may be and still get a share, and a step's length.
_SOFTNESS, _STRIDE = 0.5, 0.02


class Graph(NamedTuple):
    """A fleet's legs by their first node, and its other arrays as `Fleet` has them."""

    start: Ints
    goal: Ints
    gap: Ints
    cost: Floats
    task: Ints
    first: Floats
    last: Floats
    low: Ints
    high: Ints
    opening: Ints
    closing: Ints


class Labels(NamedTuple):
    """Two labels for each state, and for each node so far: a cost, and the label that it extends.

    Label k of a state is 2 × state + k. A state is step × the number of nodes + node.
    """

    cost: Floats
    parent: Ints
    came: Ints  # by state: the task of the first label's parent
    held: Ints  # [node, k]: the best labels so far
    ending: Floats  # by node: the least cost of a walk that ends there, and its label
    ended: Ints
    visits: Floats


@lean_kernel
def label(graph: Graph, labels: Labels, own: Floats) -> None:
    """The labelling of `cheapest_walk`, with the way back."""
    count, cost, none = len(own), labels.cost, len(labels.cost) - 1
    cost[:] = np.inf
    labels.ending[:] = np.inf
    for node in range(count):
        labels.held[node, 0] = labels.held[node, 1] = none
        if graph.opening[node] <= graph.high[node]:
            state = graph.opening[node] * count + node
            cost[2 * state], labels.parent[2 * state], labels.came[state] = (
                graph.first[node] + own[node],
                -1,
                -1,
            )
    for step in range(len(labels.came) // count - 1):
        for node in range(count):
            new, best, other = 2 * (step * count + node), labels.held[node, 0], labels.held[node, 1]
            if not cost[new] < cost[other]:
                continue
            is_same = best != none and labels.came[new >> 1] == labels.came[best >> 1]
            is_best = cost[new] < cost[best]
            rival = best if is_best and not is_same else other
            fresh = new + 1 if is_best or is_same else new
            best, other = new if is_best else best, fresh if cost[fresh] < cost[rival] else rival
            if not is_best and other == labels.held[node, 1]:
                continue
            labels.held[node, 0], labels.held[node, 1] = best, other
            if is_best and step <= graph.closing[node]:
                labels.ending[node], labels.ended[node] = cost[best] + graph.last[node], best
            came, task = labels.came[best >> 1], graph.task[node]
            for leg in range(graph.start[node], graph.start[node + 1]):
                goal = graph.goal[leg]
                parent = other if graph.task[goal] == came else best
                if not is_best and parent == best:
                    continue
                arrival = max(step + graph.gap[leg], graph.low[goal])
                value = cost[parent] + graph.cost[leg] + own[goal]
                if arrival > graph.high[goal] or value >= cost[labels.held[goal, 1]]:
                    continue
                state = arrival * count + goal
                at = 2 * state
                if value < cost[at]:
                    if cost[at] < np.inf and labels.came[state] != task:
                        cost[at + 1], labels.parent[at + 1] = cost[at], labels.parent[at]
                    cost[at], labels.parent[at], labels.came[state] = value, parent, task
                elif value < cost[at + 1] and labels.came[state] != task:
                    cost[at + 1], labels.parent[at + 1] = value, parent


@lean_kernel
def count_visits(labels: Labels, shares: Floats) -> None:
    """How often each node is visited, if the best walk to each is driven this often."""
    labels.visits[:] = 0.0
    for node in range(len(shares)):
        at = labels.ended[node] if shares[node] > 0 else -1
        while at >= 0:
            labels.visits[(at >> 1) % len(shares)] += shares[node]
            at = labels.parent[at]


def _arrays(fleet: Fleet) -> tuple[Graph, Labels]:
    source, goal = np.nonzero(np.isfinite(fleet.legs))
    count, gaps, costs = len(fleet.task), fleet.gap[source, goal], fleet.legs[source, goal]
    nodes = fleet.task, fleet.first, fleet.last
    times = fleet.low, fleet.high, fleet.opening, fleet.closing
    states = (int(fleet.high.max()) + 2) * count
    parent, came, ended = (np.zeros(size, dtype=np.int64) for size in (2 * states, states, count))
    held = np.zeros((count, 2), dtype=np.int64)
    labels = Labels(
        np.zeros(2 * states), parent, came, held, np.zeros(count), ended, np.zeros(count)
    )
    return Graph(
        offsets(np.bincount(source, minlength=count)), goal.copy(), gaps, costs, *nodes, *times
    ), labels


def paths_witness(windows: Windows, level: Objective, most: float, run: Run) -> PathsEntry | None:
    """The best prices found in time. `most` is about the cost of a good plan."""
    problem = windows.problem
    is_small = sum(len(own) ** 2 for own in problem.options_of_agent) <= _MOST_PLAIN_LEGS
    travel, each = problem.travel, problem.options_of_agent
    sorts = {travel.first[own].tobytes(): len(own) for own in each} if travel else {}
    if sum(size**2 for size in sorts.values()) > _LEGS_PER_SECOND * run.remaining and not is_small:
        return None
    if not (is_small or KERNELS.ready(announce=run.announce)):
        return None
    # Time binds a walk only where there are windows.
    resources = [rows.key for rows, _, _ in agent_limits(windows)][:1]
    has_windows = bool(
        np.isfinite(problem.deadline).any() and np.ptp(windows.earliest[windows.alive])
    )
    for resource in (
        [None, *resources] if has_windows and problem.release.any() else [*resources, None]
    ):
        with suppress(TooLarge):
            steps = _PLAIN_STEPS if is_small else _STEPS
            relaxed = PathRelaxation(windows, level, steps, resource)
            prices, charges = _ascend(relaxed, most, not is_small, run)
            entry = PathsEntry(
                type="paths", steps=steps, prices=write_numbers(task_rows(problem), prices)
            )
            if resource is not None:
                entry["resource"] = resource
            entry["charges"] = _written(windows, relaxed, charges)
            return entry
    return None


def _written(windows: Windows, relaxed: PathRelaxation, charges: Floats) -> list[Charges]:
    by_agent = np.zeros((len(relaxed.fixed) + 1, len(relaxed.limits)))
    for fleet, own in zip(relaxed.fleets, charges, strict=True):
        by_agent[fleet.agents] = own
    return [
        Charges(
            constraint=rows.key,
            line=rows.origin.line,
            prices=write_numbers(
                rows.names, by_agent[rows.sole_owners(windows.problem.agent), number]
            ),
        )
        for number, (rows, _, _) in enumerate(relaxed.limits)
    ]


def _ascend(
    relaxed: PathRelaxation, most: float, compiled: bool, run: Run
) -> tuple[Floats, Floats]:
    """The prices on the tasks, and each fleet's charges.

    Where several walks are nearly the cheapest, the fleet shares itself among them, which steadies the steps.
    """
    count, fleets, limits = len(relaxed.most), relaxed.fleets, relaxed.limits
    arrays = list(map(_arrays, fleets))
    solve, trace = KERNELS.load(label, compiled), KERNELS.load(count_visits, compiled)
    # A charge is counted by the load of a typical task.
    scale = np.array(
        [amounts[amounts > 0].mean() * 3 if amounts.any() else 1.0 for _, amounts, _ in limits]
    )
    cheapest = np.full(count, np.inf)
    for fleet in fleets:
        entering = np.minimum(fleet.legs.min(axis=0), fleet.first) + fleet.own
        np.minimum.at(cheapest, fleet.task, entering + fleet.last.clip(max=0))
    cheapest = np.nan_to_num(cheapest, posinf=0.0)
    begin = np.append(
        np.where(relaxed.fewest > 0, cheapest, cheapest.clip(max=0)),
        np.zeros(len(fleets) * len(limits)),
    )
    search = Subgradient(
        begin,
        lambda point: np.append(point[:count], point[count:].clip(min=0)),
        deflection=_DEFLECTION,
        patience=_PATIENCE if compiled else 4,
        least_factor=1e-3,
    )
    for point in search.points(
        _MOST_ROUNDS if compiled else _PLAIN_ROUNDS, lambda: run.remaining > 0
    ):
        prices, charges = point[:count], point[count:].reshape(len(fleets), len(limits)) / scale
        bound, visits, over = (
            relaxed.constant + relaxed.worth(prices).sum(),
            np.zeros(count),
            0 * charges,
        )
        warmth = _SOFTNESS * search.factor**0.5 * max(abs(most - relaxed.constant), 1e-9) / count
        for number, (fleet, (graph, labels)) in enumerate(zip(fleets, arrays, strict=True)):
            own, route = relaxed.priced(fleet, prices, charges[number])
            solve(graph, labels, own)
            least = min(0.0, float(labels.ending.min()) + route)
            shares = np.exp((least - route - labels.ending) / warmth)
            shares *= len(fleet.agents) / (shares.sum() + np.exp(least / warmth))
            trace(labels, shares)
            bound, visits = (
                bound + len(fleet.agents) * least,
                visits + totals(fleet.task, labels.visits, count),
            )
            for limit, (_, amounts, ceilings) in enumerate(limits):
                over[number, limit] = (
                    labels.visits @ amounts[fleet.options]
                    - shares.sum() * ceilings[fleet.agents[0]]
                )
        wanted = np.where(
            prices > 0,
            relaxed.fewest,
            np.where(prices < 0, relaxed.most, visits.clip(relaxed.fewest, relaxed.most)),
        )
        over = np.where((charges > 0) | (over > 0), over / scale, 0.0)
        search.record(-bound, np.append(wanted - visits, over))
        search.step(
            _STRIDE
            * search.factor
            * abs(most - relaxed.constant)
            / count
            / max(1.0, np.abs(search.direction).mean())
        )
    best = search.best_point
    return best[:count], best[count:].reshape(len(fleets), len(limits)) / scale


def warm_up() -> None:
    whole, real = np.zeros(1, dtype=np.int64), np.zeros(1)
    legs = np.full((1, 1), np.inf), np.ones((1, 1), dtype=np.int64)
    graph, labels = _arrays(
        Fleet(whole, whole, whole, real, real, real, *legs, whole, whole, whole, whole)
    )
    KERNELS.load(label)(graph, labels, real)
    KERNELS.load(count_visits)(labels, real)


KERNELS = Kernels(warm_up, label, count_visits)
