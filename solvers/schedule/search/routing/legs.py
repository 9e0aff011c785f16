"""The tables of what each leg takes and costs."""

import numpy as np

from modelspec.arrays import Floats, Ints
from modelspec.model.schedule.rules import TripPart

from .unsuited import MOST_CELLS, require


class Legs:
    """The quantities as tables over places and goals that they share. A way has a rate on each."""

    def __init__(
        self, quantities: list[tuple[Floats, list[TripPart]]], sample: Ints, task: Ints
    ) -> None:
        self.sums = np.zeros((len(sample), len(quantities), 4))
        places, goals, shares = [], [], []
        for number, (base, parts) in enumerate(quantities):
            factors = np.array([own[sample] for _, own in parts])
            rate = factors[0] if len(parts) == 1 else np.abs(factors).sum(axis=0)
            shares.append(
                factors / np.where(rate, rate, 1.0) if len(parts) > 1 else 1.0 + 0 * factors
            )
            first, last = (
                sum(own * ends[sample] for own, ends in zip(factors, side, strict=True))
                for side in ([t.first for t, _ in parts], [t.home for t, _ in parts])
            )
            self.sums[:, number] = np.column_stack([base[sample], rate, first, last])
            places += [table.place[task] for table, _ in parts]
            goals += [*(table.goal[sample] for table, _ in parts), *shares[-1]]
        (self.place, visit), (self.goal, way) = (
            _classes(np.array(side)) for side in (places, goals)
        )
        require(len(visit) * len(way) <= MOST_CELLS)
        if len(visit) == len(way):
            table = quantities[0][1][0][0]
            order = _tour(table.times[table.place[task[visit]]][:, table.goal[sample[way]]])
            visit, way, rank = visit[order], way[order], np.argsort(order)
            self.place, self.goal = rank[self.place], rank[self.goal]
        known, tables, numbers = dict[object, int](), list[Floats](), []
        for (_, parts), share in zip(quantities, shares, strict=True):
            key = parts[0][0] if len(parts) == 1 else object()
            numbers.append(known.setdefault(key, len(known)))
            if len(known) > len(tables):
                each = zip(parts, share, strict=True)
                grids = (
                    t.times[t.place[task[visit]]][:, t.goal[sample[way]]] * own[way]
                    for (t, _), own in each
                )
                tables.append(sum(grids, np.zeros(1)))
        self.tables, self.table = np.ascontiguousarray(tables), np.array(numbers, dtype=np.int64)

    @property
    def transposed(self) -> Floats:
        """A symmetric table is its own, which spares the processor's cache."""
        turned = np.ascontiguousarray(self.tables.transpose(0, 2, 1))
        return self.tables if np.array_equal(turned, self.tables) else turned


def _classes(columns: Floats) -> tuple[Ints, Ints]:
    """A number for each distinct column, and one column of each."""
    _, first, code = np.unique(columns, axis=1, return_index=True, return_inverse=True)
    return code.ravel().astype(np.int64), first


def _tour(distances: Floats) -> Ints:
    """The places in the order of a nearest-neighbour tour, so that near ones are near in memory too."""
    order, visited = [0], np.zeros(len(distances))
    for _ in range(len(distances) - 1):
        visited[order[-1]] = np.inf
        order.append(int((distances[order[-1]] + visited).argmin()))
    return np.array(order)
