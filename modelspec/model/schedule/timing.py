"""What a schedule adds to an allocation: precedences, events and travel."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

import numpy as np

from modelspec.arrays import Floats, Ints, Mask
from modelspec.model.columns import Frozen, Options
from modelspec.model.digest import digest, name_ids, row_ids, rows_digest
from modelspec.model.numbers import common_step
from modelspec.model.origin import Origin


@dataclass(frozen=True, eq=False)
class Arcs(Frozen):
    """The precedence graph, with finish-to-start time lags.

    `after[i]` starts at least `lag[i]` after `before[i]` ends, by `origins[stated[i]]`. It
    starts at most `within[i]` after that, if there are such maximum lags.
    """

    node_count: int
    before: Ints
    after: Ints
    lag: Floats
    stated: Ints
    origins: tuple[Origin, ...]
    within: Floats | None = None

    def __len__(self) -> int:
        return len(self.before)

    def only(self, kept: Mask, node_count: int | None = None) -> "Arcs":
        columns = self.before[kept], self.after[kept], self.lag[kept], self.stated[kept]
        within = None if self.within is None else self.within[kept]
        return Arcs(node_count or self.node_count, *columns, self.origins, within)

    @cached_property
    def maximum_lags(self) -> "Arcs":
        """The arcs that have a maximum lag, with that as their `lag`."""
        within = np.full(len(self), np.inf) if self.within is None else self.within
        return replace(self, lag=within, within=None).only(np.isfinite(within))

    @cached_property
    def successors(self) -> list[list[tuple[int, float]]]:
        """For each node, the nodes that wait for it, with the lags."""
        return self._adjacent(self.before, self.after)

    @cached_property
    def predecessors(self) -> list[list[tuple[int, float]]]:
        return self._adjacent(self.after, self.before)

    @cached_property
    def order(self) -> list[int]:
        """The nodes in topological order."""
        sorter = TopologicalSorter(dict.fromkeys(range(self.node_count), ()))
        for before, after in zip(self.before.tolist(), self.after.tolist(), strict=True):
            sorter.add(after, before)
        # A cycle is reported with the model's other errors, which are still to be looked for.
        with suppress(CycleError):
            return list(sorter.static_order())
        return []

    @cached_property
    def precedes(self) -> Mask:
        """For each two nodes, whether a chain with no negative lag leads from the first to the second."""
        found = np.zeros((self.node_count, self.node_count), dtype=np.bool_)
        for node in reversed(self.order):
            for later, lag in self.successors[node]:
                if lag >= 0:
                    found[node] |= found[later]
                    found[node, later] = True
        return found

    def leading_to(self, marked: Mask) -> Mask:
        """The nodes from which a chain leads to a marked one."""
        found = np.zeros(self.node_count, dtype=np.bool_)
        for node in reversed(self.order):
            found[node] = any(marked[later] or found[later] for later, _ in self.successors[node])
        return found

    def _adjacent(self, near: Ints, far: Ints) -> list[list[tuple[int, float]]]:
        found: list[list[tuple[int, float]]] = [[] for _ in range(self.node_count)]
        for node, other, lag in zip(near.tolist(), far.tolist(), self.lag.tolist(), strict=True):
            found[node].append((other, lag))
        return found


@dataclass(frozen=True, eq=False)
class Events(Frozen):
    """The events of a schedule.

    An input event has a time. An output event has NaN, and fires when all before it has ended.
    `links` are the precedences as stated. Their nodes are the tasks and then the events.
    `release` and `deadline` are what the input events ask of each node, and of each task.
    """

    names: tuple[str, ...]
    time: Floats
    links: Arcs
    release: Floats
    deadline: Floats


@dataclass(frozen=True, eq=False)
class Travel(Frozen):
    """The time between an agent's consecutive tasks, which need not obey the triangle inequality.

    From task p to option o it is `times[place[p], goal[o]]`: tasks and options that the expression
    cannot tell apart share an entry. `first[o]` is the trip before an agent's first task, and
    `last[o]` the trip after its last, if agents return. Other quantities on trips have this form too.
    """

    times: Floats
    place: Ints
    goal: Ints
    first: Floats
    last: Floats | None = None

    @classmethod
    def instant(cls, task_count: int, option_count: int) -> "Travel":
        """Trips that take no time."""
        place, goal = np.zeros(task_count, np.int64), np.zeros(option_count, np.int64)
        return cls(np.zeros((1, 1)), place, goal, np.zeros(option_count))

    @cached_property
    def home(self) -> Floats:
        """The last trips, which are 0 if there are none."""
        return np.zeros(len(self.first)) if self.last is None else self.last

    @cached_property
    def step(self) -> float | None:
        """What all the trips are multiples of."""
        return common_step(np.concatenate([self.times.ravel(), self.first, self.home]))

    def between(self, previous_tasks: Ints, options: Ints) -> Floats:
        """The trips from these tasks to these options; the two arrays are broadcast."""
        return self.times[self.place[previous_tasks], self.goal[options]]

    def digest(self, options: Options) -> str:
        # Each option's trips are summed over the previous tasks, so no order of rows matters.
        tasks = np.zeros(len(self.times), dtype=np.uint64)
        np.add.at(tasks, self.place, name_ids(options.entities("task")))
        arrivals = np.zeros(self.times.shape[1], dtype=np.uint64)
        for place, trips in enumerate(self.times):
            arrivals += row_ids(trips) * tasks[place : place + 1]
        last = () if self.last is None else (self.last,)
        return digest(rows_digest(options.ids, arrivals[self.goal], self.first, *last))
