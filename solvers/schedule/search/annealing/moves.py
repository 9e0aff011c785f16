"""Random changes to a list of tasks and their options. The list always respects precedences."""

from modelspec.arrays import Ints

from ....common.compiled import lean_kernel, random_below, random_unit
from .decoder import BACKWARD, FORWARD, SKIPPED, SOONEST, Agenda, Timing


@lean_kernel
def mutate(timing: Timing, agenda: Agenda, random: Ints, scratch: Ints) -> None:
    """Move a task, give it another option, add or drop it, or let two tasks trade places.

    `scratch` has two rows with an entry a task. The first is 0 between calls.
    """
    count = len(agenda.order)
    place = random_below(random, count)
    # Short moves succeed more often and long ones matter more, so all scales are equally likely.
    distance = 1 + int((count ** random_unit(random)) * 2 * random_unit(random))
    target = min(max(place + (distance if random_below(random, 2) else -distance), 0), count - 1)
    task, other = agenda.order[place], agenda.order[target]
    options = timing.option_start[task + 1] - timing.option_start[task]
    if options == 0:
        return
    draw, trades = random_unit(random), False
    if agenda.wanted[task] == SKIPPED:
        agenda.wanted[task] = timing.option_start[task] + random_below(random, options)
        if draw > 0.7:
            agenda.wanted[task] = SOONEST
        if draw < 0.5 and timing.optional[other] and other != task:
            agenda.wanted[task] = _option_like(
                timing, task, agenda.wanted[other], agenda.wanted[task]
            )
            agenda.wanted[other] = SKIPPED
        _add_ancestors(timing, agenda, task, scratch[0])
    elif timing.optional[task] and random_unit(random) < 0.1:
        agenda.wanted[task] = SKIPPED
        return
    elif draw < 0.3:
        mine, theirs, trades = agenda.wanted[task], agenda.wanted[other], True
        if theirs != SKIPPED:
            agenda.wanted[task] = _option_like(timing, task, theirs, mine)
            agenda.wanted[other] = _option_like(timing, other, mine, theirs)
    elif draw < 0.5:
        agenda.wanted[task] = SOONEST - random_below(random, 3)
    elif draw < 0.75 and options > 1:
        agenda.wanted[task] = timing.option_start[task] + random_below(random, options)
        target = target if draw < 0.65 else place
    for _ in range(1 + trades):
        _shift(timing, agenda.order, place, target, scratch)
        target, place = place, 0
        while agenda.order[place] != other:
            place += 1


@lean_kernel
def _option_like(timing: Timing, task: int, like: int, fallback: int) -> int:
    """The task's first option with the agent of option `like`."""
    if like >= 0 and timing.agent[fallback] != timing.agent[like]:
        for option in range(timing.option_start[task], timing.option_start[task + 1]):
            if timing.agent[option] == timing.agent[like]:
                return option
    return fallback


@lean_kernel
def _add_ancestors(timing: Timing, agenda: Agenda, task: int, needed: Ints) -> None:
    needed[task], link_start = 1, timing.link_start[FORWARD]
    for later in agenda.order[::-1]:
        if needed[later]:
            needed[later] = 0
            if agenda.wanted[later] == SKIPPED:
                agenda.wanted[later] = SOONEST
            for link in range(link_start[later], link_start[later + 1]):
                needed[timing.linked[FORWARD, link]] = 1


@lean_kernel
def _shift(timing: Timing, order: Ints, place: int, target: int, scratch: Ints) -> None:
    """Move a task past the one at `target`, pushing ahead of it those it may not overtake."""
    moving, pushed = scratch[0], scratch[1]
    step, direction = (1, FORWARD) if target > place else (-1, BACKWARD)
    pushed[0], count = order[place], 1
    moving[order[place]], link_start = 1, timing.link_start[direction]
    for passed in range(place + step, target + step, step):
        task = order[passed]
        for link in range(link_start[task], link_start[task + 1]):
            moving[task] |= moving[timing.linked[direction, link]]
        if moving[task]:
            pushed[count] = task
            count += 1
        else:
            order[place] = task
            place += step
    for index in range(count):
        order[place + index * step] = pushed[index]
        moving[pushed[index]] = 0


@lean_kernel
def sort_list(agenda: Agenda, turn_round: bool) -> None:
    """Sort by start or, for a pass in the other direction, by latest end. The sort is stable."""
    order, count = agenda.order, len(agenda.order)
    key, sign = (agenda.end_key, -1.0) if turn_round else (agenda.start_key, 1.0)
    if turn_round:
        for place in range(count // 2):
            order[place], order[count - 1 - place] = order[count - 1 - place], order[place]
    for unsorted in range(1, count):
        task, place = order[unsorted], unsorted
        while place and sign * key[order[place - 1]] > sign * key[task]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = task
