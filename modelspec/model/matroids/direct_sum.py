"""Several systems as one. A direct sum of matroids is a matroid."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from modelspec.arrays import Floats, Ints, distinct, joined
from modelspec.model.matroids.base import Holders, IndependenceSystem, IndependentSet


class Intersection(IndependenceSystem):
    """The sets that are independent in all of `parts`."""

    def __init__(self, size: int, parts: Sequence[IndependenceSystem]) -> None:
        self.parts = tuple(parts)
        self.name = " + ".join(dict.fromkeys(part.name for part in parts)) or "free matroid"
        super().__init__(size, distinct(self._all_elements()))

    def _all_elements(self) -> Ints:
        return joined(part.elements for part in self.parts)

    @property
    def base_ratio(self) -> int:
        return max(1, sum(part.base_ratio for part in self.parts))

    @cached_property
    def _parts_of(self) -> Holders:
        sizes = [len(part.elements) for part in self.parts]
        return Holders(self.size, self._all_elements(), np.repeat(np.arange(len(sizes)), sizes))

    def empty(self) -> IndependentSet:
        held = [part.empty() for part in self.parts]
        return held[0] if len(held) == 1 else _Parts(self._parts_of, held)


class DirectSum(Intersection):
    """An intersection of systems that share no element."""

    @property
    def base_ratio(self) -> int:
        return max((part.base_ratio for part in self.parts), default=1)

    def best_of_own(self, weights: Floats) -> float:
        return math.fsum(part.best_of_own(weights) for part in self.parts)


class _Parts(IndependentSet):
    def __init__(self, parts_of: Holders, parts: list[IndependentSet]) -> None:
        self._parts_of = parts_of
        self._parts = parts

    def _own(self, element: int) -> Iterator[IndependentSet]:
        return map(self._parts.__getitem__, self._parts_of[element])

    def can_add(self, element: int) -> bool:
        for number in self._parts_of[element]:  # noqa: SIM110, as this is greedy's inner loop
            if not self._parts[number].can_add(element):
                return False
        return True

    def add(self, element: int) -> None:
        for part in self._own(element):
            part.add(element)

    def remove(self, element: int) -> None:
        for part in self._own(element):
            part.remove(element)

    def rivals(self, element: int) -> list[int]:
        objecting = (part for part in self._own(element) if not part.can_add(element))
        return list(dict.fromkeys(rival for part in objecting for rival in part.rivals(element)))
