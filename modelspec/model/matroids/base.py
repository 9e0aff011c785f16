"""What every independence system offers, and what follows from its incremental test."""

import math
from abc import ABC, abstractmethod
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from typing import TypeVar

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, mask_of, offsets

T = TypeVar("T")


class IndependentSet(ABC):
    """A set that stays independent while elements come and go."""

    @abstractmethod
    def can_add(self, element: int) -> bool:
        """Whether the set would be independent with this element, which it does not hold."""

    @abstractmethod
    def add(self, element: int) -> None:
        """Add an element for which `can_add` is true."""

    @abstractmethod
    def remove(self, element: int) -> None: ...

    @abstractmethod
    def rivals(self, element: int) -> list[int]:
        """Members that may be keeping the element out. No other member is."""

    def try_add(self, element: int) -> bool:
        fits = self.can_add(element)
        if fits:
            self.add(element)
        return fits


class IndependenceSystem(ABC):
    """A family of subsets of 0 to `size` - 1 that is closed under subsets.

    It restricts only its `elements`, which ascend, and holds no array that is longer than they are.
    """

    name: str

    def __init__(self, size: int, elements: Ints) -> None:
        self.size, self.elements = size, elements

    @property
    def support(self) -> Mask:
        return mask_of(self.elements, self.size)

    def by_element(self, values: Iterable[T]) -> dict[int, T]:
        return dict(zip(self.elements.tolist(), values, strict=True))

    @abstractmethod
    def empty(self) -> IndependentSet: ...

    @property
    def base_ratio(self) -> int:
        """A p such that, within any set, no maximal independent subset is over p times another.

        That makes 1/p a lower bound on the rank quotient. It is 1 exactly for a matroid.
        """
        return 1

    @property
    def is_matroid(self) -> bool:
        return self.base_ratio == 1

    def holding(self, independent: Iterable[int]) -> IndependentSet:
        held = self.empty()
        for element in independent:
            held.add(element)
        return held

    def greedy(self, order: Iterable[int]) -> list[int]:
        """The elements kept by going through `order` and keeping each one that fits."""
        return list(filter(self.empty().try_add, order))

    def is_independent(self, elements: Iterable[int]) -> bool:
        return all(map(self.empty().try_add, elements))

    def rank(self, elements: Iterable[int]) -> int:
        return len(self.greedy(elements))

    def best_weight(self, weights: Floats) -> float:
        """The weight of the heaviest independent set."""
        free = weights[~self.support & (weights > 0)].tolist()
        return math.fsum([self.best_of_own(weights), *free])

    def best_of_own(self, weights: Floats) -> float:
        """The same among its own elements."""
        useful = self.elements[weights[self.elements] > 0]
        order = useful[np.argsort(-weights[useful], kind="stable")]
        return math.fsum(weights[self.greedy(order.tolist())].tolist())


class Holders:
    """For each element, the numbers of the sets or systems that hold it."""

    def __init__(self, size: int, element: Ints, holder: Ints) -> None:
        order = np.argsort(element, kind="stable")
        self._holder: list[int] = holder[order].tolist()
        # A table of all the elements is quicker than a search, but many small systems cannot each have one.
        self._is_table = size <= 8 * len(element)
        keys = offsets(np.bincount(element, minlength=size)) if self._is_table else element[order]
        self._keys = array("q", keys.tobytes())

    def __getitem__(self, element: int) -> list[int]:
        if self._is_table:
            return self._holder[self._keys[element] : self._keys[element + 1]]
        return self._holder[bisect_left(self._keys, element) : bisect_right(self._keys, element)]
