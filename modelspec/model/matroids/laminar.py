"""Matroids of counts: uniform, partition and laminar."""

import math
from collections import defaultdict
from functools import cached_property

import numpy as np

from modelspec.arrays import Floats, Ints, distinct, indices
from modelspec.model.matroids.base import Holders, IndependenceSystem, IndependentSet


class Laminar(IndependenceSystem):
    """At most so many from each set of a family in which any two are nested or disjoint.

    `element[i]` is in the set numbered `set_of[i]`, which has room for `capacity[set_of[i]]`.
    """

    name = "laminar matroid"

    def __init__(self, size: int, element: Ints, set_of: Ints, capacity: Ints) -> None:
        super().__init__(size, distinct(element))
        self.element, self.set_of, self.capacity = element, set_of, capacity

    def empty(self) -> IndependentSet:
        return _Counts(self._sets_of, self.capacity.tolist())

    @cached_property
    def _sets_of(self) -> Holders:
        return Holders(self.size, self.element, self.set_of)

    def best_of_own(self, weights: Floats) -> float:
        if len(self.element) > len(self.elements):
            return super().best_of_own(weights)
        own = weights[self.element]
        useful = indices(own > 0)
        order = useful[np.lexsort((-own[useful], self.set_of[useful]))]
        sets = self.set_of[order]
        place = np.arange(len(order)) - np.searchsorted(sets, sets)
        return math.fsum(own[order[place < self.capacity[sets]]].tolist())


class Partition(Laminar):
    name = "partition matroid"


class Uniform(Partition):
    name = "uniform matroid"

    def __init__(self, size: int, rank: int) -> None:
        super().__init__(size, np.arange(size), np.zeros(size, dtype=np.int64), np.array([rank]))


class _Counts(IndependentSet):
    def __init__(self, sets_of: Holders, capacity: list[int]) -> None:
        self._sets_of = sets_of
        self._capacity = capacity
        self._held: defaultdict[int, set[int]] = defaultdict(set)

    def can_add(self, element: int) -> bool:
        for number in self._sets_of[element]:  # noqa: SIM110, as this is greedy's inner loop
            if len(self._held[number]) >= self._capacity[number]:
                return False
        return True

    def add(self, element: int) -> None:
        for number in self._sets_of[element]:
            self._held[number].add(element)

    def remove(self, element: int) -> None:
        for number in self._sets_of[element]:
            self._held[number].remove(element)

    def rivals(self, element: int) -> list[int]:
        full = (s for s in self._sets_of[element] if len(self._held[s]) >= self._capacity[s])
        return sorted(set().union(*(self._held[number] for number in full)))
