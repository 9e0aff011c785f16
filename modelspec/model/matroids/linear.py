"""The linear matroid, with ranks computed exactly in whole numbers."""

import math
from collections import defaultdict
from fractions import Fraction
from functools import cached_property

from modelspec.arrays import Floats, Ints
from modelspec.model.matroids.base import IndependenceSystem, IndependentSet

_NOISE = 1e-14


class Linear(IndependenceSystem):
    """Within each block, the chosen elements' vectors are independent."""

    name = "linear matroid"

    def __init__(self, size: int, elements: Ints, vectors: Floats, blocks: Ints) -> None:
        super().__init__(size, elements)
        self.dimension = int(vectors.shape[1])
        self._vectors, self._blocks = vectors, blocks
        self._whole: dict[int, list[int]] = {}

    @cached_property
    def block_of(self) -> dict[int, int]:
        return self.by_element(self._blocks.tolist())

    def whole_vector(self, element: int) -> list[int]:
        """The element's vector, scaled to whole numbers."""
        if element not in self._whole:
            vector = self._vectors[self.elements.searchsorted(element)]
            entries = [_intended(value) for value in vector.tolist()]
            scale = math.lcm(*(entry.denominator for entry in entries))
            self._whole[element] = [int(entry * scale) for entry in entries]
        return self._whole[element]

    def empty(self) -> IndependentSet:
        return _Bases(self)


def _intended(value: float) -> Fraction:
    """The number the user meant: the decimal as typed, or else a computed one without its noise."""
    if value.is_integer():
        return Fraction(int(value))
    decimal = Fraction(f"{value:.15g}")
    simple = Fraction(value).limit_denominator(10**4)
    # A spreadsheet saves 1/3 to 15 digits; a shorter decimal is taken at its word.
    if float(f"{value:.14g}") != value and abs(simple - Fraction(value)) <= _NOISE * abs(value):
        return simple
    return decimal


class _Bases(IndependentSet):
    """An echelon form for each block. A row is a vector and then its mix of the members."""

    def __init__(self, matroid: Linear) -> None:
        self._matroid = matroid
        self._members: defaultdict[int, list[int]] = defaultdict(list)
        self._rows: defaultdict[int, list[tuple[int, list[int]]]] = defaultdict(list)

    def _reduced(self, element: int, tail: list[int]) -> list[int]:
        row = self._matroid.whole_vector(element) + tail
        for pivot, basis_row in self._rows[self._matroid.block_of[element]]:
            if factor := row[pivot]:
                lead = basis_row[pivot]
                row = [a * lead - b * factor for a, b in zip(row, basis_row, strict=False)]
                divisor = math.gcd(*row)
                if divisor > 1:
                    row = [entry // divisor for entry in row]
        return row

    def can_add(self, element: int) -> bool:
        block = self._matroid.block_of.get(element, -1)
        if block < 0:
            return True
        return len(self._rows[block]) < self._matroid.dimension and any(self._reduced(element, []))

    def add(self, element: int) -> None:
        block = self._matroid.block_of.get(element, -1)
        if block >= 0:
            mix = [0] * self._matroid.dimension
            mix[len(self._members[block])] = 1
            row = self._reduced(element, mix)
            self._rows[block].append((next(at for at, entry in enumerate(row) if entry), row))
            self._members[block].append(element)

    def remove(self, element: int) -> None:
        block = self._matroid.block_of.get(element, -1)
        if block >= 0:
            members = self._members[block]
            place = members.index(element)
            later = members[place + 1 :]
            del members[place:], self._rows[block][place:]
            for member in later:
                self.add(member)

    def rivals(self, element: int) -> list[int]:
        dimension = self._matroid.dimension
        mix = self._reduced(element, [0] * dimension)[dimension:]
        members = self._members[self._matroid.block_of[element]]
        return [member for member, share in zip(members, mix, strict=False) if share]
