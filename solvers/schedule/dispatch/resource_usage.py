"""The dispatcher's independence oracle: what the options started so far leave room for."""

from abc import ABC, abstractmethod

import numpy as np

from modelspec.arrays import Floats, Ints
from modelspec.reductions.primitives import Family, GroupRows
from modelspec.reductions.schedule import ScheduleProblem


class ResourceUsage(ABC):
    """The use of one constraint's groups. `group_of` is -1 for the options that it does not count."""

    def __init__(self, group_of: Ints, at_a_time: bool) -> None:
        self.group_of, self.at_a_time = group_of, at_a_time

    @abstractmethod
    def fits(self, option: int, group: int) -> bool: ...

    @abstractmethod
    def take(self, option: int, group: int) -> None: ...

    @abstractmethod
    def release(self, option: int, group: int) -> None: ...

    def need(self, option: int) -> float:
        """The room without which the option cannot fit."""
        return 0.0

    def has_room(self, group: int, need: float) -> bool:
        return True


class SumUsage(ResourceUsage):
    """The residual capacity of a count or a sum."""

    def __init__(self, group_of: Ints, amounts: Floats, ceilings: Floats, at_a_time: bool) -> None:
        super().__init__(group_of, at_a_time)
        self.amounts = amounts
        self.room: list[float] = ceilings.tolist()

    def fits(self, option: int, group: int) -> bool:
        amount = self.amounts.item(option)
        return amount <= self.room[group] or amount <= 0

    def take(self, option: int, group: int) -> None:
        self.room[group] -= self.amounts.item(option)

    def release(self, option: int, group: int) -> None:
        self.room[group] += self.amounts.item(option)

    def need(self, option: int) -> float:
        return self.amounts.item(option)

    def has_room(self, group: int, need: float) -> bool:
        return need <= self.room[group]


class SetUsage(ResourceUsage):
    """The independent set that the options so far make in a matroid or in listed sets."""

    def __init__(self, group_of: Ints, constraint: Family, at_a_time: bool) -> None:
        super().__init__(group_of, at_a_time)
        self._held = constraint.system.empty()

    def fits(self, option: int, group: int) -> bool:
        return self._held.can_add(option)

    def take(self, option: int, group: int) -> None:
        self._held.add(option)

    def release(self, option: int, group: int) -> None:
        self._held.remove(option)


def usages_for(problem: ScheduleProblem) -> list[ResourceUsage]:
    """A record of use for every upper limit. Those over the whole plan come first."""
    size, usages = len(problem.options), list[ResourceUsage]()
    whole_plan = (one for one in problem.constraints if isinstance(one, GroupRows | Family))
    groups = {one: one.groups.spread(size) for one in whole_plan} | problem.held_groups
    for constraint, group_of in groups.items():
        at_a_time = constraint in problem.held_groups
        if isinstance(constraint, Family):
            usages.append(SetUsage(group_of, constraint, at_a_time))
        elif np.isfinite(constraint.ceiling).any():
            amounts = np.zeros(size)
            amounts[constraint.groups.members] = constraint.amount
            usages.append(SumUsage(group_of, amounts, constraint.ceiling, at_a_time))
    if problem.travel is not None:
        # An agent on the road is busy, even with a task of length 0.
        agents = np.ones(len(problem.options_of_agent))
        usages.append(SumUsage(problem.agent, np.ones(size), agents, at_a_time=True))
    return usages
