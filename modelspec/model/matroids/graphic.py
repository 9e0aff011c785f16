"""The graphic matroid: sets of edges with no cycle."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property
from itertools import count

from modelspec.arrays import Ints
from modelspec.model.matroids.base import IndependenceSystem, IndependentSet


class Graphic(IndependenceSystem):
    """Element `elements[i]` is the edge between the nodes `tails[i]` and `heads[i]`."""

    name = "graphic matroid"

    def __init__(self, size: int, elements: Ints, tails: Ints, heads: Ints) -> None:
        super().__init__(size, elements)
        self.tails, self.heads = tails, heads
        self.node_count = int(max(tails.max(initial=-1), heads.max(initial=-1))) + 1

    @cached_property
    def ends(self) -> dict[int, tuple[int, int]]:
        return self.by_element(zip(self.tails.tolist(), self.heads.tolist(), strict=True))

    def empty(self) -> _Forest:
        return _Forest(self.ends)


class _Forest(IndependentSet):
    """Nodes carry the label of their tree. Joining relabels the smaller tree."""

    def __init__(self, ends: dict[int, tuple[int, int]]) -> None:
        self._ends = ends
        self._neighbours: defaultdict[int, dict[int, int]] = defaultdict(dict)
        self._label: dict[int, int] = {}
        self._tree_size: dict[int, int] = {}
        self._fresh_labels = count(-1, -1)

    def tree_from(self, root: int) -> dict[int, tuple[int, int]]:
        """The nodes of the root's tree, parents first, each with its parent and the edge to it."""
        reached = {root: (root, -1)}
        queue = [root]
        for node in queue:
            for edge, neighbour in self._neighbours[node].items():
                if neighbour not in reached:
                    reached[neighbour] = (node, edge)
                    queue.append(neighbour)
        return reached

    def _tree(self, node: int) -> int:
        return self._label.get(node, node)

    def _relabel(self, root: int, label: int) -> None:
        old, nodes = self._tree(root), self.tree_from(root)
        self._label.update(dict.fromkeys(nodes, label))
        self._tree_size[old] = self._tree_size.get(old, 1) - len(nodes)
        self._tree_size[label] = self._tree_size.get(label, int(label >= 0)) + len(nodes)
        if not self._tree_size[old]:
            del self._tree_size[old]

    def can_add(self, element: int) -> bool:
        tail, head = self._ends.get(element, (-1, -1))
        return tail < 0 or self._label.get(tail, tail) != self._label.get(head, head)

    def add(self, element: int) -> None:
        small, large = self._ends.get(element, (-1, -1))
        if small < 0:
            return
        if self._tree_size.get(self._tree(small), 1) > self._tree_size.get(self._tree(large), 1):
            small, large = large, small
        self._relabel(small, self._tree(large))
        self._neighbours[small][element], self._neighbours[large][element] = large, small

    def remove(self, element: int) -> None:
        tail, head = self._ends.get(element, (-1, -1))
        if tail >= 0:
            del self._neighbours[tail][element], self._neighbours[head][element]
            self._relabel(tail, next(self._fresh_labels))

    def rivals(self, element: int) -> list[int]:
        tail, node = self._ends.get(element, (-1, -1))
        reached, path = self.tree_from(tail), []
        while node != tail and node in reached:
            node, edge = reached[node]
            path.append(edge)
        return path
