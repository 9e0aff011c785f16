"""Heterogeneous first-fit-decreasing for chores (Huang and Lu).

It works on the ordered instance, in which chore k costs each agent its own k-th largest cost. The
owners of those chores, from the cheapest up, then take turns to pick real ones, and none pays more.
"""

from bisect import bisect_left

import numpy as np

from modelspec.arrays import Floats, Ints
from modelspec.certify.allocation.chores import HFFD_RATIO
from modelspec.reductions.allocation import AllocationProblem
from modelspec.run.context import Run

from .picking import picked

_BISECTIONS = 10
_ROUNDING = 1 + 1e-12


def solve_hffd(problem: AllocationProblem, run: Run) -> None:
    division = problem.division
    assert division is not None
    costs, shares = division.values, division.shares
    assert costs is not None and shares is not None
    ordered = np.ascontiguousarray(np.sort(costs)[:, ::-1].T)

    def gives_out_all(ratio: float) -> bool:
        turns = first_fit(ordered, ratio * _ROUNDING * shares.checked_limit)
        if turns is not None:
            run.propose(division.plan(picked(costs, turns[::-1])))
        return turns is not None

    # 13/11 of the true shares always suffices. Of their lower values it may not.
    low, high = 0.0, HFFD_RATIO
    while not gives_out_all(high):
        low, high = high, high * 1.05
    run.claim_guarantee("hffd")
    low = low or 0.9
    for _ in range(_BISECTIONS):
        if run.done:
            return
        middle = (low + high) / 2
        low, high = (low, middle) if gives_out_all(middle) else (middle, high)


def first_fit(ordered: Floats, thresholds: Floats) -> Ints | None:
    """The agent of each chore, or None if some are left over. `ordered` is chores × agents.

    A bundle takes every chore, largest first, with which it still suits some agent who has none.
    """
    owner, left = np.zeros(len(ordered), dtype=np.int64), list(range(len(ordered)))
    waiting = np.ones(len(thresholds), dtype=np.bool_)
    while left and waiting.any():
        room = np.where(waiting, thresholds, -1.0)
        bundle, at = [], 0

        def suits(chore: int, room: Floats = room) -> bool:
            return bool((ordered[chore] <= room).any())

        while at < len(left):
            if not suits(left[at]) and (at := bisect_left(left, True, at, key=suits)) == len(left):
                break
            bundle.append(left.pop(at))
            room -= ordered[bundle[-1]]
        agent = int(np.argmax(np.where(room >= 0, room / np.maximum(thresholds, 1e-300), -1.0)))
        owner[bundle], waiting[agent] = agent, False
    return None if left else owner
