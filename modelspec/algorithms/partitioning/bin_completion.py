"""Decide whether numbers split into bundles that all keep to a target (Korf's bin completion).

For chores no bundle may be above the target, and for goods none below it. The answer is exact, or
else OutOfEffort is raised. Effort is counted in steps, so the outcome never depends on a clock.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate

# Bundles are filled by recursion, one level each.
MOST_SEARCHED = 400


class OutOfEffort(Exception):
    """The search stopped before it had an answer."""


def split_to_target(
    sizes: Sequence[float], count: int, target: float, chores: bool, effort: int
) -> list[list[int]] | None:
    """Up to `count` (≥ 2) bundles of positions in the descending `sizes`; None if there are none."""
    if len(sizes) > MOST_SEARCHED:
        raise OutOfEffort
    # A good that covers a bundle alone is of no more use for being larger.
    useful = sizes if chores else [min(size, target) for size in sizes]
    return _BinCompletion(useful, target, chores, effort).split(list(range(len(sizes))), count)


class _BinCompletion:
    """The search that fills one bundle at a time, and remembers the states that failed."""

    def __init__(self, sizes: Sequence[float], target: float, chores: bool, effort: int) -> None:
        self._sizes, self._target, self._chores, self._effort = sizes, target, chores, effort
        self._failed: set[tuple[float, ...]] = set()

    def split(self, items: list[int], count: int) -> list[list[int]] | None:
        if not items:
            return [] if self._chores else None
        if count == 1:
            return [items]
        sizes = [self._sizes[item] for item in items]
        self._effort -= 4 + len(items) // 4
        if (state := (count, *sizes)) in self._failed:
            return None
        # What the other bundles can hold, or must have, limits this one from its other side.
        rest = math.fsum(sizes) - (count - 1) * self._target
        least, most = (rest, self._target) if self._chores else (self._target, rest)
        for picked in self._bundles(sizes, least, most) if max(least, sizes[0]) <= most else ():
            taken = set(picked)
            others = self.split([item for k, item in enumerate(items) if k not in taken], count - 1)
            if others is not None:
                return [[items[k] for k in picked], *others]
        self._failed.add(state)
        return None

    def _bundles(self, sizes: list[float], least: float, most: float) -> Iterator[list[int]]:
        """The bundles around the largest item that are worth trying, with a sum in this range."""
        ascending, count = [-size for size in sizes], len(sizes)
        after = list(accumulate(reversed(sizes), initial=0.0))[::-1]
        picked, loads, start, has_grown = [0], [sizes[0]], 1, True
        while True:
            self._effort -= 1
            if self._effort < 0:
                raise OutOfEffort
            load = loads[-1]
            fitting = bisect_left(ascending, load - most, start)
            is_closed = fitting == count or (not self._chores and load >= least)
            if not is_closed and load + after[fitting] >= least:
                picked.append(fitting)
                loads.append(load + sizes[fitting])
                start, has_grown = fitting + 1, True
                continue
            spare = most - load if self._chores else load - least
            if has_grown and load >= least and not self._is_dominated(sizes, picked, spare):
                yield picked
            if len(picked) == 1:
                return
            loads.pop()
            start, has_grown = bisect_right(ascending, ascending[picked.pop()]), False

    def _is_dominated(self, sizes: list[float], picked: list[int], spare: float) -> bool:
        """Whether trading an item for its neighbour in size would leave the others better off."""
        step = -1 if self._chores else 1
        return any(
            item + step < len(sizes)
            and 0 < abs(sizes[item + step] - sizes[item]) <= spare
            and item + step not in picked
            for item in picked[1:]
        )
