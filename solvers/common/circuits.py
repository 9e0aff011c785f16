"""Fundamental circuits: which members of an independent set each other element could replace."""

from dataclasses import dataclass
from functools import singledispatch

import numpy as np

from modelspec.arrays import Ints, indices, mask_of
from modelspec.model.matroids import (
    DirectSum,
    Graphic,
    IndependenceSystem,
    IndependentSet,
    Laminar,
    Linear,
)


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


def exchanges(system: IndependenceSystem, held: IndependentSet, element: int) -> list[int]:
    """The members that the element, which does not fit, could replace."""
    if isinstance(system, Graphic | Linear):
        return held.rivals(element)
    found = []
    for member in held.rivals(element):
        held.remove(member)
        if held.can_add(element):
            found.append(member)
        held.add(member)
    return found


@singledispatch
def circuits_of(system: IndependenceSystem, independent: Ints) -> Circuits:
    held = system.holding(independent.tolist())
    numbers: dict[tuple[int, ...], int] = {}
    circuit_of = np.full(system.size, -1, dtype=np.int64)
    for element in np.setdiff1d(system.elements, independent, assume_unique=True).tolist():
        if not held.can_add(element):
            circuit = tuple(sorted(exchanges(system, held, element)))
            circuit_of[element] = numbers.setdefault(circuit, len(numbers))
    lengths = np.array([len(circuit) for circuit in numbers], dtype=np.int64)
    members = np.array([member for circuit in numbers for member in circuit], dtype=np.int64)
    return Circuits(len(numbers), circuit_of, np.repeat(np.arange(len(numbers)), lengths), members)


@circuits_of.register
def _of_parts(system: DirectSum, independent: Ints) -> Circuits:
    count, circuit_of = 0, np.full(system.size, -1, dtype=np.int64)
    circuits, members = [independent[:0]], [independent[:0]]
    for part in system.parts:
        found = circuits_of(part, independent[part.support[independent]])
        circuit_of = np.where(found.circuit_of >= 0, found.circuit_of + count, circuit_of)
        circuits.append(found.circuit + count)
        members.append(found.member)
        count += found.count
    return Circuits(count, circuit_of, np.concatenate(circuits), np.concatenate(members))


@circuits_of.register
def _of_counts(system: Laminar, independent: Ints) -> Circuits:
    """An element's circuit lies in the smallest full set around it."""
    count, element, set_of = len(system.capacity), system.element, system.set_of
    held = mask_of(independent, system.size)[element]
    in_full = (np.bincount(set_of[held], minlength=count) >= system.capacity)[set_of]
    by_size = np.argsort(np.bincount(set_of, minlength=count), kind="stable")
    smallest, blocked = np.full(system.size, count), in_full & ~held
    np.minimum.at(smallest, element[blocked], np.argsort(by_size)[set_of[blocked]])
    inside = in_full & held
    return Circuits(count, np.append(by_size, -1)[smallest], set_of[inside], element[inside])


@circuits_of.register
def _of_forest(system: Graphic, independent: Ints) -> Circuits:
    root, depth, parent, parent_edge = _rooted(system, independent)
    closing = root[system.tails] == root[system.heads]
    edges = indices(closing & ~mask_of(independent, system.size)[system.elements])
    circuit_of = np.full(system.size, -1, dtype=np.int64)
    circuit_of[system.elements[edges]] = open_circuits = np.arange(len(edges))
    one, other = system.tails[edges], system.heads[edges]
    circuits, members = [open_circuits[:0]], [open_circuits[:0]]
    # All the tree paths are walked at once, the deeper end climbing until the two meet.
    while (apart := one != other).any():
        open_circuits, one, other = open_circuits[apart], one[apart], other[apart]
        deeper = depth[one] >= depth[other]
        one, other = np.where(deeper, one, other), np.where(deeper, other, one)
        circuits.append(open_circuits)
        members.append(parent_edge[one])
        one = parent[one]
    return Circuits(len(edges), circuit_of, np.concatenate(circuits), np.concatenate(members))


def _rooted(system: Graphic, independent: Ints) -> Ints:
    """Rows: each node's root, depth, parent, and edge to its parent."""
    forest = system.empty()
    for edge in independent.tolist():
        forest.add(edge)
    table: dict[int, tuple[int, int, int, int]] = {}
    for root in range(system.node_count):
        if root not in table:
            for node, (parent, edge) in forest.tree_from(root).items():
                depth = table[parent][1] + 1 if edge >= 0 else 0
                table[node] = (root, depth, parent, edge)
    rows = [table[node] for node in range(system.node_count)]
    return np.array(rows, dtype=np.int64).reshape(-1, 4).T
