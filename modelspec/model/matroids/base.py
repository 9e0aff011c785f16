"""What every independence system offers, and what follows from its incremental test."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices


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

    def exchanges(self, element: int) -> list[int]:
        """The members that the element, which does not fit, could replace."""
        found = []
        for member in self.rivals(element):
            self.remove(member)
            if self.can_add(element):
                found.append(member)
            self.add(member)
        return found


@dataclass(frozen=True)
class Circuits:
    """The fundamental circuits of an independent set. Elements with the same one may share it.

    Outside element x could replace `member[i]` wherever `circuit[i] == circuit_of[x]`.
    `circuit_of` is -1 for members and for elements that simply fit.
    """

    count: int
    circuit_of: Ints
    circuit: Ints
    member: Ints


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

    def circuits(self, independent: Ints) -> Circuits:
        held = self.holding(independent.tolist())
        outside = self.support.copy()
        outside[independent] = False
        blocked = [element for element in indices(outside).tolist() if not held.can_add(element)]
        numbers: dict[tuple[int, ...], int] = {}
        circuit_of = np.full(self.size, -1, dtype=np.int64)
        for element in blocked:
            circuit = tuple(sorted(held.exchanges(element)))
            circuit_of[element] = numbers.setdefault(circuit, len(numbers))
        lengths = np.array([len(circuit) for circuit in numbers], dtype=np.int64)
        members = np.array([member for circuit in numbers for member in circuit], dtype=np.int64)
        return Circuits(
            len(numbers), circuit_of, np.repeat(np.arange(len(numbers)), lengths), members
        )
