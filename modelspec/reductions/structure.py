"""Find the fewest matroids (or other independence systems) that the constraints amount to."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, count

import numpy as np

from modelspec.model.matroids import DirectSum, IndependenceSystem, Laminar
from modelspec.reductions.primitives import GroupRows, Primitive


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
    binding = {c: system for c, system in systems.items() if system.support.any()}
    clashes: dict[Primitive, list[Primitive]] = {constraint: [] for constraint in binding}
    for first, second in combinations(binding, 2):
        if not _combine(binding[first], binding[second]):
            clashes[first].append(second)
            clashes[second].append(first)
    colours = colouring(clashes)
    layers = []
    for colour in sorted(set(colours.values())):
        members = tuple(c for c in binding if colours[c] == colour)
        layers.append(Layer(members, _merged([binding[c] for c in members], size)))
    demands = tuple(c for c in systems if isinstance(c, GroupRows) and np.any(c.floor > 0))
    return Structure(tuple(layers), demands, tuple(c for c in constraints if c not in systems))


def one_system(constraints: Sequence[Primitive], size: int) -> IndependenceSystem | None:
    """The upper sides of these constraints as a single system, if they make one."""
    systems = [c.system for c in constraints if c.system is not None]
    if len(systems) < len(constraints) or not all(_combine(*p) for p in combinations(systems, 2)):
        return None
    return _merged(systems, size)


def _combine(first: IndependenceSystem, second: IndependenceSystem) -> bool:
    if not np.any(first.support & second.support):
        return True
    return isinstance(first, Laminar) and isinstance(second, Laminar) and first.nests_with(second)


def colouring(clashes: dict[Primitive, list[Primitive]]) -> dict[Primitive, int]:
    """A greedy graph colouring in breadth-first order, which uses two colours whenever two suffice.

    The order is that of the keys, so moving a statement cannot change a guarantee.
    """
    colours: dict[Primitive, int] = {}
    for root in sorted(clashes, key=lambda constraint: constraint.key):
        queue = [root]
        for constraint in queue:
            if constraint not in colours:
                taken = {colours.get(other) for other in clashes[constraint]}
                colours[constraint] = next(colour for colour in count() if colour not in taken)
                queue += sorted(clashes[constraint], key=lambda other: other.key)
    return colours


def _merged(systems: list[IndependenceSystem], size: int) -> IndependenceSystem:
    counts = [system for system in systems if isinstance(system, Laminar)]
    parts: list[IndependenceSystem] = [s for s in systems if not isinstance(s, Laminar)]
    if len(counts) > 1:
        counts = [Laminar([partition for system in counts for partition in system.partitions])]
    parts += counts
    return parts[0] if len(parts) == 1 else DirectSum(size, parts)
