"""Several systems over disjoint elements, as one. A direct sum of matroids is a matroid."""

import math
from collections.abc import Sequence

import numpy as np

from modelspec.arrays import Floats
from modelspec.model.matroids.base import IndependenceSystem, IndependentSet


class DirectSum(IndependenceSystem):
    def __init__(self, size: int, parts: Sequence[IndependenceSystem]) -> None:
        self.parts = tuple(parts)
        self.name = " + ".join(dict.fromkeys(part.name for part in parts)) or "free matroid"
        self._part_of = np.full(size, -1, dtype=np.int64)
        for number, part in enumerate(parts):
            self._part_of[part.support] = number
        super().__init__(self._part_of >= 0)

    @property
    def base_ratio(self) -> int:
        return max((part.base_ratio for part in self.parts), default=1)

    def empty(self) -> IndependentSet:
        return _Parts(self._part_of.tolist(), [part.empty() for part in self.parts])

    def best_weight(self, weights: Floats) -> float:
        best = [part.best_weight(np.where(part.support, weights, 0.0)) for part in self.parts]
        return math.fsum([*best, *weights[~self.support & (weights > 0)].tolist()])


class _Parts(IndependentSet):
    def __init__(self, part_of: list[int], parts: list[IndependentSet]) -> None:
        self._part_of = part_of
        self._parts = parts

    def can_add(self, element: int) -> bool:
        part = self._part_of[element]
        return part < 0 or self._parts[part].can_add(element)

    def add(self, element: int) -> None:
        if self._part_of[element] >= 0:
            self._parts[self._part_of[element]].add(element)

    def remove(self, element: int) -> None:
        if self._part_of[element] >= 0:
            self._parts[self._part_of[element]].remove(element)

    def rivals(self, element: int) -> list[int]:
        part = self._part_of[element]
        return self._parts[part].rivals(element) if part >= 0 else []
