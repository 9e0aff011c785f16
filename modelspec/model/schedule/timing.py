"""What a schedule adds to an allocation: orderings, travel, absences and the terms that read time."""

import math
from bisect import bisect_right
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices, split_by_group
from modelspec.model.columns import Frozen, Options
from modelspec.model.digest import digest, name_ids, row_ids, rows_digest
from modelspec.model.numbers import slack
from modelspec.model.objective import Level
from modelspec.model.origin import Origin


@dataclass(frozen=True, eq=False)
class Arcs(Frozen):
    """The precedence graph, with finish-to-start time lags.

    `after[i]` starts at least `lag[i]` after `before[i]` ends, by `origins[stated[i]]`.
    """

    node_count: int
    before: Ints
    after: Ints
    lag: Floats
    stated: Ints
    origins: tuple[Origin, ...]

    def __len__(self) -> int:
        return len(self.before)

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
    cannot tell apart share an entry. `first[o]` is the trip before an agent's first task.
    """

    times: Floats
    place: Ints
    goal: Ints
    first: Floats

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
        return digest(rows_digest(options.ids, arrivals[self.goal], self.first))


@dataclass(frozen=True, eq=False)
class Absences(Frozen):
    """Spans [start, end) in which an agent does no task: sorted, and apart from each other."""

    agent: Ints
    start: Floats
    end: Floats

    def __len__(self) -> int:
        return len(self.agent)

    @cached_property
    def by_agent(self) -> dict[int, tuple[list[float], list[float]]]:
        """The starts and the ends of each agent that has any."""
        spans = split_by_group(self.agent, int(self.agent.max(initial=-1)) + 1)
        return {
            agent: (self.start[own].tolist(), self.end[own].tolist())
            for agent, own in enumerate(spans)
            if len(own)
        }

    def clear_from(self, agent: int, start: float, duration: float) -> float:
        """The first time from `start` at which the agent can work this long without a break."""
        if duration > 0 and agent in self.by_agent:
            starts, ends = self.by_agent[agent]
            for span in range(bisect_right(ends, start), len(ends)):
                if start + duration <= starts[span] + slack(starts[span]):
                    break
                start = ends[span]
        return start


@dataclass(frozen=True, eq=False)
class Lateness(Frozen):
    """Weighted tardiness, weight × max(0, end − due): its sum or, if `worst`, its maximum.

    Both arrays have an entry for every option. The makespan and `sum(end)` are due at 0.
    """

    weight: Floats
    due: Floats
    worst: bool

    @cached_property
    def members(self) -> Ints:
        return indices(self.weight)

    @cached_property
    def is_makespan(self) -> bool:
        """Whether this is a multiple of the time at which the last task ends."""
        return self.worst and not self.due.any() and bool(np.all(self.weight == self.weight[:1]))

    def of_each(self, options: Ints, ends: Floats) -> Floats:
        return self.weight[options] * np.maximum(0.0, ends - self.due[options])

    def cost(self, options: Ints, ends: Floats) -> float:
        each = self.of_each(options, ends)
        return float(each.max(initial=0.0)) if self.worst else math.fsum(each.tolist())


@dataclass(frozen=True, eq=False, kw_only=True)
class TimedLevel(Level):
    """An allocation's level, whose gain is then reduced by the cost of the `timed` terms."""

    timed: tuple[Lateness, ...] = ()

    def value_at(self, options: Ints, ends: Floats) -> float:
        chosen = np.zeros(len(self.linear), dtype=np.bool_)
        chosen[options] = True
        costs = [-term.cost(options, ends) for term in self.timed]
        return self.sign * math.fsum([self.gain(chosen), *costs]) + 0.0

    def digest(self, options: Options) -> str:
        timed = [(t.worst, rows_digest(options.ids, t.weight, t.due)) for t in self.timed]
        return digest(super().digest(options), sorted(timed))
