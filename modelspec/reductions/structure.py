"""Find the fewest matroids (or other independence systems) that the constraints amount to."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, count, pairwise
from typing import TypeVar

import numpy as np

from modelspec.arrays import (
    Ints,
    Mask,
    by_group,
    distinct,
    indices,
    joined,
    mask_of,
    ranges,
    totals,
)
from modelspec.model.matroids import DirectSum, IndependenceSystem, Laminar
from modelspec.reductions.primitives import GroupRows, Primitive

P = TypeVar("P", bound=Primitive)

# A constraint that shares one option with more than so many is compared with none: it is a layer.
_MOST_OVERLAPS = 1_000
_PAIRS_AT_ONCE = 200_000
_FIRST_ELEMENTS = 20_000


@dataclass(frozen=True)
class Layer:
    """Constraints whose upper sides together are one independence system."""

    constraints: tuple[Primitive, ...]
    system: IndependenceSystem


@dataclass(frozen=True)
class Structure:
    """The matroid structure of some constraints.

    `layers` hold the upper sides of those that are independence systems.
    `demands` are the count limits that also have a lower side, and `others` is all the rest.
    """

    layers: tuple[Layer, ...]
    demands: tuple[GroupRows, ...]
    others: tuple[Primitive, ...]

    @property
    def base_ratio(self) -> int:
        """A p for which the layers together are a p-system."""
        return max(1, sum(layer.system.base_ratio for layer in self.layers))


def find_structure(constraints: Sequence[Primitive], size: int) -> Structure:
    systems = {c: c.system for c in constraints if c.system is not None}
    binding = {c: system for c, system in systems.items() if len(system.elements)}
    members = defaultdict[int, list[Primitive]](list)
    for constraint, colour in colouring(binding).items():
        members[colour].append(constraint)
    layers = (
        Layer(tuple(own), _merged([binding[c] for c in own], size))
        for _, own in sorted(members.items())
    )
    demands = tuple(c for c in systems if isinstance(c, GroupRows) and (c.floor > 0).any())
    return Structure(tuple(layers), demands, tuple(c for c in constraints if c not in systems))


def one_system(constraints: Sequence[Primitive], size: int) -> IndependenceSystem | None:
    """The upper sides of these constraints as a single system, if they make one."""
    systems = [c.system for c in constraints if c.system is not None]
    crowded, one, _ = _clashes(systems)
    if len(systems) < len(constraints) or crowded.any() or len(one):
        return None
    return _merged(systems, size)


def colouring(systems: Mapping[P, IndependenceSystem]) -> dict[P, int]:
    """A colour for each constraint, such that the systems of one colour make one together.

    It is a greedy colouring in breadth-first order, which uses two colours whenever two suffice.
    Where the order could change a guarantee it is that of the keys, so that moving a statement cannot.
    """
    found = _coloured(list(systems), systems)
    if max(found.values(), default=0) > 1 or any(one.base_ratio != 1 for one in systems.values()):
        found = _coloured(sorted(systems, key=lambda constraint: constraint.key), systems)
    return {constraint: found[constraint] for constraint in systems}


def _coloured(ranked: list[P], systems: Mapping[P, IndependenceSystem]) -> dict[P, int]:
    crowded, one, other = _clashes([systems[constraint] for constraint in ranked])
    order, starts = by_group(np.append(other, one), len(ranked))
    neighbours = np.append(one, other)[order]
    colours, seen = np.full(len(ranked), -1), crowded.copy()
    for root in range(len(ranked)):
        queue = [] if seen[root] else [root]
        seen[root] = True
        for node in queue:
            near = neighbours[starts[node] : starts[node + 1]]
            taken = set(colours[near].tolist())
            colours[node] = next(colour for colour in count() if colour not in taken)
            queue += near[~seen[near]].tolist()
            seen[near] = True
    colours[crowded] = colours.max(initial=-1) + 1 + np.arange(crowded.sum())
    return dict(zip(ranked, colours.tolist(), strict=True))


def _clashes(systems: Sequence[IndependenceSystem]) -> tuple[Mask, Ints, Ints]:
    """Which systems are too crowded to compare, and in order the pairs of the others that clash."""
    if any(len(system.elements) > 5 * _FIRST_ELEMENTS for system in systems):
        # A clash among the first elements is one among all, and often every pair has one there.
        found = _clashes_below(systems, _FIRST_ELEMENTS)
        if np.count_nonzero(found[1] != found[2]) == math.comb(len(systems), 2):
            return found
    return _clashes_below(systems, math.inf)


def _clashes_below(systems: Sequence[IndependenceSystem], stop: float) -> tuple[Mask, Ints, Ints]:
    """The same, among the elements below `stop`.

    Two clash if they have sets that meet, unless both are counts and one set holds the other. So
    only sets with an element in common are compared, by counting the elements that they share.
    """
    sets = [
        s
        if isinstance(s, Laminar)
        else Laminar(s.size, s.elements, 0 * s.elements, np.ones(1, int))
        for s in systems
    ]
    element, number, capacity = _stacked(sets)
    element, number = element[element < stop], number[element < stop]
    owner = np.repeat(np.arange(len(sets)), [len(one.capacity) for one in sets])
    are_counts = np.array([isinstance(system, Laminar) for system in systems], dtype=np.bool_)
    sizes, width = np.bincount(number, minlength=len(capacity)), len(capacity)
    crowded = mask_of(owner[number[np.bincount(element)[element] > _MOST_OVERLAPS]], len(sets))
    if crowded.any():
        element, number = (own[~crowded[owner[number]]] for own in (element, number))
    order, starts = by_group(element, int(element.max(initial=0)) + 1)
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    later, by_element = starts[element + 1] - place - 1, number[order]
    # Whole systems at a time, with about so many pairs of entries in each batch.
    work = totals(owner[number], later, len(sets))
    batch = ((np.cumsum(work) - work) // _PAIRS_AT_ONCE)[owner[number]]
    found = []
    for begin, end in pairwise([0, *(indices(np.diff(batch)) + 1).tolist(), len(batch)]):
        span = slice(begin, end)
        met = by_element[ranges(place[span] + 1, later[span])]
        pairs, shared = np.unique(
            number[span].repeat(later[span]) * width + met, return_counts=True
        )
        first, second = np.divmod(pairs, max(1, width))
        one, other = owner[first], owner[second]
        nested = shared == np.minimum(sizes[first], sizes[second])
        clash = ~(nested & are_counts[one] & are_counts[other])
        found.append(distinct((one * len(sets) + other)[clash]))
    one, other = np.divmod(joined(found), max(1, len(sets)))
    return crowded, one, other


def _stacked(counts: Sequence[Laminar]) -> tuple[Ints, Ints, Ints]:
    """The elements, sets and capacities of all these, with the sets numbered across them."""
    first = accumulate((len(system.capacity) for system in counts), initial=0)
    numbers = (system.set_of + offset for system, offset in zip(counts, first, strict=False))
    return joined(s.element for s in counts), joined(numbers), joined(s.capacity for s in counts)


def _merged(systems: list[IndependenceSystem], size: int) -> IndependenceSystem:
    counts = [system for system in systems if isinstance(system, Laminar)]
    parts: list[IndependenceSystem] = [s for s in systems if not isinstance(s, Laminar)]
    parts += [Laminar(size, *_stacked(counts))] if len(counts) > 1 else counts
    return parts[0] if len(parts) == 1 else DirectSum(size, parts)
