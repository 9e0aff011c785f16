"""Families given by listing their largest sets. They need not be matroids."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import permutations

from modelspec.arrays import Floats, Ints
from modelspec.model.matroids.base import IndependenceSystem, IndependentSet

Family = list[frozenset[int]]


class ListedSets(IndependenceSystem):
    """The chosen elements of block b all lie in one set of `families[b]`."""

    name = "listed sets"

    def __init__(
        self, size: int, elements: Ints, blocks: Ints, families: Sequence[Iterable[Iterable[int]]]
    ) -> None:
        super().__init__(size, elements)
        self._blocks, self.families = blocks, [_largest_sets(family) for family in families]

    @cached_property
    def block_of(self) -> dict[int, int]:
        return self.by_element(self._blocks.tolist())

    @cached_property
    def set_bits(self) -> defaultdict[int, int]:
        """For each element, a bit for each set of its block that holds it."""
        bits = defaultdict[int, int](int)
        for family in self.families:
            for number, listed in enumerate(family):
                for element in listed:
                    bits[element] |= 1 << number
        return bits

    def empty(self) -> IndependentSet:
        return _Within(self)

    def best_of_own(self, weights: Floats) -> float:
        sets = ([weights[list(listed)].clip(min=0) for listed in f] for f in self.families)
        return math.fsum(max(map(math.fsum, family)) for family in sets)

    @cached_property
    def exchange_failure(self) -> tuple[list[int], list[int]] | None:
        """Two independent sets, the first smaller, where nothing of the second extends it."""
        failures = (_exchange_failure(family) for family in self.families)
        return next((failure for failure in failures if failure is not None), None)

    @cached_property
    def base_ratio(self) -> int:
        # Take I ⊆ A maximal within some set and J ⊆ B there, sharing t elements with A. If J
        # leaves A then I leaves B, so |I| ≥ t + 1, while |J| ≤ t + |B − A|.
        broken = [family for family in self.families if _exchange_failure(family) is not None]
        return max((len(b - a) for f in broken for a, b in permutations(f, 2)), default=1)


def _largest_sets(family: Iterable[Iterable[int]]) -> Family:
    distinct = list(dict.fromkeys(map(frozenset, family))) or [frozenset()]
    return [one for one in distinct if not any(one < other for other in distinct)]


def _exchange_failure(family: Family) -> tuple[list[int], list[int]] | None:
    smallest, largest = min(family, key=len), max(family, key=len)
    if len(smallest) < len(largest):
        return sorted(smallest), sorted(largest)
    bases = set(family)
    for base, other in permutations(family, 2):
        for dropped in sorted(base - other):
            rest = base - {dropped}
            if not any(rest | {added} in bases for added in other - base):
                return sorted(rest), sorted(other)
    return None


class _Within(IndependentSet):
    def __init__(self, system: ListedSets) -> None:
        self._system = system
        self._members: defaultdict[int, set[int]] = defaultdict(set)
        self._open_sets: dict[int, int] = {}

    def can_add(self, element: int) -> bool:
        block = self._system.block_of.get(element, -1)
        return block < 0 or bool(self._open_sets.get(block, -1) & self._system.set_bits[element])

    def add(self, element: int) -> None:
        block = self._system.block_of.get(element, -1)
        if block >= 0:
            self._members[block].add(element)
            self._open_sets[block] = self._open_sets.get(block, -1) & self._system.set_bits[element]

    def remove(self, element: int) -> None:
        block = self._system.block_of.get(element, -1)
        if block >= 0:
            del self._open_sets[block]
            for member in self._members.pop(block) - {element}:
                self.add(member)

    def rivals(self, element: int) -> list[int]:
        return sorted(self._members[self._system.block_of[element]])
