"""What every independence system offers, and what follows from its incremental test."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from modelspec.arrays import Floats, Mask, indices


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
    """A family of sets closed under subsets. Elements outside `support` are unrestricted."""

    name: str

    def __init__(self, support: Mask) -> None:
        self.support = support
        self.size = len(support)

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
        useful = indices(weights > 0)
        order = useful[np.argsort(-weights[useful], kind="stable")]
        return math.fsum(weights[self.greedy(order.tolist())].tolist())
