"""A genetic algorithm over activity lists, with forward-backward improvement of every child.

Members must keep a distance from each other, which the caller shrinks to 0 as time runs out. So
the population explores first and converges at the end, whatever the time limit.
"""

from typing import NamedTuple

from modelspec.arrays import Floats, Ints, Mask

from ....common.compiled import lean_kernel, random_below, random_unit
from ..trips import Tasks
from .serial_sgs import Draft, Project, added_deficit, overspending, schedule_pass, switch_option

MOST_SHIFTS = 6
SHIFT_REACH = 30
# The score of a place whose member may still breed, but is the next to be replaced.
VACANT = 1e30
# A plan over budget scores this, times one more than its deficit.
OVER_BUDGET = 1e12


class Population(NamedTuple):
    """The members, a row each. The last row is that of the newest child."""

    score: Floats
    choice: Ints  # [member, task]
    order: Tasks  # [member, direction, place]
    middle: Floats  # [member, task]: halfway between earliest start and latest end
    is_near: Mask
    in_stretch: Mask  # by task


@lean_kernel
def breed(
    project: Project, draft: Draft, members: Population, children: int, spacing: float
) -> None:
    """With no children, run the draft's forward list and consider it as a member."""
    size = len(members.score) - 1
    has_choices = len(project.duration) > len(draft.choice)
    for _ in range(max(children, 1)):
        direction, greed = 0, 0.0
        if children:
            direction = random_below(draft.random, 2)
            _cross(draft, members, direction)
            for _ in range(random_below(draft.random, MOST_SHIFTS + 1)):
                _shift(project, draft, direction)
        if children and has_choices:
            _vary_options(project, draft)
            greed = random_unit(draft.random) ** 2
        worst = 0
        for member in range(size):
            worst = member if members.score[member] > members.score[worst] else worst
        value = 0
        for number in range(3):
            value = schedule_pass(project, draft, direction ^ (number & 1), greed * (number < 2))
            if number == 1 and children and value > members.score[worst] + 1 + value // 200:
                break
        deficit = overspending(project, draft)
        members.score[size] = OVER_BUDGET * (1 + deficit) if deficit > 0 else value
        if members.score[size] <= members.score[worst]:
            _admit(draft, members, value, worst, spacing)


@lean_kernel
def _cross(draft: Draft, members: Population, direction: int) -> None:
    """The father's list, with one stretch of it in the mother's order and with her options."""
    count, size = len(draft.choice), len(members.score) - 1
    father, mother = random_below(draft.random, size), random_below(draft.random, size)
    one, other = random_below(draft.random, count + 1), random_below(draft.random, count + 1)
    place, stop = min(one, other), max(one, other)
    for index in range(count):
        task = members.order[father, direction, index]
        draft.order[direction, index] = task
        draft.choice[task] = members.choice[father, task]
        members.in_stretch[task] = place <= index < stop
    for task in members.order[mother, direction]:
        if members.in_stretch[task]:
            draft.order[direction, place] = task
            draft.choice[task] = members.choice[mother, task]
            place += 1


@lean_kernel
def _shift(project: Project, draft: Draft, direction: int) -> None:
    order = draft.order[direction]
    place, later = random_below(draft.random, len(order)), random_below(draft.random, 2)
    task, step, way = order[place], 2 * later - 1, direction ^ later
    for _ in range(1 + random_below(draft.random, SHIFT_REACH)):
        blocked = not 0 <= place + step < len(order)
        for link in range(project.link_start[way, task], project.link_start[way, task + 1]):
            blocked = blocked or project.linked[way, link] == order[place + step]
        if blocked:
            break
        order[place] = order[place + step]
        place += step
    order[place] = task


@lean_kernel
def _vary_options(project: Project, draft: Draft) -> None:
    """Change a few options at random, then more of them until the budgets hold again."""
    count, deficit = len(draft.choice), overspending(project, draft)
    forced = random_below(draft.random, 3)
    for attempt in range(4 * count):
        if attempt >= forced and deficit <= 0:
            return
        task = random_below(draft.random, count)
        first = project.option_start[task]
        option = first + random_below(draft.random, project.option_start[task + 1] - first)
        change = added_deficit(project, draft, draft.choice[task], option)
        if attempt < forced or change < 0 or (change == 0 and attempt > 2 * count):
            switch_option(project, draft, task, option)
            deficit += change


@lean_kernel
def _admit(draft: Draft, members: Population, value: int, worst: int, spacing: float) -> None:
    """Unless a better member is near, the child replaces those that are near, or else the worst."""
    count, child = len(draft.choice), len(members.score) - 1
    middle, place = members.middle, worst
    for task in range(count):
        middle[child, task] = (draft.end[0, task] + value - draft.end[1, task]) / 2
    for member in range(child):
        allowance = spacing * count
        for task in range(count):
            allowance -= abs(middle[member, task] - middle[child, task])
            if allowance < 0:
                break
        members.is_near[member] = allowance >= 0
        if allowance >= 0 and members.score[member] < members.score[child]:
            return
    for member in range(child):
        if members.is_near[member]:
            members.score[member], place = VACANT, member
    members.score[place] = members.score[child]
    for task in range(count):
        middle[place, task] = middle[child, task]
        members.choice[place, task] = draft.choice[task]
        members.order[place, 0, task] = draft.order[0, task]
        members.order[place, 1, task] = draft.order[1, task]
