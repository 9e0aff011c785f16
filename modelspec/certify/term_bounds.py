"""The most that a submodular term and a linear gain on its members can come to together."""

from __future__ import annotations

import math

import numpy as np

from modelspec.arrays import Floats, indices
from modelspec.model.numbers import EPSILON
from modelspec.model.terms import BestOfGroup, Curve

# Past this many partial sets in one group, the fractional bound stands in for the exact one.
_MOST_STATES = 50_000


def joint_best(term: Curve | BestOfGroup, gains: Floats) -> float:
    """An upper bound on term(S) + gains(S) over all sets S of the term's members."""
    groups, costs = term.groups, np.maximum(-gains, 0.0)
    free = math.fsum(gains[gains > 0].tolist())
    if isinstance(term, BestOfGroup):
        best = np.zeros(len(groups))
        np.maximum.at(best, groups.group, term.worths * (1 + 4 * EPSILON) - costs)
        return free + math.fsum(best.tolist())
    base = groups.sums(term.loads * (costs == 0))
    best = term.worth(base)
    alone = term.worth(base[groups.group] + term.loads, groups.group) - best[groups.group]
    # Returns diminish, so a member that does not pay on top of the free ones never does.
    paying = (costs > 0) & (alone > costs)
    for group in indices(groups.sums(paying)).tolist():
        members = groups.positions[group][paying[groups.positions[group]]]
        best[group] = _best_in_group(term, group, base[group], term.loads[members], costs[members])
    largest = term.worth(groups.sums(term.loads))
    rounding = 8 * EPSILON * float(np.sum((groups.sizes + 1) * largest))
    return free + math.fsum(best.tolist()) + rounding


def _best_in_group(term: Curve, group: int, base: float, loads: Floats, costs: Floats) -> float:
    order = np.argsort(costs / loads, kind="stable")
    loads, costs = loads[order], costs[order]
    load_before = base + np.concatenate([[0.0], np.cumsum(loads)])
    cost_before = np.concatenate([[0.0], np.cumsum(costs)])
    reached = float(np.max(term.worth(load_before, group) - cost_before))

    # Any price on load bounds the group: the curve buys its best load, and members sell theirs.
    prices = np.concatenate([costs / loads, term.slope(load_before[1:], group)])
    sellers = np.searchsorted(costs / loads, prices)
    bought = np.clip(term.best_load(prices, group), base, load_before[-1])
    bounds = (
        term.worth(bought, group) + prices * (load_before[sellers] - bought) - cost_before[sellers]
    )
    bounds += (
        8
        * EPSILON
        * len(loads)
        * (prices * np.maximum(load_before[sellers], bought) + cost_before[sellers])
    )
    bound, profits = float(bounds.min()), prices[bounds.argmin()] * loads - costs

    # Going against a member's profit loses more than the gap, so only the rest are searched.
    undecided = np.abs(profits) <= (bound - reached) + 1e-9 * (abs(bound) + costs)
    taken = ~undecided & (profits > 0)
    searched = _search(term, group, base + loads[taken].sum(), loads[undecided], costs[undecided])
    return bound if searched is None else max(reached, searched - float(costs[taken].sum()))


def _search(term: Curve, group: int, base: float, loads: Floats, costs: Floats) -> float | None:
    """The best worth less cost, by listing the sets that no other beats on both load and cost."""
    held, paid, work = np.array([base]), np.zeros(1), 0
    for load, cost in zip(loads.tolist(), costs.tolist(), strict=True):
        pays = term.worth(held + load, group) - term.worth(held, group) > cost
        held, paid = (
            np.concatenate([held, held[pays] + load]),
            np.concatenate([paid, paid[pays] + cost]),
        )
        order = np.lexsort((-held, paid))
        held, paid = held[order], paid[order]
        undominated = np.concatenate([[True], held[1:] > np.maximum.accumulate(held)[:-1]])
        held, paid = held[undominated], paid[undominated]
        work += len(held)
        if work > _MOST_STATES:
            return None
    return float(np.max(term.worth(held, group) - paid))
