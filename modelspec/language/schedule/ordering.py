"""Read precedences and events, and fold the events into windows and arcs between tasks."""

import math

import numpy as np

from modelspec.arrays import Floats, Ints, indices
from modelspec.errors import Location, ModelError
from modelspec.language.entities import Entities
from modelspec.language.options import Ground
from modelspec.language.relations import precedence_constraint, read_precedences
from modelspec.language.schedule.times import MAX_TIME, time_cells
from modelspec.language.source import Source, origin_of
from modelspec.limits import MAX_PRECEDENCES, require_at_most
from modelspec.model.columns import NameIndex
from modelspec.model.constraints import Constraint
from modelspec.model.numbers import show, slack
from modelspec.model.schedule.timing import Arcs, Events


def read_ordering(ground: Ground) -> tuple[Events, Arcs, list[Constraint]]:
    """The events, the arcs between tasks, and for each statement what its arcs say of the choice."""
    source, count = ground.source, len(ground.options.entities("task"))
    declared = source.scope.entities["event"]
    times, links = _event_times(source), _links(source)
    folding = _Folding(declared, times, links, count)
    for node in links.order if len(declared) else ():
        with source.problems.collecting():
            folding.pass_on(node)
        if node >= count:
            require_at_most(
                folding.arc_count, MAX_PRECEDENCES, "precedences", declared.where(node - count)
            )
    arcs = folding.task_arcs()
    constraints: list[Constraint] = []
    for number, origin in enumerate(arcs.origins):
        if len(own := indices(arcs.stated == number)):
            before, after = arcs.before[own], arcs.after[own]
            constraints.append(precedence_constraint(ground, origin, before, after))
    events = Events(declared.names, times, links, folding.release[:count], folding.deadline)
    return events, arcs, constraints


def _event_times(source: Source) -> Floats:
    events = source.scope.entities["event"]
    times = np.full(len(events), np.nan)
    if (column := events.column("time")) is not None:
        with source.problems.collecting():
            times = time_cells(source, column)
    return times


def _links(source: Source) -> Arcs:
    nodes, events = source.scope.roles["task"], source.scope.entities["event"]
    if len(events):
        for event, name in enumerate(events.names):
            if name in nodes.index:
                raise ModelError(f"`{name}` is both a task and an event", events.where(event))
        names, nodes = nodes.names, Entities("task or event", events.declared_at)
        nodes.index = NameIndex([*names, *events.names])
    found, none = read_precedences(source, nodes), np.zeros(0, dtype=np.int64)
    for arcs in found:
        if np.any(np.abs(arcs.lag) > MAX_TIME):
            source.problems.error(f"a lag is at most {MAX_TIME:g}", arcs.statement.location)
    return Arcs(
        len(nodes),
        np.concatenate([none, *(arcs.before for arcs in found)]),
        np.concatenate([none, *(arcs.after for arcs in found)]),
        np.concatenate([np.zeros(0), *(arcs.lag for arcs in found)]),
        np.repeat(np.arange(len(found)), [len(arcs.lag) for arcs in found]).astype(np.int64),
        tuple(origin_of(arcs.statement) for arcs in found),
    )


class _Folding:
    """Passes along the links, in order, the times and tasks that each output event waits for."""

    def __init__(self, events: Entities, times: Floats, links: Arcs, task_count: int) -> None:
        self._events, self._times, self._links, self._count = events, times, links, task_count
        self.release = np.full(links.node_count, -np.inf)
        self.deadline = np.full(task_count, np.inf)
        self._awaited: dict[int, dict[int, float]] = {}
        # Each link from an event to a task, with what it awaits. The arcs are counted before made.
        self._found: list[tuple[int, dict[int, float]]] = []
        self.arc_count = 0
        self._leaving: dict[int, list[int]] = {}
        for link in indices(np.maximum(links.before, links.after) >= task_count).tolist():
            self._leaving.setdefault(int(links.before[link]), []).append(link)

    def pass_on(self, node: int) -> None:
        links = self._links
        time, tasks = self._arrival(node)
        for link in self._leaving.get(node, ()):
            later, lag = int(links.after[link]), float(links.lag[link])
            self.release[later] = max(self.release[later], time + lag)
            if later < self._count:
                self._found.append((link, tasks))
                self.arc_count += len(tasks)
            else:
                passed = {task: gap + lag for task, gap in tasks.items()} if lag else tasks.copy()
                fewer, self._awaited[later] = sorted(
                    [passed, self._awaited.get(later, {})], key=len
                )
                for task, gap in fewer.items():
                    self._awaited[later][task] = max(self._awaited[later].get(task, gap), gap)

    def _arrival(self, node: int) -> tuple[float, dict[int, float]]:
        """What follows the node waits for this time, and for these tasks' ends plus a lag."""
        if node < self._count:
            return -math.inf, {node: 0.0}
        name, time = self._events.index.names[node - self._count], self._times[node - self._count]
        tasks = self._awaited.get(node, {})
        if math.isnan(time):
            if not self._links.predecessors[node]:
                raise ModelError(
                    f"the event `{name}` never fires; give it a `time`, or put a task before it",
                    self._where(node),
                )
            return float(self.release[node]), tasks
        if self.release[node] > time + slack(time):
            raise ModelError(
                f"`{name}` is at {show(time)}, but an event before it makes it wait until "
                f"{show(self.release[node])}",
                self._where(node),
            )
        for task, gap in tasks.items():
            self.deadline[task] = min(self.deadline[task], time - gap)
        return float(time), {}

    def _where(self, node: int) -> Location | None:
        return self._events.where(node - self._count)

    def task_arcs(self) -> Arcs:
        """The direct links and those through output events: one for each pair, the longest."""
        links = self._links
        direct = np.maximum(links.before, links.after) < self._count
        every = np.column_stack([links.before, links.after, links.lag, links.stated])
        through = [
            (task, later, gap + lag, number)
            for link, tasks in self._found
            for _, later, lag, number in [every[link].tolist()]
            for task, gap in tasks.items()
        ]
        table = np.vstack([every[direct], np.array(through, dtype=np.float64).reshape(-1, 4)])
        table = table[np.lexsort((-table[:, 2], table[:, 1], table[:, 0]))]
        table = table[np.any(np.diff(table[:, :2], axis=0, prepend=-1) != 0, axis=1)]
        whole: Ints = table.T.astype(np.int64, order="C")
        return Arcs(self._count, whole[0], whole[1], table[:, 2].copy(), whole[3], links.origins)
