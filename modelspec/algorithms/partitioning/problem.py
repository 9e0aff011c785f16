"""One agent's share, as a problem of number partitioning.

A share is known from two sides. A partition shows a value that can be *reached*: the share of
chores is at most its largest bundle, and that of goods at least its smallest. Counting or a search
shows a *limit* that no partition passes. The share is exact when the two meet.
"""

import numpy as np

from modelspec.algorithms.partitioning.bin_completion import split_to_target
from modelspec.arrays import Floats, Ints, totals
from modelspec.model.numbers import TOLERANCE, decimal_scale


class Partitioning:
    """The numbers to split: `sizes` are the values above 0, descending, and `tasks` their tasks.

    If the values are decimals, sizes are whole multiples of their common unit, so sums are exact.
    """

    def __init__(self, values: Floats, count: int, chores: bool) -> None:
        self.count, self.chores, self.sign = count, chores, 1.0 if chores else -1.0
        self.tasks: Ints = np.argsort(-values, kind="stable")[: np.count_nonzero(values)]
        self.sizes, self._unit, self._scale = values[self.tasks], 1.0, 1.0
        scale = decimal_scale(self.sizes)
        self.is_whole = scale is not None and float(self.sizes.sum()) * scale < 2**52
        if scale is not None and self.is_whole:
            multiples = np.rint(self.sizes * scale)
            self._unit, self._scale = max(1.0, np.gcd.reduce(multiples.astype(np.int64))), scale
            self.sizes = multiples / self._unit

    def value(self, size: float) -> float:
        """A sum of sizes in the model's own units."""
        return float(size * self._unit / self._scale)

    def size(self, value: float) -> float:
        return float(np.rint(value * self._scale / self._unit)) if self.is_whole else value

    def loads(self, bundle: Ints) -> Floats:
        """The sum of each bundle, given the bundle of each size."""
        return totals(bundle, self.sizes, self.count)

    def reached(self, bundle: Ints) -> float:
        return self.sign * float(np.max(self.sign * self.loads(bundle)))

    def just_better(self, size: float) -> float:
        """The nearest value that counts as better."""
        return size - self.sign * (1.0 if self.is_whole else TOLERANCE * size)

    def is_better(self, size: float, than: float) -> bool:
        return size != than and self.sign * size <= self.sign * self.just_better(than)

    def counting_limit(self) -> float:
        limit = (_least_largest if self.chores else _greatest_smallest)(self.sizes, self.count)
        return self.sign * float(np.ceil(self.sign * limit)) + 0.0 if self.is_whole else limit

    def search(
        self, target: float, effort: int, items: Ints | None = None, count: int = 0
    ) -> Ints | None:
        """The bundle of each size in a partition that reaches the target, or None if none does.

        It may be asked of only some items and bundles. Raises OutOfEffort.
        """
        sizes = self.sizes if items is None else self.sizes[items]
        found = split_to_target(sizes.tolist(), count or self.count, target, self.chores, effort)
        if found is None:
            return None
        bundle = np.zeros(len(sizes), dtype=np.int64)
        for number, members in enumerate(found):
            bundle[members] = number
        return bundle


def _least_largest(sizes: Floats, count: int) -> float:
    """Of the k·n + r largest items, the r fullest bundles hold at least r·(k + 1)."""
    after = np.append(np.cumsum(sizes[::-1])[::-1], 0.0)
    top = np.arange(1, len(sizes) + 1)
    rounds, fullest = (top - 1) // count, (top - 1) % count + 1
    held = after[top - fullest * (rounds + 1)] - after[top]
    return float(max(np.max(held / fullest, initial=0.0), after[0] / count))


def _greatest_smallest(sizes: Floats, count: int) -> float:
    """Of the k·n + r largest items, the n − r emptiest bundles hold at most (n − r)·k."""
    before, after = np.append(0.0, np.cumsum(sizes)), np.append(np.cumsum(sizes[::-1])[::-1], 0.0)
    top = np.arange(len(sizes) + 1)
    emptiest = count - top % count
    return float(np.min((before[emptiest * (top // count)] + after) / emptiest))
