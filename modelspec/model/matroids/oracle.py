"""A matroid known only through a function that says whether a set is independent."""

import random
from collections.abc import Callable

import numpy as np

from modelspec.model.matroids.base import IndependenceSystem, IndependentSet

_TRIALS = 40
_LARGEST_TRIAL = 24


class Oracle(IndependenceSystem):
    name = "matroid given by an oracle"

    def __init__(self, size: int, test: Callable[[list[int]], bool]) -> None:
        super().__init__(size, np.arange(size))
        self.test = test

    def empty(self) -> IndependentSet:
        return _Asked(self.test)

    def sampled_failure(self) -> tuple[str, list[int], list[int]] | None:
        """A broken axiom (`subset` or `exchange`) and two sets that show it, if sampling finds one.

        Finding none is no proof: that would take a call for every subset.
        """
        draw = random.Random(0)
        for _ in range(_TRIALS if self.size else 0):
            within = draw.sample(range(self.size), draw.randint(1, min(self.size, _LARGEST_TRIAL)))
            first, second = self.greedy(within), self.greedy(draw.sample(within, len(within)))
            for base in (first, second):
                for dropped in base:
                    subset = [element for element in base if element != dropped]
                    if not self.test(subset):
                        return "subset", subset, base
            if len(first) != len(second):
                return "exchange", min(first, second, key=len), max(first, second, key=len)
        return None


class _Asked(IndependentSet):
    def __init__(self, test: Callable[[list[int]], bool]) -> None:
        self._test = test
        self._members: list[int] = []

    def can_add(self, element: int) -> bool:
        return self._test([*self._members, element])

    def add(self, element: int) -> None:
        self._members.append(element)

    def remove(self, element: int) -> None:
        self._members.remove(element)

    def rivals(self, element: int) -> list[int]:
        return list(self._members)
