"""A decomposition as the flat arrays that the kernels read. Costs are gains negated, in units of `unit`."""

from functools import cache

import numpy as np

from modelspec.algorithms.roster_diagrams import Layer
from modelspec.arrays import Floats, Ints, by_group, indices, joined, offsets, owners
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.matrix import Matrix

from .decomposition import Decomposition
from .pricing import Graph, Limits, Resources

# What a unit over a hard limit costs, where the dearest thing in the objective costs 1.
HARD = 1000.0


class Encoding:
    """`linking` has the priced rows that join agents, `resources` the others, and `everything` both."""

    def __init__(self, problem: AllocationProblem, parts: Decomposition) -> None:
        self.parts, layers = parts, parts.diagrams.layers
        self._labels = labels = _label_matrix(parts, problem.width)
        self._size = len(problem.options)
        costs = -labels.activity(problem.levels[0].gains)
        sizes = np.append(np.abs(costs), parts.penalty[np.isfinite(parts.penalty)])
        self.unit = float(sizes.max(initial=0.0)) or 1.0
        self.graph = _graph(layers, costs / self.unit)
        self.agents, self.depth = len(layers), max(map(len, layers))

        rows, self._upper, self._lower = _two_sided(parts.priced)
        penalty = np.append(np.minimum(parts.penalty / self.unit, HARD), 0.0)
        ceiling = np.append(parts.priced.ceiling, 1e9)
        sides = -ceiling[self._lower], ceiling[self._upper]
        sides_and_prices = np.array([*sides, penalty[self._lower], penalty[self._upper]])
        entry, row, amount = rows.entries(labels.column)
        by_label = Matrix(
            labels.row[entry],
            row,
            amount * labels.amount[entry],
            labels.floor,
            labels.ceiling,
            len(rows),
        ).merged()
        agent = rows.sole_owners(parts.diagrams.owner)
        self.is_linking = agent < 0
        self.everything = _limits(by_label, sides_and_prices)
        linking = np.where(agent < 0, np.arange(len(rows)), -1)
        self.linking = _limits(
            by_label.renumbered(linking, len(rows)), sides_and_prices * (agent < 0)
        )
        self.resources = _resources(self.graph, by_label, sides_and_prices, agent)

    def plan(self, paths: Ints) -> Ints:
        """The options on a path for each agent."""
        graph, chosen = self.graph, np.zeros(len(self._labels), dtype=np.bool_)
        is_layer = np.arange(self.depth) < graph.depth[:, None]
        chosen[(paths + graph.first_label[:-1, None])[is_layer]] = True
        columns = self._labels.column[chosen[self._labels.row]]
        return np.sort(columns[columns < self._size])

    def prices(self, signed: Floats) -> Floats:
        """A price for each row of the decomposition, from one for each row of `everything`."""
        prices = np.zeros(len(self.parts.priced) + 1)
        prices[self._upper], prices[self._lower] = signed.clip(min=0), (-signed).clip(min=0)
        return self.unit * prices[:-1]


def _label_matrix(parts: Decomposition, width: int) -> Matrix:
    """A row for each label of each layer, with the values that it gives to the columns."""

    @cache
    def sparse(layer: Layer) -> tuple[Ints, Ints, Floats]:
        label, position = np.nonzero(layer.values)
        return label, position, layer.values[label, position]

    layers = [one for own in parts.diagrams.layers for one in own]
    first = offsets(np.array([len(layer.values) for layer, _ in layers]))
    row = joined(sparse(layer)[0] + at for (layer, _), at in zip(layers, first, strict=False))
    column = joined(columns[sparse(layer)[1]] for layer, columns in layers)
    amount = np.concatenate([sparse(layer)[2] for layer, _ in layers])
    return Matrix(row, column, amount, np.zeros(first[-1]), np.zeros(first[-1]), width)


def _graph(layers: list[list[tuple[Layer, Ints]]], costs: Floats) -> Graph:
    degrees, heads, labels, sizes = [], [], [], []
    for own in layers:
        steps = [layer for layer, _ in own]
        arcs = [len(layer.tail) for layer in steps]
        node = offsets(np.array([1] + [layer.nodes for layer in steps]))
        label = offsets(np.array([len(layer.values) for layer in steps]))
        tails = joined(layer.tail for layer in steps) + np.repeat(node[:-2], arcs)
        degrees.append(np.bincount(tails, minlength=node[-1]))
        head = joined(layer.head for layer in steps) + np.repeat(node[1:-1], arcs)
        heads.append(head.astype(np.uint32))
        named = joined(layer.label for layer in steps) + np.repeat(label[:-1], arcs)
        labels.append(named.astype(np.uint32))
        sizes.append((len(steps), node[-1], label[-1]))
    depth, nodes, counts = np.array(sizes).T.copy()
    first_arc = offsets(joined(degrees)).astype(np.uint32)
    arcs_of = np.concatenate(heads), np.concatenate(labels)
    return Graph(depth, offsets(nodes), offsets(counts), first_arc, *arcs_of, costs)


def _two_sided(rows: Matrix) -> tuple[Matrix, Ints, Ints]:
    """Upper limits on opposite sums as one row: the rows, and the upper and lower side of each, or -1."""
    mark = rows.activity(np.random.default_rng(0).random(rows.width) + 1)
    pairs: list[list[int]] = []
    unpaired: dict[float, list[int]] = {}
    for row, own in enumerate(mark.tolist()):
        waiting = unpaired.get(-own) if own else None
        if waiting and rows.ceiling[row] + rows.ceiling[pairs[waiting[-1]][0]] >= 0:
            pairs[waiting.pop()][1] = row
        else:
            unpaired.setdefault(own, []).append(len(pairs))
            pairs.append([row, -1])
    upper, lower = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return rows.only(np.isin(np.arange(len(rows)), upper)), upper, lower


def _limits(by_label: Matrix, sides: Floats) -> Limits:
    order, first = by_label.by_row
    row = by_label.column[order].astype(np.uint32)
    return Limits(first.astype(np.uint32), row, by_label.amount[order], *sides)


def _resources(graph: Graph, by_label: Matrix, sides: Floats, agent: Ints) -> Resources:
    own, agents = indices(agent >= 0), len(graph.depth)
    order, first = by_group(agent[own], agents)
    slot = np.zeros(len(agent), dtype=np.int64)
    slot[own[order]] = np.arange(len(own)) - first[owners(first)]
    width = max(1, int(np.diff(first).max()))
    use, entry = np.zeros((len(by_label), width), np.float32), indices(agent[by_label.column] >= 0)
    use[by_label.row[entry], slot[by_label.column[entry]]] = by_label.amount[entry]
    table = np.zeros((4, agents, width))
    table[:, agent[own], slot[own]] = sides[:, own]
    reach = np.zeros((2, graph.first_node[-1], width), np.float32)
    return Resources(np.diff(first), use, *table, *reach)
