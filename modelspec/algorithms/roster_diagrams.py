"""Decision diagrams whose paths are all the rosters that some rows allow each agent.

A diagram has a layer for each set of an agent's options of which at most one is chosen, in order of
day. A node holds the partial sums of the rows that have begun and not ended. Only rows of whole
numbers are followed, so the sums are exact. The days decide a diagram's size, and never its paths.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, by_group, indices, maxima, minima, offsets
from modelspec.model.columns import Groups
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.known_limits import AtMostOne
from modelspec.reductions.matrix import Matrix, stack
from modelspec.reductions.primitives import Auxiliary, Rows

_LARGEST_SUM = 2.0**50
_MOST_CELLS = 4_000_000
_MOST_ARCS = 40_000_000


class TooLarge(Exception):
    """The diagrams would not fit."""


@dataclass(frozen=True, eq=False)
class Layer:
    """Arcs from the nodes before to those after. Each gives the layer's columns `values[label]`."""

    tail: Ints
    head: Ints
    label: Ints
    values: Floats
    nodes: int


@dataclass(frozen=True, eq=False)
class Diagrams:
    """For each agent its layers, with their columns. `owner` is each column's agent, or else -1.

    `followed` marks the rows of each constraint that every path meets. For auxiliary quantities, it
    marks those that every path gives their value.
    """

    layers: list[list[tuple[Layer, Ints]]]
    owner: Ints
    followed: dict[Rows, Mask]

    @property
    def arcs(self) -> int:
        return sum(len(layer.tail) for layers in self.layers for layer, _ in layers)

    def best_gains(self, gains: Floats) -> list[float]:
        """Each agent's longest path, by dynamic programming; -inf if it has none."""
        found = []
        for layers in self.layers:
            best = np.zeros(1)
            for layer, columns in layers:
                through = best[layer.tail] + (layer.values @ gains[columns])[layer.label]
                best = maxima(layer.head, through, layer.nodes)
            found.append(float(best.max(initial=-np.inf)))
        return found


def build_diagrams(
    problem: AllocationProblem, days: Ints, constraints: Sequence[Rows], most_nodes: int
) -> Diagrams:
    """Follow each row of these constraints that is whole and within one agent, and no other."""
    size, agent = len(days), problem.options.codes("agent")
    cells, cell = np.unique(agent * (days.max() + 1) + days, return_inverse=True)
    clique, _ = AtMostOne(constraints, size).cliques(Groups(len(cells), {}, np.arange(size), cell))
    _, first, place = np.unique(cell * size + clique, return_index=True, return_inverse=True)
    agent_of_layer = np.unique(agent[first], return_inverse=True)[1]
    layer_of, owner = np.full(problem.width, -1), np.full(problem.width, -1)
    layer_of[:size], owner[:size] = place, agent_of_layer[place]

    sums, defines, followed = [], [np.zeros(0, dtype=np.int64)], {}
    quantities = [one for one in problem.auxiliaries if one in constraints]
    for one in (*quantities, *(one for one in constraints if not isinstance(one, Auxiliary))):
        rows = one.argument if isinstance(one, Auxiliary) else one
        sizes = rows.sums(np.abs(rows.amount) * problem.upper[rows.column])
        own = (rows.sole_owners(owner) >= 0) & (rows.sums(rows.amount % 1) == 0)
        own &= sizes < _LARGEST_SUM
        if isinstance(one, Auxiliary):
            if one.squared or one.owner is not None:
                continue
            own &= (rows.ceiling % 1 == 0) & (np.abs(rows.ceiling) < _LARGEST_SUM)
            own &= one.upper % 1 == 0
            new = one.columns[own]
            layer_of[new] = maxima(rows.row, layer_of[rows.column] * 1.0, len(rows))[own]
            owner[new] = agent_of_layer[layer_of[new]]
            defines.append(new)
        else:
            defines.append(np.full(own.sum(), -1))
        kept, followed[one] = rows.only(own), own
        sums.append(replace(kept, floor=np.ceil(kept.floor), ceiling=np.floor(kept.ceiling)))

    layers: list[list[tuple[Layer, Ints]]] = [[] for _ in range(agent_of_layer[-1] + 1)]
    tables = _Tables(problem, stack(sums, problem.width), np.concatenate(defines), layer_of)
    known: dict[tuple[object, ...], tuple[Layer, Floats]] = {}
    nodes, arcs = np.zeros((1, 0)), 0
    for at, who in enumerate(agent_of_layer.tolist()):
        nodes = nodes if layers[who] else np.zeros((1, 0))
        columns, choices, open_sums, entries = tables.of_layer(at)
        # Most days are like some other day.
        key = (
            nodes.shape,
            nodes.tobytes(),
            len(columns),
            choices,
            open_sums.tobytes(),
            entries.tobytes(),
        )
        if key not in known:
            known[key] = _next_layer(nodes, len(columns), choices, open_sums, entries)
        layer, nodes = known[key]
        layers[who].append((layer, columns))
        if layer.nodes > most_nodes or (arcs := arcs + len(layer.tail)) > _MOST_ARCS:
            raise TooLarge
    return Diagrams(layers, owner, followed)


