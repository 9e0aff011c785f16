"""The heaviest common independent set of two matroids, by Frank's weight splitting.

The weights are split as w = w1 + w2 so that the plan is a heaviest set of matroid 1 under w1 and of
matroid 2 under w2. That split is the proof: no common independent set can beat both.
"""

import heapq
import math
from collections.abc import Callable, Iterator

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, by_group, indices, members, owners
from modelspec.certify.witnesses import price_entries, weights_entry
from modelspec.model.matroids import DirectSum, IndependenceSystem
from modelspec.model.numbers import decimal_scale
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.matrix import stack
from modelspec.run.context import Run

from ..common.circuits import Circuits, circuits_of

_FAR = 2**62


def solve_intersection(problem: AllocationProblem, run: Run) -> None:
    structure, size = problem.structure, len(problem.options)
    gains = problem.levels[0].linear
    free: IndependenceSystem = DirectSum(size, [])
    first, second = [*(layer.system for layer in structure.layers), free, free][:2]

    # A price on each group that must be full makes filling it worth more than any other gain.
    demanded = np.zeros(size)
    for demand in structure.demands:
        demanded[demand.groups.members] += (demand.floor > 0)[demand.groups.group]
    floors = stack(structure.demands, size).floor
    for bonus in _bonuses(gains, demanded, min(first.best_weight(np.ones(size)), size)):
        weights = gains + bonus * demanded
        found = heaviest_common_set(first, second, weights, lambda: run.remaining > 0)
        if found is None:
            return
        chosen, split = found
        if run.propose(chosen):
            prices = price_entries(structure.demands, np.where(floors > 0, -bonus, 0.0))
            shares = zip(structure.layers, split, strict=False)
            splits = [weights_entry(problem.options, one.constraints, own) for one, own in shares]
            run.prove([*prices, *splits])
            return
    run.claim_infeasible()


def _bonuses(gains: Floats, demanded: Floats, rank: float) -> Iterator[float]:
    """A modest one first, as that keeps the proof precise; then one that is certain to be enough."""
    spread = 2.0 ** math.ceil(math.log2(float(np.abs(gains).max(initial=0.0)) or 1.0))
    yield 4 * spread
    if demanded.any():
        yield 4 * spread * (rank + 1)


def heaviest_common_set(
    first: IndependenceSystem,
    second: IndependenceSystem,
    weights: Floats,
    has_time: Callable[[], bool],
) -> tuple[Mask, tuple[Floats, Floats]] | None:
    """The set, and the positive parts of the split. None if time runs out."""
    # Whole numbers make ties exact, which the choice of a path without shortcuts depends on.
    weights = weights.clip(min=0)
    room = 2.0**58 / (len(weights) + 2) / max(float(weights.max(initial=0.0)), 1e-200)
    scale = decimal_scale(weights)
    scale = scale if scale is not None and scale <= room else 2.0 ** math.floor(math.log2(room))
    split = _Split(first, second, np.rint(weights * scale).astype(np.int64))
    while split.augment():
        if not has_time():
            return None
    return split.inside, (split.first.clip(min=0) / scale, split.second.clip(min=0) / scale)


class _Lists:
    """Adjacency lists: for each key, its items."""

    def __init__(self, keys: Ints, items: Ints, count: int) -> None:
        order, self._starts = by_group(keys, count)
        self._items = items[order]

    def __getitem__(self, key: int) -> Ints:
        return self._items[self._starts[key] : self._starts[key + 1]]

    def gather(self, keys: Ints) -> tuple[Ints, Ints]:
        """The items of all these keys, and for each the position of its key."""
        positions, first = members(self._starts, keys)
        return self._items[positions], owners(first)


class _Split:
    """A weight splitting.

    Members weigh at least `level` in `first` and 0 in `second`; what fits weighs at most that.
    """

    def __init__(self, one: IndependenceSystem, other: IndependenceSystem, weights: Ints) -> None:
        self._matroids, self._useful = (one, other), weights > 0
        self.first, self.second = weights.copy(), np.zeros_like(weights)
        self.inside = np.zeros(len(weights), dtype=np.bool_)
        self._level = int(weights.max(initial=0))

    def augment(self) -> bool:
        """Grow the set along a shortest path, and shift the split. False once that gains nothing."""
        held = indices(self.inside)
        search = _PathSearch(self, *(circuits_of(matroid, held) for matroid in self._matroids))
        length, end = search.run(self._useful & ~self.inside, self._level)
        shift = np.maximum(length - search.distance, 0)
        self.first -= shift
        self.second += shift
        self._level -= length
        grew = end >= 0
        while end >= 0:
            self.inside[end] = not self.inside[end]
            end = int(search.previous[end])
        return grew


class _PathSearch:
    """Dijkstra's method over the members; an outside element is passed through as it is reached.

    A member leads to the elements that can replace it in matroid 1, and those lead to the members
    that they can replace in matroid 2. Only strict improvements count, so a path has no shortcut.
    """

    def __init__(self, split: _Split, one: Circuits, other: Circuits) -> None:
        self._split, self._one, self._other = split, one, other
        size = len(split.inside)
        self.distance, self.previous = np.full(size, _FAR), np.full(size, -1)
        self._circuits_through = _Lists(one.member, one.circuit, size)
        self._members_of = _Lists(other.circuit, other.member, other.count)
        self._queue: list[tuple[int, int]] = []

    def run(self, outside: Mask, level: int) -> tuple[int, int]:
        """The shortest path's length and last element; or `level` and -1 if none is shorter."""
        first, circuit_of = self._split.first, self._one.circuit_of
        blocked = indices(outside & (circuit_of >= 0))
        replacing = _Lists(circuit_of[blocked], blocked, self._one.count)
        self._length, self._end = level, -1
        sources = indices(outside & (circuit_of < 0))
        self._reach(sources, level - first[sources], -1)
        while self._queue and self._queue[0][0] < self._length:
            distance, member = heapq.heappop(self._queue)
            if distance == self.distance[member]:
                elements, _ = replacing.gather(self._circuits_through[member])
                self._reach(elements, distance + first[member] - first[elements], member)
        return self._length, self._end

    def _reach(self, elements: Ints, distances: Ints, source: int) -> None:
        nearer = distances < np.minimum(self.distance[elements], self._length)
        elements, distances = elements[nearer], distances[nearer]
        self.distance[elements], self.previous[elements] = distances, source
        onward = distances - self._split.second[elements]
        circuits = self._other.circuit_of[elements]
        best = _least_by_key(circuits, onward)
        if len(best) and circuits[best[0]] < 0:
            if onward[best[0]] < self._length:
                self._length, self._end = int(onward[best[0]]), int(elements[best[0]])
            best = best[1:]
        reached, through = self._members_of.gather(circuits[best])
        arrivals = onward[best][through] + self._split.second[reached]
        hopeful = indices(arrivals < np.minimum(self.distance[reached], self._length))
        for at in hopeful[_least_by_key(reached[hopeful], arrivals[hopeful])].tolist():
            member, arrival = int(reached[at]), int(arrivals[at])
            self.distance[member], self.previous[member] = arrival, elements[best[through[at]]]
            heapq.heappush(self._queue, (arrival, member))


def _least_by_key(keys: Ints, values: Ints) -> Ints:
    """The position of the least value for each key, in the order of the keys."""
    order = np.lexsort((values, keys))
    return order[indices(np.diff(keys[order], prepend=-2))]
