"""The least cost of an agent's route, over all walks that fit one resource and never turn straight back.

This is the q-route relaxation of Christofides, Mingozzi and Toth, with 2-cycle elimination. The
resource is time, or a load. It is counted in whole steps, rounded so that no route is lost.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from modelspec.algorithms.propagation.windows import Windows
from modelspec.arrays import Floats, Ints, indices, totals
from modelspec.model.schedule.costs import TripCost
from modelspec.reductions.objective import Objective
from modelspec.reductions.primitives import GroupRows

MOST_STEPS = 5_000
MOST_LEGS = 6_000_000
_MOST_LABELS = 400_000


class TooLarge(Exception):
    """The relaxation does not fit its limits, or its steps are too coarse for some leg."""


@dataclass(frozen=True, eq=False)
class Fleet:
    """Identical `agents`, by the `options` of the first, with the graph of its walks.

    A walk is at option j from step `low[j]` to `high[j]`, and can end there by `closing[j]`. It begins
    there at `opening[j]`. A leg takes `gap` steps and costs `legs`, which is infinite if there is none.
    """

    agents: Ints
    options: Ints
    task: Ints
    own: Floats
    first: Floats
    last: Floats
    legs: Floats
    gap: Ints
    low: Ints
    high: Ints
    opening: Ints
    closing: Ints


def agent_limits(windows: Windows) -> list[tuple[GroupRows, Floats, Floats]]:
    """The knapsacks with at most one row for each agent: each with its amounts by option, and ceilings."""
    problem, found = windows.problem, []
    for rows in problem.limits:
        agent = rows.sole_owners(problem.agent)
        is_own = len(np.unique(agent[agent >= 0])) == np.count_nonzero(rows.groups.sizes)
        if is_own and rows.is_packing and np.isfinite(rows.ceiling).all():
            ceilings = np.zeros(len(problem.options_of_agent))
            ceilings[agent[agent >= 0]] = rows.ceiling[agent >= 0]
            found.append((rows, totals(rows.column, rows.amount, len(problem.options)), ceilings))
    return found


def fleets(
    windows: Windows,
    level: Objective,
    costs: Floats,
    steps: int,
    load: tuple[Floats, Floats] | None,
    apart: list[Floats],
) -> Iterator[Fleet]:
    """The agents in sorts. `costs` are by option, and so are the arrays that tell more agents `apart`.

    The resource is time, or else a `load` with its amounts by option and its ceilings by agent.
    """
    problem, travel = windows.problem, windows.problem.travel
    assert travel is not None
    terms = [term for term in level.costs if isinstance(term, TripCost) and term.parts]
    parts = [part for term in terms for part in term.parts]
    costs = costs + sum(term.amounts for term in terms)
    by = (
        np.full(len(problem.options_of_agent), np.inf)
        if problem.return_by is None
        else problem.return_by
    )
    fields = [
        problem.task,
        costs,
        problem.duration,
        windows.earliest,
        windows.latest,
        by[problem.agent],
    ]
    fields += [one for t, f in [(travel, costs), *parts] for one in (f, t.goal, t.first, t.home)]
    fields += [*apart, *(() if load is None else (load[0], load[1][problem.agent]))]
    table, sorts = np.column_stack(fields), dict[bytes, list[int]]()
    live = [own[windows.alive[own]] for own in problem.options_of_agent]
    for agent, own in enumerate(live):
        sorts.setdefault(table[own].tobytes(), []).append(agent)
    sorts.pop(b"", None)
    if sum(len(live[agents[0]]) ** 2 for agents in sorts.values()) > MOST_LEGS:
        raise TooLarge
    for agents in sorts.values():
        own, margin = live[agents[0]], windows.margin
        task, length = problem.task[own], problem.duration[own]
        gap = length[:, None] + travel.between(task[:, None], own)
        low, high = windows.earliest[own], windows.latest[own] - length + margin
        is_leg = (low[:, None] + gap <= high) & (task[:, None] != task)
        opening = np.maximum(low, travel.first[own])
        closing = np.minimum(high, by[agents[0]] - travel.home[own] - length + margin)
        if load is not None:
            low = opening = load[0][own]
            gap, high = (
                np.broadcast_to(low, gap.shape),
                np.full(len(own), load[1][agents[0]] * (1 + 1e-9)),
            )
            closing = high
        begin, reach = low.min(), max(float(high.max() - low.min()), 1e-9)
        # A step that divides the shortest leg loses least, and is 1 where that is.
        shortest = float(gap.min(initial=np.inf, where=is_leg))
        unit = (
            shortest / np.ceil(shortest * steps / reach) if 0 < shortest < np.inf else reach / steps
        )
        if load is not None and not np.any(low % 1) and unit < 1:
            unit = 1.0
        ticks = [
            np.floor((one - begin) / unit * (1 + 1e-12)).clip(-1, 2 * MOST_STEPS)
            for one in (low, high, opening, closing)
        ]
        gaps = np.floor(gap / unit * (1 + 1e-12)).clip(max=2 * MOST_STEPS).astype(np.int64)
        if shortest <= 0 or ticks[1].max() > MOST_STEPS:
            raise TooLarge
        legs = sum((f[own] * t.between(task[:, None], own) for t, f in parts), np.zeros(gap.shape))
        first, last = (
            sum((f[own] * getattr(t, side)[own] for t, f in parts), np.zeros(len(own)))
            for side in ("first", "home")
        )
        low_step, high_step, opens, closes = (one.astype(np.int64) for one in ticks)
        graph = np.where(is_leg, legs, np.inf), gaps, low_step, high_step, opens, closes
        yield Fleet(np.array(agents), own, task, costs[own], first, last, *graph)


def cheapest_walk(fleet: Fleet, own: Floats) -> float:
    """The least cost of a walk, if each option costs `own`; inf if there is none.

    Each state has its least cost, the task that this came from, and the least from any other task.
    """
    count = len(own)
    shape = (int(fleet.high.max()) + 2) * count
    best, second, source = np.full(shape, np.inf), np.full(shape, np.inf), np.full(shape, -1)
    opens = indices(fleet.opening <= fleet.high)
    best[fleet.opening[opens] * count + opens] = (fleet.first + own)[opens]
    least, other, came = np.full(count, np.inf), np.full(count, np.inf), np.full(count, -1)
    onward = [indices(np.isfinite(row)) for row in fleet.legs]
    found, labels = np.inf, 0
    for step in range(int(fleet.high.max()) + 1):
        now = slice(step * count, (step + 1) * count)
        if not len(own_now := indices(best[now] < other)):
            continue
        for node in own_now.tolist():
            state = step * count + node
            cost, after, runner_up = best.item(state), source.item(state), second.item(state)
            before = least.item(node), other.item(node)
            if after == came[node]:
                least[node], other[node] = min(cost, before[0]), min(runner_up, before[1])
            elif cost < before[0]:
                least[node], other[node], came[node] = cost, min(runner_up, before[0]), after
            else:
                other[node] = cost
            if (least[node], other[node]) == before:
                continue
            if (labels := labels + 1) > _MOST_LABELS:
                raise TooLarge
            if step <= fleet.closing[node]:
                found = min(found, least[node] + fleet.last[node])
            goals = onward[node]
            arrival = np.maximum(step + fleet.gap[node][goals], fleet.low[goals])
            goals, arrival = goals[fits := arrival <= fleet.high[goals]], arrival[fits]
            costs = np.where(fleet.task[goals] == came[node], other[node], least[node])
            costs += fleet.legs[node][goals] + own[goals]
            at, task = arrival * count + goals, fleet.task[node]
            held, is_other = best[at], source[at] != task
            second[at] = np.where(
                is_other, np.minimum(second[at], np.maximum(held, costs)), second[at]
            )
            wins = costs < held
            best[at[wins]], source[at[wins]] = costs[wins], task
    return float(found)
