"""Narrow a share down from both sides. Effort is counted in steps, and the draws are fixed."""

import heapq
from contextlib import suppress

import numpy as np

from modelspec.algorithms.partitioning.bin_completion import MOST_SEARCHED, OutOfEffort
from modelspec.algorithms.partitioning.problem import Partitioning
from modelspec.arrays import Floats, Ints, indices, split_by_group

# What the steps that run in NumPy cost, counted in steps of the search.
_SWAP_EFFORT = 40
_RESPLIT_EFFORT = 400
_REGROUP_EFFORT = 3_000
_RESPLIT_ITEMS = 22
_MOST_REGROUPED = 7
_BISECTIONS = 6
_MANY_BUNDLES = 40
# Well inside the gap at which a plan counts as optimal.
_NEGLIGIBLE_GAP = 1e-7


class ShareBracket:
    """A share's two sides: `bundle` is the best partition so far, and none passes `limit`."""

    def __init__(self, problem: Partitioning) -> None:
        self.problem, self.limit = problem, problem.counting_limit()
        self.bundle = _largest_first(problem.sizes, problem.count)
        self.reached = problem.reached(self.bundle)
        self._draw = np.random.default_rng(0)

    @property
    def is_exact(self) -> bool:
        return not self.problem.is_better(self.limit, self.reached)

    @property
    def gap(self) -> float:
        return 0.0 if self.is_exact else abs(self.reached - self.limit) / self.limit

    @property
    def is_finished(self) -> bool:
        """Whether it is exact, or else very close and out of reach of a proof."""
        is_provable = len(self.bundle) <= (MOST_SEARCHED if self.problem.is_whole else 40)
        return self.is_exact or (self.gap <= _NEGLIGIBLE_GAP and not is_provable)

    def improve(self, effort: int) -> None:
        """Spend a small multiple of this effort."""
        self.even_out(effort)
        with suppress(OutOfEffort):
            while not self.is_finished:
                self._decide(self.problem.just_better(self.reached), effort)
                self.even_out(effort // 8)
        for _ in range(effort // _REGROUP_EFFORT):
            if not self.is_finished and self._regroup():
                self.even_out(_REGROUP_EFFORT)

    def tighten_limit(self, effort: int) -> None:
        """Bisect for the best limit that a search of this effort proves."""
        problem, doubtful = self.problem, self.reached
        for _ in range(_BISECTIONS):
            target = (self.limit + doubtful) / 2
            target = float(np.rint(target)) if problem.is_whole else target
            if not problem.is_better(target, self.reached) or problem.is_better(target, self.limit):
                return
            try:
                self._decide(target, effort)
            except OutOfEffort:
                doubtful = target

    def _decide(self, target: float, effort: int) -> None:
        problem = self.problem
        if (found := problem.search(target, effort)) is not None:
            self._adopt(found)
        elif target == problem.just_better(self.reached):
            self.limit = self.reached
        else:
            self.limit = target + problem.sign * problem.is_whole

    def _adopt(self, bundle: Ints) -> None:
        self.bundle, self.reached = bundle, self.problem.reached(bundle)

    def even_out(self, effort: int) -> None:
        """Let the worst bundle trade with the others, the best of them first, while that helps."""
        if self.is_finished:
            return
        problem = self.problem
        bundles = _Bundles(problem, self.bundle, self._draw)
        while effort > 0 and not self.is_finished:
            *others, worst = np.argsort(problem.sign * bundles.loads).tolist()
            others = others[: effort // _SWAP_EFFORT]
            for trade, cost in ((bundles.swap, _SWAP_EFFORT), (bundles.resplit, _RESPLIT_EFFORT)):
                trials = enumerate(others[: effort // cost], 1)
                tried = next((number for number, other in trials if trade(worst, other)), 0)
                effort -= cost * (tried or len(others))
                if tried:
                    break
            else:
                break
            self.reached = problem.sign * float(np.max(problem.sign * bundles.loads))
        self._adopt(bundles.labels())

    def _regroup(self) -> bool:
        """Search for a better split of the worst bundle and a few others."""
        problem = self.problem
        *others, worst = np.argsort(problem.sign * problem.loads(self.bundle)).tolist()
        count = min(len(others), int(self._draw.integers(2, _MOST_REGROUPED)))
        numbers = np.append(self._draw.choice(others, count, replace=False), worst)
        items, target = indices(np.isin(self.bundle, numbers)), problem.just_better(self.reached)
        with suppress(OutOfEffort):
            if (found := problem.search(target, _REGROUP_EFFORT, items, count + 1)) is not None:
                self.bundle[items] = numbers[found]
                self._adopt(self.bundle)
                return True
        return False


def _largest_first(sizes: Floats, count: int) -> Ints:
    """Each item in turn goes to the lightest bundle."""
    if _MANY_BUNDLES <= count < len(sizes):
        return _largest_first_in_runs(sizes, count)
    heap, bundle = [(0.0, number) for number in range(min(count, len(sizes)))], []
    for size in sizes.tolist():
        load, number = heap[0]
        heapq.heapreplace(heap, (load + size, number))
        bundle.append(number)
    return np.array(bundle, dtype=np.int64)


def _largest_first_in_runs(sizes: Floats, count: int) -> Ints:
    """The same, placing at once the items that go to different bundles."""
    loads, bundle, placed = np.zeros(count), np.zeros(len(sizes), dtype=np.int64), 0
    while placed < len(sizes):
        order = loads.argsort(kind="stable")[: len(sizes) - placed]
        before = loads[order]
        after = before + sizes[placed : placed + len(order)]
        run = 1 + np.count_nonzero(before[1:] <= np.minimum.accumulate(after[:-1]))
        loads[order[:run]], bundle[placed : placed + run] = after[:run], order[:run]
        placed += int(run)
    return bundle


class _Bundles:
    """A partition as lists of items, with trades that bring two bundles closer together."""

    def __init__(self, problem: Partitioning, bundle: Ints, draw: np.random.Generator) -> None:
        self._problem, self._draw = problem, draw
        self._members, self.loads = split_by_group(bundle, problem.count), problem.loads(bundle)

    def labels(self) -> Ints:
        bundle = np.zeros(len(self._problem.sizes), dtype=np.int64)
        for number, members in enumerate(self._members):
            bundle[members] = number
        return bundle

    def swap(self, one: int, other: int) -> bool:
        """The best trade of an item of the heavier bundle for one of the lighter, or for none."""
        heavy, light = (one, other) if self.loads[one] > self.loads[other] else (other, one)
        sizes, given, taken = self._problem.sizes, self._members[heavy], self._members[light]
        found = self._closest(heavy, light, sizes[given], np.concatenate([-sizes[taken], [0.0]]))
        if found is not None:
            self._trade(heavy, light, np.array([found[0], len(given) + found[1]]))
        return found is not None

    def resplit(self, one: int, other: int) -> bool:
        """The best trade among some of their items, by meeting in the middle."""
        sizes = self._problem.sizes
        moved = np.concatenate([sizes[self._members[one]], -sizes[self._members[other]]])
        halves = np.array_split(self._draw.permutation(len(moved))[:_RESPLIT_ITEMS], 2)
        first, second = (_subset_sums(moved[half]) for half in halves)
        order = np.argsort(second)
        if (found := self._closest(one, other, first, second[order])) is not None:
            codes = (found[0], int(order[found[1]]))
            picks = [
                h[code >> np.arange(len(h)) & 1 == 1] for h, code in zip(halves, codes, strict=True)
            ]
            self._trade(one, other, np.concatenate(picks))
        return found is not None

    def _closest(
        self, one: int, other: int, first: Floats, ascending: Floats
    ) -> tuple[int, int] | None:
        """The entries whose sum, moved from one to the other, evens them out best; if any helps."""
        wanted = (self.loads[one] - self.loads[other]) / 2
        if not len(first):
            return None
        at = np.searchsorted((ascending[1:] + ascending[:-1]) / 2, wanted - first)
        misses = np.abs(first + ascending[at] - wanted)
        best = int(misses.argmin())
        noise = 1e-13 * (self.loads[one] + self.loads[other])
        return (best, int(at[best])) if misses[best] < abs(wanted) - noise else None

    def _trade(self, one: int, other: int, picks: Ints) -> None:
        """`picks` change sides. They count through both bundles, and one past the end is no item."""
        items = np.concatenate([self._members[one], self._members[other]])
        in_one = np.arange(len(items) + 1) < len(self._members[one])
        in_one[picks] ^= True
        for number, mask in ((one, in_one[:-1]), (other, ~in_one[:-1])):
            self._members[number] = np.sort(items[mask])
            self.loads[number] = self._problem.sizes[self._members[number]].sum()


def _subset_sums(values: Floats) -> Floats:
    """Bit k of a position says whether value k is in its sum."""
    sums = np.zeros(1)
    for value in values.tolist():
        sums = np.concatenate([sums, sums + value])
    return sums
