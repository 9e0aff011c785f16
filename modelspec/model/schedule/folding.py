"""Fold the links of events into windows on tasks and arcs between them."""

import math
from collections.abc import Callable

import numpy as np

from modelspec.arrays import Floats, Ints, indices
from modelspec.errors import Location
from modelspec.limits import MAX_PRECEDENCES, require_at_most
from modelspec.model.schedule.timing import Arcs, Events


def fold_events(
    names: tuple[str, ...],
    times: Floats,
    links: Arcs,
    where: Callable[[int], Location | None] = lambda event: None,
) -> tuple[Events, Arcs]:
    """Pass along the links, in order, the time and the tasks that each output event waits for."""
    count = links.node_count - len(times)
    release, deadline = np.full(links.node_count, -np.inf), np.full(count, np.inf)
    awaited: dict[int, dict[int, float]] = {}
    # Each link from an event to a task, with what it awaits. The arcs are counted before they are made.
    found, arc_count = list[tuple[int, dict[int, float]]](), 0
    leaving: dict[int, list[int]] = {}
    direct = np.maximum(links.before, links.after) < count
    for link in indices(~direct).tolist():
        leaving.setdefault(int(links.before[link]), []).append(link)
    for node in links.order if len(times) else ():
        # What follows the node waits for this time, and for these tasks' ends plus a lag.
        time, tasks = release[node], awaited.get(node, {})
        if node < count:
            time, tasks = -math.inf, {node: 0.0}
        elif not math.isnan(times[node - count]):
            time, tasks = times[node - count], {}
            for task, gap in awaited.get(node, {}).items():
                deadline[task] = min(deadline[task], time - gap)
        for link in leaving.get(node, ()):
            later, lag = int(links.after[link]), float(links.lag[link])
            release[later] = max(release[later], time + lag)
            if later < count:
                found.append((link, tasks))
                arc_count += len(tasks)
            else:
                passed = {task: gap + lag for task, gap in tasks.items()} if lag else tasks.copy()
                fewer, awaited[later] = sorted([passed, awaited.get(later, {})], key=len)
                for task, gap in fewer.items():
                    awaited[later][task] = max(awaited[later].get(task, gap), gap)
        if node >= count:
            require_at_most(arc_count, MAX_PRECEDENCES, "precedences", where(node - count))

    # Of the direct links and those through output events, each pair keeps the longest.
    every = np.column_stack([links.before, links.after, links.lag, links.stated])
    through = [
        (task, later, gap + lag, number)
        for link, tasks in found
        for _, later, lag, number in [every[link].tolist()]
        for task, gap in tasks.items()
    ]
    table = np.vstack([every[direct], np.array(through, dtype=np.float64).reshape(-1, 4)])
    table = table[np.lexsort((-table[:, 2], table[:, 1], table[:, 0]))]
    table = table[np.any(np.diff(table[:, :2], axis=0, prepend=-1) != 0, axis=1)]
    whole: Ints = table.T.astype(np.int64, order="C")
    arcs = Arcs(count, whole[0], whole[1], table[:, 2].copy(), whole[3], links.origins)
    return Events(names, times, links, release, deadline), arcs
