"""Matroids of counts: uniform, partition and laminar."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from modelspec.arrays import Floats, Ints, indices
from modelspec.model.matroids.base import IndependenceSystem, IndependentSet


class Laminar(IndependenceSystem):
    """At most so many from each set of a family in which any two are nested or disjoint.

    The family is given as partitions, each the set of every element (or -1) and the capacities.
    """

    name = "laminar matroid"

    def __init__(self, partitions: Sequence[tuple[Ints, Ints]]) -> None:
        self.partitions = tuple(partitions)
        offsets = np.cumsum([0, *(len(capacity) for _, capacity in partitions)])
        # One row a partition, with the sets numbered across all of them.
        self.sets_of: Ints = np.array(
            [np.where(sets >= 0, sets + offsets[k], -1) for k, (sets, _) in enumerate(partitions)]
        )
        self.capacity: Ints = np.concatenate([capacity for _, capacity in partitions])
        super().__init__(np.asarray((self.sets_of >= 0).any(axis=0)))

    def nests_with(self, other: Laminar) -> bool:
        """Whether the two families together are still laminar."""
        return all(_nested(a, b) for a, _ in self.partitions for b, _ in other.partitions)

    def empty(self) -> IndependentSet:
        return _Counts(self._sets_as_lists, self.capacity.tolist())

    @cached_property
    def _sets_as_lists(self) -> list[list[int]]:
        return list(self.sets_of.tolist())

    def best_weight(self, weights: Floats) -> float:
        if len(self.partitions) > 1:
            return super().best_weight(weights)
        useful = indices(weights > 0)
        order = useful[np.lexsort((-weights[useful], self.sets_of[0, useful]))]
        sets = self.sets_of[0, order]
        place = np.arange(len(order)) - np.searchsorted(sets, sets)
        kept = place < np.append(self.capacity, self.size)[sets]
        return math.fsum(weights[order[kept]].tolist())


class Partition(Laminar):
    name = "partition matroid"

    def __init__(self, set_of: Ints, capacity: Ints) -> None:
        super().__init__([(set_of, capacity)])


class Uniform(Partition):
    name = "uniform matroid"

    def __init__(self, size: int, rank: int) -> None:
        super().__init__(np.zeros(size, dtype=np.int64), np.array([rank], dtype=np.int64))


def _nested(first: Ints, second: Ints) -> bool:
    both = (first >= 0) & (second >= 0)
    width = int(second.max(initial=0)) + 1
    pairs, shared = np.unique(first[both] * width + second[both], return_counts=True)
    first_sizes = np.bincount(first[first >= 0])[pairs // width]
    second_sizes = np.bincount(second[second >= 0])[pairs % width]
    return bool(np.all(shared == np.minimum(first_sizes, second_sizes)))


class _Counts(IndependentSet):
    def __init__(self, sets_of: list[list[int]], capacity: list[int]) -> None:
        self._sets_of = sets_of
        self._capacity = capacity
        self._held: defaultdict[int, set[int]] = defaultdict(set)

    def _sets(self, element: int) -> list[int]:
        return [sets[element] for sets in self._sets_of if sets[element] >= 0]

    def _full_sets(self, element: int) -> list[int]:
        return [s for s in self._sets(element) if len(self._held[s]) >= self._capacity[s]]

    def can_add(self, element: int) -> bool:
        return not self._full_sets(element)

    def add(self, element: int) -> None:
        for number in self._sets(element):
            self._held[number].add(element)

    def remove(self, element: int) -> None:
        for number in self._sets(element):
            self._held[number].remove(element)

    def rivals(self, element: int) -> list[int]:
        return sorted(set().union(*(self._held[number] for number in self._full_sets(element))))
