"""The least cost of each job on its own, when the use of each resource has a price by time.

This is the job-level Lagrangian relaxation of Luh and Hoitomt. Times are rounded down to whole cells.
That loses no plan: the options that then share a cell all ran at the instant before it ended.
"""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from modelspec.algorithms.propagation.windows import Windows
from modelspec.arrays import Floats, Ints, indices, joined, split_by_group
from modelspec.reductions.objective import Objective

MOST_STATES = 20_000_000
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Layer:
    """Tasks that wait only for those of earlier layers. `rows[t]` are task t's options, the last repeated."""

    tasks: Ints
    rows: Ints


class ChainRelaxation:
    """Dynamic programming over a forest of precedences, in which a task keeps one successor.

    A row is a live option, and `cells` stands for any start from there on. All tasks must be
    required, and none may have a crew. Deadlines, absences and trips are left out.
    """

    def __init__(self, windows: Windows, level: Objective, step: float, cells: int) -> None:
        problem, live = windows.problem, indices(windows.alive)
        self._cells, self._task = cells, problem.task[live]

        def in_cells(times: Floats) -> Ints:
            return np.floor(times / step + _ROUNDING).clip(0, cells).astype(np.int64)

        self._length, each = in_cells(problem.duration[live]), np.arange(cells + 1)
        ends = step * each + problem.duration[live, None]
        self._cost = np.where(each < in_cells(windows.earliest[live])[:, None], np.inf, 0.0)
        self._cost -= level.linear[live, None]
        for term in (term for term in level.timed if term.is_regular and not term.worst):
            self._cost += term.of_each(
                live[:, None], np.maximum(ends, (windows.earliest + problem.duration)[live, None])
            )
        self.is_priced = np.array([one.constraint is not None for one in windows.loads], np.bool_)
        self.loads = list(compress(windows.loads, self.is_priced))
        used = [windows.alive[load.options] for load in self.loads]
        pairs = list(zip(self.loads, used, strict=True))
        self._user = live.searchsorted(joined(load.options[own] for load, own in pairs))
        self._share = np.concatenate([np.zeros(0), *(load.share[own] for load, own in pairs)])
        self._load = np.repeat(np.arange(len(pairs)), [own.sum() for own in used])
        self._successor, lag = _forest(windows)
        self._lag = in_cells(lag)
        self._layers = self._layered(problem.arcs.order)

    def _layered(self, order: list[int]) -> list[Layer]:
        depth, layers = np.zeros(len(order) + 1, dtype=np.int64), []
        for task in order:
            later = self._successor[task]
            depth[later] = max(depth[later], depth[task] + 1)
        rows = split_by_group(self._task, len(order))
        for tasks in split_by_group(depth[:-1], int(depth[:-1].max(initial=0)) + 1):
            width = np.arange(max(len(rows[task]) for task in tasks))
            layers.append(
                Layer(tasks, np.array([rows[task].take(width, mode="clip") for task in tasks]))
            )
        return layers

    def _priced(self, prices: Floats) -> Floats:
        """Each row's cost at each start, with the prices of the cells that it holds."""
        paid, each = np.pad(prices, ((0, 0), (1, 0))).cumsum(axis=1), np.arange(self._cells + 1)
        keys, sort = np.unique(
            self._load * len(each) + self._length[self._user], return_inverse=True
        )
        load, length = np.divmod(keys, len(each))
        held = paid[load[:, None], np.minimum(each + length[:, None], self._cells)] - paid[load]
        cost = self._cost.copy()
        for own in split_by_group(self._load, len(prices)):
            cost[self._user[own]] += self._share[own, None] * held[sort[own]]
        return cost

    def solve(self, prices: Floats) -> tuple[float, Floats]:
        """The least cost under these prices by load and cell, and how much of each cell its plan uses."""
        cost, last, each = self._priced(prices), self._cells, np.arange(self._cells + 1)
        # What the tasks before each cost, if it starts in a cell. The last row collects the roots.
        before = np.zeros((len(self._successor) + 1, last + 1))
        for layer in self._layers:
            cost[layer.rows] = own = cost[layer.rows] + before[layer.tasks, None]
            least = np.minimum.accumulate(own, axis=2)
            latest = each - (self._length[layer.rows] + self._lag[layer.tasks, None])[:, :, None]
            latest[:, :, last] = last
            ready = np.take_along_axis(least, latest.clip(min=0), axis=2)
            np.add.at(
                before,
                self._successor[layer.tasks],
                np.where(latest < 0, np.inf, ready).min(axis=1),
            )
        return float(before[-1, last]), self._usage(cost, len(prices))

    def _usage(self, cost: Floats, load_count: int) -> Floats:
        last, each = self._cells, np.arange(self._cells + 1)
        start, began = np.full(len(self._successor) + 1, last), np.full(len(self._task), -1)
        for layer in reversed(self._layers):
            due = start[self._successor[layer.tasks], None]
            latest = np.where(
                due < last, due - self._length[layer.rows] - self._lag[layer.tasks, None], last
            )
            own = np.where(each <= latest[:, :, None], cost[layer.rows], np.inf)
            way, start[layer.tasks] = np.divmod(own.reshape(len(own), -1).argmin(axis=1), last + 1)
            began[layer.rows[np.arange(len(way)), way]] = start[layer.tasks]
        used, change = indices(began[self._user] >= 0), np.zeros((load_count, last + 1))
        load, first, rows = self._load[used], began[self._user[used]], self._user[used]
        np.add.at(change, (load, first), self._share[used])
        np.add.at(change, (load, np.minimum(first + self._length[rows], last)), -self._share[used])
        return change.cumsum(axis=1)[:, :-1]


def _forest(windows: Windows) -> tuple[Ints, Floats]:
    """Each task's successor with the first name, or -1, and the lag to it. Negative lags are left out."""
    problem = windows.problem
    names, count = problem.options.entities("task"), problem.task_count
    successor, lags = np.full(count, -1), np.zeros(count)
    for task, later in enumerate(problem.arcs.successors):
        if kept := [(names[other], -lag, other) for other, lag in later if lag >= 0]:
            _, lags[task], successor[task] = min(kept)
    return successor, -lags
