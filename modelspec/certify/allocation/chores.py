"""The theorems on dividing chores fairly. Each tests its premises on a division and its owners."""

import numpy as np

from modelspec.algorithms.rankings import rankings_by_cost, rankings_by_dimension
from modelspec.arrays import Ints, split_by_group, totals
from modelspec.certify.checker import Guarantee
from modelspec.model.allocation import AllocationModel
from modelspec.model.allocation.fair.division import Division, division_of

HFFD_RATIO = 13 / 11


def chores_with_shares(model: AllocationModel) -> Division | None:
    """The division, if the model judges chores by their shares."""
    division = division_of(model)
    if division is None or not division.chores:
        return None
    return division if division.shares is not None or division.values is None else None


def chores_guarantee(model: AllocationModel, plan: Ints, theorem: str) -> Guarantee | None:
    """What one of the `THEOREMS` promises, if the plan gives every chore out once."""
    division, tasks = chores_with_shares(model), model.options.codes("task")[plan]
    if division is None or not np.array_equal(np.sort(tasks), np.arange(division.task_count)):
        return None
    return THEOREMS[theorem](division, model.options.codes("agent")[plan][np.argsort(tasks)])


def _hffd(division: Division, owner: Ints) -> Guarantee | None:
    """Heterogeneous first-fit-decreasing keeps within 13/11 of the shares (Huang, Segal-Halevi).

    That needs true shares. So the conclusion itself is tested, against lower values that were checked.
    """
    if division.values is None or division.shares is None:
        return None
    costs = totals(owner, division.values[owner, np.arange(len(owner))], division.agent_count)
    if np.any(costs > HFFD_RATIO * division.shares.checked_limit * (1 + 1e-11)):
        return None
    reason = "first-fit-decreasing keeps every cost within 13/11 of the agent's share"
    return Guarantee(HFFD_RATIO, reason)


def _ordinal(division: Division, owner: Ints) -> Guarantee:
    return Guarantee(
        float(rankings_by_dimension(division).ratios(owner).max()),
        "no agent's cost is above this times its share, for any costs that fit its rankings, "
        "its weights and the ratio ranges",
    )


def _picking(division: Division, owner: Ints) -> Guarantee:
    return Guarantee(
        float(rankings_by_cost(division).ratios(owner).max()),
        "no agent's cost is above this times its share, given where its chores stand in its ranking",
    )


def _round_robin(division: Division, owner: Ints) -> Guarantee | None:
    """Round-robin gives no agent more than 2 − 1/n times its share (the manual has the proof).

    The premise is what taking turns leaves behind: an agent has at most ⌈t / n⌉ of its t costliest
    chores. If that ranking is by one dimension, the ratio grows by the dimension's spread.
    """
    rankings, count = rankings_by_cost(division), division.agent_count
    for places, tasks in zip(rankings.anchor_places, split_by_group(owner, count), strict=True):
        if np.any(np.sort(places[tasks]) <= count * np.arange(len(tasks))):
            return None
    spread = float(np.max(rankings.spreads.min(axis=0)[rankings.weights.any(axis=0)], initial=1.0))
    if not np.isfinite(spread):
        return None
    widened = f", times {spread:.4g} for the ratio ranges" if spread > 1 else ""
    return Guarantee(
        (2 - 1 / count) * spread,
        f"taking turns keeps every cost within 2 - 1/{count} times the agent's share{widened}",
    )


THEOREMS = {"hffd": _hffd, "ordinal": _ordinal, "picking": _picking, "round_robin": _round_robin}
