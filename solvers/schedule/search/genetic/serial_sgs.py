"""The serial schedule generation scheme (SGS) on whole time steps, forwards or backwards.

The free amounts of several resources share one 64-bit word, each in a field topped by a guard bit.
A demand fits if subtracting it leaves every guard set, so one test covers them all. Direction 1 is
the mirror image of the project, in which successors come first and deliveries act as releases.
"""

from typing import NamedTuple

from modelspec.arrays import Floats, Ints

from ....common.compiled import lean_kernel, random_unit
from ..trips import Tasks


class Project(NamedTuple):
    """A project's data. The goal is the least max(end + delivery) within every budget."""

    option_start: Ints
    duration: Ints
    release: Ints  # [direction, option]
    link_start: Ints  # [direction, task]
    linked: Tasks  # [direction, link]: the tasks that must come first
    lag: Ints  # [direction, link]
    demand_start: Ints
    demand_word: Ints
    demand: Ints
    supply: Ints  # by word, with the guards set
    guards: Ints
    spending: Floats  # [option, budget]
    budget: Floats


class Draft(NamedTuple):
    """The schedule being worked on."""

    random: Ints
    choice: Ints
    order: Tasks  # [direction, place]
    end: Ints  # [direction, task]
    left: Floats  # by budget
    free: Ints  # [word, time]
    tally: Ints  # by time; all 0 between passes


@lean_kernel
def overspending(project: Project, draft: Draft) -> float:
    """Recompute what is left of each budget, and return the total deficit."""
    deficit = 0.0
    for row in range(len(project.budget)):
        left = project.budget[row]
        for option in draft.choice:
            left -= project.spending[option, row]
        draft.left[row] = left
        deficit += max(0.0, -left)
    return deficit


@lean_kernel
def added_deficit(project: Project, draft: Draft, old: int, new: int) -> float:
    change = 0.0
    for row in range(len(project.budget)):
        left = draft.left[row] + project.spending[old, row] - project.spending[new, row]
        change += max(0.0, -left) - max(0.0, -draft.left[row])
    return change


@lean_kernel
def switch_option(project: Project, draft: Draft, task: int, new: int) -> None:
    for row in range(len(project.budget)):
        draft.left[row] += project.spending[draft.choice[task], row] - project.spending[new, row]
    draft.choice[task] = new


@lean_kernel
def schedule_pass(project: Project, draft: Draft, direction: int, greed: float) -> int:
    """Start each listed task as early as it fits, and return the goal's value.

    With probability `greed` a task switches to an affordable option that ends sooner. The pass
    leaves the list for the other direction, whose pass then cannot be longer.
    """
    end, link_start = draft.end[direction], project.link_start[direction]
    linked, lag = project.linked[direction], project.lag[direction]
    release, delivery = project.release[direction], project.release[1 - direction]
    value = last_end = 0
    for task in draft.order[direction]:
        ready = 0
        for link in range(link_start[task], link_start[task + 1]):
            ready = max(ready, end[linked[link]] + lag[link])
        option = draft.choice[task]
        finish = _earliest_end(project, draft, option, max(ready, release[option]))
        if greed > 0 and random_unit(draft.random) < greed:
            for other in range(project.option_start[task], project.option_start[task + 1]):
                start = max(ready, release[other])
                if other == option or start + project.duration[other] >= finish:
                    continue
                if added_deficit(project, draft, option, other) <= 0:
                    other_finish = _earliest_end(project, draft, other, start)
                    if other_finish < finish:
                        switch_option(project, draft, task, other)
                        option, finish = other, other_finish
        for entry in range(project.demand_start[option], project.demand_start[option + 1]):
            demand = project.demand[entry]
            during = draft.free[project.demand_word[entry], finish - project.duration[option] :]
            for step in range(project.duration[option]):
                during[step] -= demand
        end[task] = finish
        last_end = max(last_end, finish)
        value = max(value, finish + delivery[option])
    for word in range(len(project.supply)):
        draft.free[word, :last_end] = project.supply[word]
    _list_by_latest_end(draft, direction, last_end)
    return value


@lean_kernel
def _earliest_end(project: Project, draft: Draft, option: int, start: int) -> int:
    first, stop = project.demand_start[option], project.demand_start[option + 1]
    duration = project.duration[option]
    finish, entry, agreed = start + duration, first, 0
    while agreed < stop - first:
        word, demand = project.demand_word[entry], project.demand[entry]
        free, guards, proposed = draft.free[word], project.guards[word], finish
        step = finish - duration
        while step < finish:
            is_short = (free[step] - demand) & guards != guards
            step += 1
            finish = step + duration if is_short else finish
        agreed = agreed + 1 if finish == proposed else 1
        entry = entry + 1 if entry + 1 < stop else first
    return int(finish)


@lean_kernel
def _list_by_latest_end(draft: Draft, direction: int, last_end: int) -> None:
    """A counting sort. Ties are listed in reverse, which keeps instant tasks in a valid order."""
    end, tally = draft.end[direction], draft.tally
    for finish in end:
        tally[finish] += 1
    for step in range(last_end - 1, -1, -1):
        tally[step] += tally[step + 1]
    for task in draft.order[direction]:
        tally[end[task]] -= 1
        draft.order[1 - direction, tally[end[task]]] = task
    tally[: last_end + 1] = 0