class _Tables:
    """What each layer needs to know, in terms that do not depend on where the layer is."""

    def __init__(
        self, problem: AllocationProblem, sums: Matrix, defines: Ints, layer_of: Ints
    ) -> None:
        count, own = int(layer_of.max()) + 1, indices(layer_of >= 0)
        order, self._first_column = by_group(layer_of[own], count)
        self._columns, position = own[order], np.zeros(problem.width, dtype=np.int64)
        position[self._columns] = np.arange(len(own)) - self._first_column[layer_of[self._columns]]
        self._choices = np.bincount(layer_of[: len(problem.options)]).tolist()

        # A sum has a slot in each layer from that of its first column to that of its last.
        at, each = layer_of[sums.column], np.arange(len(sums))
        low, high = (f(sums.row, at * 1.0, len(sums)) for f in (minima, maxima))
        is_empty = np.isinf(low)
        first = np.where(is_empty, np.where(defines < 0, 0, layer_of[defines]), low).astype(int)
        last = np.where(defines < 0, np.where(is_empty, 0, high), layer_of[defines]).astype(int)
        starts = offsets(last - first + 1)
        if starts[-1] > _MOST_ARCS:
            raise TooLarge
        row, slot = np.repeat(each, last - first + 1), starts[sums.row] + at - first[sums.row]
        layer = np.arange(len(row)) - starts[row] + first[row]
        reach = sums.amount * problem.upper[sums.column]
        is_option, to_come = sums.column < len(problem.options), []
        for sign in (-1.0, 1.0):
            # Only one of a layer's options adds to a sum.
            adds = (sign * reach).clip(min=0)
            most = maxima(slot, adds * is_option, len(row), 0.0).astype(np.int64)
            np.add.at(most, slot, (adds * ~is_option).astype(np.int64))
            so_far = np.cumsum(most)
            to_come.append(sign * (so_far[starts[row + 1] - 1] - so_far) + 0.0)
        is_quantity = defines[row] >= 0
        table = [
            layer > first[row],
            layer < last[row],
            np.where(is_quantity, position[defines[row]], -1) * (layer == last[row]),
            np.where(is_quantity, problem.upper[defines[row]], -1),
            sums.floor[row],
            sums.ceiling[row],
            *to_come,
        ]
        order, self._first_sum = by_group(layer, count)
        self._sums, rank = np.column_stack(table)[order], np.zeros(len(row), dtype=np.int64)
        rank[order] = np.arange(len(row)) - self._first_sum[layer[order]]
        order, self._first_entry = by_group(at, count)
        self._entries = np.column_stack([position[sums.column], rank[slot], sums.amount])[order]

    def of_layer(self, at: int) -> tuple[Ints, int, Floats, Floats]:
        """Its columns, how many of them are options, its sums, and their entries in it."""
        return (
            self._columns[self._first_column[at] : self._first_column[at + 1]],
            self._choices[at],
            self._sums[self._first_sum[at] : self._first_sum[at + 1]],
            self._entries[self._first_entry[at] : self._first_entry[at + 1]],
        )


def _next_layer(
    nodes: Floats, width: int, choices: int, sums: Floats, entries: Floats
) -> tuple[Layer, Floats]:
    """Extend each node by each option, and by none. Returns the arcs, and the nodes they lead to."""
    if (len(nodes) + 1) * (choices + 1) * (len(sums) + width) > _MOST_CELLS:
        raise TooLarge
    has_begun, goes_on, position, upper, floor, ceiling, least, most = sums.T
    amounts = np.zeros((width, len(sums)))
    np.add.at(amounts, (entries[:, 0].astype(int), entries[:, 1].astype(int)), entries[:, 2])
    tail, choice = np.divmod(np.arange(len(nodes) * (choices + 1)), choices + 1)
    values = np.eye(choices + 1, width, -1)[choice]
    total = np.vstack([np.zeros(len(sums)), amounts[:choices]])[choice]
    total[:, has_begun > 0] += nodes[tail]
    is_quantity = upper >= 0
    # A quantity's sum comes after those of the quantities that it reads.
    for at in indices(is_quantity & (goes_on == 0)).tolist():
        column = int(position[at])
        values[:, column] = np.minimum(np.maximum(total[:, at] - ceiling[at], 0.0), upper[at])
        total += values[:, column, None] * amounts[column]
    fits = (is_quantity | ((total + least <= ceiling) & (total + most >= floor))).all(axis=1)
    # Partial sums are alike once nothing to come can tell them apart.
    low = np.where(is_quantity | np.isinf(floor), ceiling - most, -np.inf)
    high = (
        np.where(is_quantity, ceiling + upper, np.where(np.isinf(ceiling), floor, np.inf)) - least
    )
    is_idle = ~is_quantity & np.isinf(floor) & np.isinf(ceiling)
    total = np.where(is_idle, 0.0, np.minimum(np.maximum(total[fits], low), high))
    after, head = _distinct_rows(total[:, goes_on > 0])
    labels, label = _distinct_rows(values[fits])
    return Layer(tail[fits], head, label, labels, len(after)), after


def _distinct_rows(table: Floats) -> tuple[Floats, Ints]:
    """The different rows, in a fixed order, and the number of each row among them."""
    padded = np.zeros((len(table), table.shape[1] + 1))
    padded[:, 1:] += table
    packed = padded.view(f"V{padded.itemsize * padded.shape[1]}").ravel()
    _, first, number = np.unique(packed, return_index=True, return_inverse=True)
    return padded[first, 1:], number
