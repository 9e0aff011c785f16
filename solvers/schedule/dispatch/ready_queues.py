"""The options of the tasks that may start, in the order in which matroid greedy tries them.

Trying every one at every event would take quadratic time. So each waits in a queue behind a limit,
at first its agent's and then whichever last kept it out, and a queue is looked at only while that
limit has room. The order of those that do fit is the same.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from heapq import heapify, heappop, heappush

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, by_group, indices
from modelspec.reductions.schedule import ScheduleProblem

from .resource_usage import ResourceUsage, Usages

_POPS_BEFORE_SIFTING = 8


@dataclass(eq=False, slots=True)
class Queue:
    """A heap of ranks, none of which fits unless this group of the resource has `need` to spare."""

    usage: ResourceUsage | None = None
    group: int = -1
    need: float = 0.0
    heap: list[int] = field(default_factory=list)

    def is_open(self) -> bool:
        return self.usage is None or self.need <= self.usage.room[self.group]


class ReadyOptions:
    """The queues of the `allowed` options, which are tried by least `priority`, then as declared."""

    def __init__(
        self, problem: ScheduleProblem, usages: Usages, priority: Floats, allowed: Mask
    ) -> None:
        usable = indices(allowed)
        self._option = usable[np.argsort(priority[usable], kind="stable")]
        task = problem.task[self._option]
        # A view reads an array as fast as a list, in a quarter of the memory.
        self._task = task.data
        self._ranks, starts = by_group(task, problem.task_count)
        self._first_rank = starts.tolist()
        self._is_ready = bytearray(problem.task_count)
        self._behind = defaultdict[tuple[ResourceUsage, int], dict[object, Queue]](dict)
        self._stirred: dict[Queue, None] = {}
        self._parked: list[tuple[Queue, int]] = []
        self._is_paused = False
        lasting = (own[problem.duration[own] > 0] for own in problem.options_of_agent)
        self._homes = [*(self._home(usages, own) for own in lasting), Queue()]
        options = self._option[self._ranks]
        self._home_of = np.where(problem.duration[options] > 0, problem.agent[options], -1)

    def _home(self, usages: Usages, options: Ints) -> Queue:
        """An agent's queue, behind the tightest limit that counts all of its options."""
        home, most = Queue(), math.inf
        for usage, group, _ in usages.of(int(options[0])) if len(options) else ():
            if usage.at_a_time and len(options) <= len((rows := usage.rows).column):
                at = rows.column.searchsorted(options).clip(max=len(rows.column) - 1)
                counts_all = np.all((rows.column[at] == options) & (rows.row[at] == group))
                need = float(rows.amount[at].min())
                if counts_all and need and usage.room[group] < most * need:
                    home, most = Queue(usage, group, need), usage.room[group] / need
        if home.usage is not None:
            self._behind[home.usage, home.group][home] = home
        return home

    def add_task(self, task: int) -> None:
        self._is_ready[task] = True
        own = slice(self._first_rank[task], self._first_rank[task + 1])
        homes, stirred = self._homes, self._stirred
        for rank, home in zip(self._ranks[own].tolist(), self._home_of[own].tolist(), strict=True):
            queue = homes[home]
            heappush(queue.heap, rank)
            stirred[queue] = None

    def remove_task(self, task: int) -> None:
        self._is_ready[task] = False

    def put_back(self, rank: int) -> None:
        heappush(self._homes[-1].heap, rank)
        self._stirred[self._homes[-1]] = None

    def park(self, rank: int, usage: ResourceUsage, group: int, amount: float) -> None:
        """Keep an option that this group has no room for, until the group is `freed`."""
        # Needs are rounded down to five bits, so that a limit has few queues.
        fraction, exponent = math.frexp(amount)
        need = math.ldexp(math.floor(32 * fraction), exponent - 5)
        queues = self._behind[usage, group]
        if need not in queues:
            queues[need] = Queue(usage, group, need)
        self._parked.append((queues[need], rank))

    def freed(self, usage: ResourceUsage, group: int) -> None:
        if queues := self._behind.get((usage, group)):
            self._stirred.update(dict.fromkeys(queues.values()))

    def pause(self, agent: int, queue: Queue, rank: int) -> bool:
        """If this is the agent's own queue, leave the option there and pass over the rest for now."""
        self._is_paused = queue is self._homes[agent]
        if self._is_paused:
            heappush(queue.heap, rank)
        return self._is_paused

    def resume(self, agent: int) -> None:
        self._stirred[self._homes[agent]] = None

    def candidates(self) -> Iterator[tuple[int, int, Queue]]:
        """One round: the option, rank and queue of each that may fit, best first.

        The caller starts it, parks it or keeps it for later. Otherwise it is dropped.
        """
        queues = [queue for queue in self._stirred if queue.heap and queue.is_open()]
        self._stirred.clear()
        heads = [(queue.heap[0], number) for number, queue in enumerate(queues)]
        heapify(heads)
        is_ready, task = self._is_ready, self._task
        while heads:
            number = heappop(heads)[1]
            queue = queues[number]
            heap = queue.heap
            if not queue.is_open():
                continue
            rank = heappop(heap)
            if is_ready[task[rank]]:
                yield self._option.item(rank), rank, queue
            if heap and not is_ready[task[heap[0]]]:
                self._drop_taken(heap)
            if heap and not self._is_paused:
                heappush(heads, (heap[0], number))
            self._is_paused = False
        for queue, rank in self._parked:
            heappush(queue.heap, rank)
        self._parked.clear()

    def _drop_taken(self, heap: list[int]) -> None:
        """Pop the options of tasks that have started; in a long run of them, sifting is quicker."""
        is_ready, task = self._is_ready, self._task
        for _ in range(_POPS_BEFORE_SIFTING + len(heap) // 32):
            if not heap or is_ready[task[heap[0]]]:
                return
            heappop(heap)
        heap[:] = [rank for rank in heap if is_ready[task[rank]]]
        heapify(heap)
