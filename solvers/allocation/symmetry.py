"""Symmetry breaking for agents, tasks or devices that no row and no gain tells apart."""

from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices, owners, totals
from modelspec.model.digest import Ids, row_ids
from modelspec.reductions.allocation import AllocationProblem

from ..common.milp.program import Program
from .cbls.graph import Graph, graph_of, roles_of

_MOST_OPTIONS, _MOST_ENTRIES_ADDED = 20_000, 20_000


@dataclass(frozen=True)
class Orbitope:
    """A `table` of options whose rows, one for each entity, can be permuted in any plan.

    Each of its first `ordered` columns has at most one option chosen.
    """

    table: Ints
    ordered: int

    def add_rows(self, program: Program, chosen: Ints) -> None:
        """An entity takes a column only if the one before it takes an earlier column."""
        x = chosen[self.table[:, : self.ordered]]
        row = np.arange(x[1:].size).reshape(x[1:].shape)
        later, earlier = np.tril_indices(self.ordered, -1)
        entries = [(row, x[1:], 1), (row[:, later], x[:-1, earlier], -1)]
        program.add_rows("in_order", row.size, entries, upper=0)

    def in_order(self, chosen: Mask) -> Mask:
        """The plan that is as good as this one and meets those rows."""
        held, found = chosen[self.table], chosen.copy()
        first = np.pad(held[:, : self.ordered], ((0, 0), (0, 1)), constant_values=True).argmax(1)
        found[self.table] = held[np.argsort(first, kind="stable")]
        return found


def find_orbitope(problem: AllocationProblem) -> Orbitope | None:
    """Colour refinement proposes entities, and two permutations that generate all the others test them.

    It is looked for only beside auxiliary columns, one level and no independence system.
    """
    level, size = problem.levels[0], len(problem.options)
    is_plain = len(problem.levels) == 1 and not problem.families and level.optimistic is level
    if not (is_plain and problem.auxiliaries and 0 < size <= _MOST_OPTIONS):
        return None
    graph, roles = graph_of(problem), roles_of(problem.options)
    hashes, slot = _Hashes(graph, len(problem.auxiliaries) + 1), problem.slots[0]
    load = totals(owners(graph.column_first), np.abs(graph.column_amount), len(graph.cost))
    for entity, rest, by_entity in zip(roles.entity, roles.rest, roles.by_entity, strict=True):
        colour = _sums(entity, hashes.colours(rest), int(entity.max()) + 1)
        colours, counts = np.unique(colour, return_counts=True)
        is_alike = colour[entity[by_entity]] == colours[counts.argmax()]
        if (count := int(counts.max())) < 2:
            continue
        table = by_entity[is_alike].reshape(count, -1)
        is_shared = (slot[table] == slot[table[0]]).all(axis=0)
        # The options that take most room say most about an entity.
        table = table[:, np.lexsort((-load[table[0]], ~is_shared))]
        ordered = min(int(is_shared.sum()), int((2 * _MOST_ENTRIES_ADDED / count) ** 0.5))
        swap, cycle = np.r_[1, 0, 2:count], np.roll(np.arange(count), 1)
        if (
            ordered
            and len({hashes.whole(table, order) for order in (swap, cycle, np.arange(count))}) == 1
        ):
            return Orbitope(table, ordered)
    return None


class _Hashes:
    """Hashes of a graph's rows and columns that depend on the options' labels, and on no position."""

    def __init__(self, graph: Graph, depth: int) -> None:
        self._graph, self._depth, self._row = graph, depth, owners(graph.row_first)
        is_target = np.arange(len(graph.floor)) < graph.targets
        self._limits = row_ids(
            _bits(graph.floor), _bits(graph.ceiling), graph.output < 0, is_target
        )
        self._kinds = row_ids(_bits(graph.cost), _bits(graph.upper), graph.shape)
        self._amounts, self._defining = _bits(graph.row_amount), indices(graph.output >= 0)

    def _forward(self, labels: Ints) -> tuple[Ids, Ids]:
        graph, own = self._graph, self._defining
        columns = base = row_ids(
            self._kinds, np.pad(labels + 1, (0, len(self._kinds) - graph.size))
        )
        for _ in range(self._depth + 1):
            entries = row_ids(columns[graph.row_column], self._amounts)
            rows = row_ids(self._limits, _sums(self._row, entries, len(self._limits)))
            before, columns = columns, base + _sums(graph.output[own], rows[own], len(base))
            if np.array_equal(before, columns):
                break
        return rows, columns

    def whole(self, table: Ints, order: Ints) -> int:
        """The hash of the whole problem, with the table's rows in this order."""
        labels = np.arange(self._graph.size)
        labels[table] = table[order]
        return int(row_ids(np.concatenate(self._forward(labels))).sum(dtype=np.uint64))

    def colours(self, labels: Ints) -> Ids:
        """For each option, a hash of its label and of all that it feeds."""
        graph, (rows, own) = self._graph, self._forward(labels)
        colours = own
        for _ in range(min(self._depth, 4)):
            fed = np.where(graph.output >= 0, rows + colours[graph.output], rows)
            entries = row_ids(fed[self._row], self._amounts)
            colours = row_ids(own, _sums(graph.row_column, entries, len(own)))
        return colours[: graph.size]


def _bits(values: Floats) -> Ids:
    """Every bit counts: numbers that are only nearly equal make no symmetry."""
    return (values + 0.0).view(np.uint64)


def _sums(group: Ints, ids: Ids, count: int) -> Ids:
    found = np.zeros(count, dtype=np.uint64)
    np.add.at(found, group, ids)
    return found
