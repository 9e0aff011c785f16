"""The gain of adding one option to a growing plan, and the plain greedy rule built on it."""

import heapq
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import assert_never

import numpy as np

from modelspec.arrays import Floats, Ints, by_score, indices, totals
from modelspec.reductions.objective import ConcaveSum, GroupMax, GroupTerm, MaxMin, Objective

_LEAST_BATCH, _MOST_BATCH = 8, 256


class _TermGains(ABC):
    """A term's state under a plan. Subclasses say what a member would add."""

    def __init__(self, term: GroupTerm) -> None:
        self._group_of: Ints = term.groups.spread(len(term.options))
        self._size = len(term.options)
        self._members = term.groups.members

    def _per_option(self, values: Floats) -> Floats:
        return totals(self._members, values, self._size)

    def holds(self, option: int) -> bool:
        return bool(self._group_of[option] >= 0)

    @abstractmethod
    def gains(self, options: Ints) -> Floats: ...

    @abstractmethod
    def change(self, option: int, step: int) -> None:
        """A member joins the plan (step 1) or leaves it (step -1)."""


class _CurveGains(_TermGains):
    """The gains of a concave curve, from the load that each group holds."""

    def __init__(self, term: ConcaveSum) -> None:
        super().__init__(term)
        self._term, self._loads = term, self._per_option(term.loads)
        self._held = np.zeros(len(term.groups))

    def gains(self, options: Ints) -> Floats:
        # An option outside the term has no load, so which group -1 picks does not matter.
        groups = self._group_of[options]
        held, worth = self._held[groups], self._term.worth
        return worth(held + self._loads[options], groups) - worth(held, groups)

    def change(self, option: int, step: int) -> None:
        group = self._group_of[option]
        self._held[group] = max(0.0, self._held[group] + step * self._loads[option])


class _BestGains(_TermGains):
    """The gains of each group's best member."""

    def __init__(self, term: GroupMax) -> None:
        super().__init__(term)
        self._worths, self._best = self._per_option(term.worths), np.zeros(len(term.groups))
        self._held: dict[int, list[float]] = {}

    def gains(self, options: Ints) -> Floats:
        return np.maximum(self._worths[options] - self._best[self._group_of[options]], 0.0)

    def change(self, option: int, step: int) -> None:
        group = int(self._group_of[option])
        held = self._held.setdefault(group, [0.0])
        (held.append if step > 0 else held.remove)(float(self._worths[option]))
        self._best[group] = max(held)


class _WorstGains(_TermGains):
    """The gains of the worst group, by a soft minimum, since one option rarely moves the true one."""

    _SHARPNESS = 2.0

    def __init__(self, term: MaxMin) -> None:
        super().__init__(term)
        self._worths, self._sums = self._per_option(term.worths), np.zeros(len(term.groups))
        sizes = np.abs(term.worths[term.worths != 0])
        self._rate = self._SHARPNESS / float(np.median(sizes)) if len(sizes) else 1.0

    def gains(self, options: Ints) -> Floats:
        exponents = -self._rate * (self._sums - self._sums.min())
        shares = exponents - math.log(np.exp(exponents).sum())
        own = shares[self._group_of[options]]
        rest = np.log(np.maximum(-np.expm1(own), 1e-300))
        worths = self._worths[options]
        rise = -np.logaddexp(rest, own - self._rate * worths) / self._rate
        return np.where(worths != 0, rise, 0.0)

    def change(self, option: int, step: int) -> None:
        self._sums[self._group_of[option]] += step * self._worths[option]


class MarginalGains:
    """Marginal gains at one level as options come and go. Exact, but for worst-group terms."""

    def __init__(self, level: Objective) -> None:
        self._linear = level.linear
        self._terms = [_tracker(term) for term in level.terms if len(term.groups)]
        self.is_linear = not self._terms

    def of(self, options: Ints) -> Floats:
        """What each of these options, none of them chosen, would add."""
        gains = self._linear[options]
        for term in self._terms:
            gains = gains + term.gains(options)
        return gains

    def of_one(self, option: int) -> float:
        return float(self._linear[option] if self.is_linear else self.of(np.array([option]))[0])

    def add(self, option: int) -> None:
        self._change(option, 1)

    def remove(self, option: int) -> None:
        self._change(option, -1)

    def _change(self, option: int, step: int) -> None:
        for term in self._terms:
            if term.holds(option):
                term.change(option, step)


def _tracker(term: GroupTerm) -> _TermGains:
    if isinstance(term, ConcaveSum):
        return _CurveGains(term)
    if isinstance(term, GroupMax):
        return _BestGains(term)
    if isinstance(term, MaxMin):
        return _WorstGains(term)
    assert_never(term)


def best_first(
    gains: MarginalGains, candidates: Ints, fits: Callable[[int], bool], per: Floats | None = None
) -> Iterator[int]:
    """Yield the candidate that fits and gains most (for each unit of `per`), while any gains.

    The caller adds each one before asking for the next. Gains are refreshed lazily, which is exact
    when returns diminish; ties go to the option declared first.
    """

    def score(options: Ints) -> Floats:
        return gains.of(options) / (1.0 if per is None else per[options])

    scores = score(candidates)
    useful = indices(scores > 0)
    useful = by_score(useful, scores[useful])
    if gains.is_linear:
        return filter(fits, candidates[useful].tolist())
    return _lazily(candidates[useful], scores[useful], score, fits)


def _lazily(
    ranked: Ints, first_scores: Floats, score: Callable[[Ints], Floats], fits: Callable[[int], bool]
) -> Iterator[int]:
    """Scores are refreshed in batches, and an option enters the heap only once it could be best."""
    # Each entry: minus its score, the option, and how many had been picked when it was scored.
    heap: list[tuple[float, int, int]] = []
    entered, picked, batch = 0, 0, _LEAST_BATCH
    while heap or entered < len(ranked):
        if entered < len(ranked) and (not heap or first_scores[entered] >= -heap[0][0]):
            stale = ranked[entered : entered + _MOST_BATCH].tolist()
            entered += _MOST_BATCH
        elif heap[0][2] == picked:
            if fits(option := heapq.heappop(heap)[1]):
                yield option
                picked, batch = picked + 1, _LEAST_BATCH
            continue
        else:
            stale = [heapq.heappop(heap)[1] for _ in range(min(batch, len(heap)))]
            batch = min(2 * batch, _MOST_BATCH)
        stale = list(filter(fits, stale))
        for option, fresh in zip(stale, score(np.array(stale, np.int64)).tolist(), strict=True):
            if fresh > 0:
                heapq.heappush(heap, (-fresh, option, picked))
