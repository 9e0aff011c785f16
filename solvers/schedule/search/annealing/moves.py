"""Random changes to a list of tasks and their options. The list always respects precedences."""

from modelspec.arrays import Floats, Ints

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
    seats, wanted = timing.seats, agenda.wanted
    head, size = seats.start[task], seats.start[task + 1] - seats.start[task]
    seat = head + random_below(random, size) if size > 1 and wanted[head] != SKIPPED else head
    rival = (
        seats.start[other + 1] - 1 - (seat - head) % (seats.start[other + 1] - seats.start[other])
    )
    first, options = seats.first[seat], seats.stop[seat] - seats.first[seat]
    if options == 0:
        return
    draw, trades = random_unit(random), False
    if wanted[seat] == SKIPPED:
        wanted[seat] = SOONEST if draw > 0.7 else first + random_below(random, options)
        if draw < 0.5 and timing.optional[other] and other != task:
            wanted[seat] = _option_like(timing, seat, wanted[rival], wanted[seat])
            wanted[seats.start[other]] = SKIPPED
        _add_ancestors(timing, agenda, task, scratch[0])
    elif (timing.optional[task] or not seats.needed[seat]) and random_unit(random) < 0.1:
        wanted[head if seats.needed[seat] else seat] = SKIPPED
        return
    elif draw < 0.3:
        mine, theirs, trades = wanted[seat], wanted[rival], True
        if theirs != SKIPPED:
            wanted[seat] = _option_like(timing, seat, theirs, mine)
            wanted[rival] = _option_like(timing, rival, mine, theirs)
    elif draw < 0.5:
        soonest = SOONEST - random_below(random, 3)
        for member in range(head, head + size):
            wanted[member] = SKIPPED if wanted[member] == SKIPPED else soonest
    elif draw < 0.75 and options > 1:
        wanted[seat] = first + random_below(random, options)
        target = target if draw < 0.65 else place
    for _ in range(1 + trades):
        _shift(timing, agenda.order, place, target, scratch)
        target, place = place, 0
        while agenda.order[place] != other:
            place += 1


@lean_kernel
def change_wait(agenda: Agenda, target: Floats, random: Ints) -> None:
    """Let a task start as soon as it can, just in time, or so as to end when another starts."""
    count, draw = len(agenda.order), random_unit(random)
    place = random_below(random, count)
    task, other = agenda.order[place], agenda.order[min(place + 1 + int(8 * draw**4), count - 1)]
    draw = random_unit(random)
    if draw < 0.35 and agenda.wait[task] > 0:
        agenda.wait[task] = 0.0
    elif draw < 0.75 and target[task] > 0:
        agenda.wait[task] = target[task]
    else:
        agenda.wait[task] = max(0.0, agenda.start[other] - agenda.end[task] + agenda.start[task])


@lean_kernel
def _option_like(timing: Timing, seat: int, like: int, fallback: int) -> int:
    """The seat's first option with the agent of option `like`."""
    if like >= 0 and timing.agent[fallback] != timing.agent[like]:
        for option in range(timing.seats.first[seat], timing.seats.stop[seat]):
            if timing.agent[option] == timing.agent[like]:
                return option
    return fallback


@lean_kernel
def _add_ancestors(timing: Timing, agenda: Agenda, task: int, needed: Ints) -> None:
    needed[task], link_start = 1, timing.link_start[FORWARD]
    for later in agenda.order[::-1]:
        if needed[later]:
            needed[later] = 0
            if agenda.wanted[timing.seats.start[later]] == SKIPPED:
                agenda.wanted[timing.seats.start[later]] = SOONEST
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
