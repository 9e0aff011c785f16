"""The dispatcher's independence oracle: what the options started so far leave room for."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from modelspec.arrays import Floats, Ints
from modelspec.model.constraints import Independence, Limit
from modelspec.model.schedule import ScheduleModel


class Meter(ABC):
    """One constraint. `group_of` is -1 for the options that it does not count."""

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


class SumMeter(Meter):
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


class SetMeter(Meter):
    def __init__(self, group_of: Ints, constraint: Independence) -> None:
        super().__init__(group_of, constraint.at_a_time)
        self._held = constraint.family.empty()

    def fits(self, option: int, group: int) -> bool:
        return self._held.can_add(option)

    def take(self, option: int, group: int) -> None:
        self._held.add(option)

    def release(self, option: int, group: int) -> None:
        self._held.remove(option)


def meters_for(model: ScheduleModel) -> list[Meter]:
    """A meter for every upper limit. Those over the whole plan come first."""
    size, meters = len(model.options), list[Meter]()
    for constraint in sorted(model.constraints, key=lambda constraint: constraint.at_a_time):
        group_of = constraint.groups.spread(size)
        if constraint.at_a_time:
            group_of[model.duration == 0] = -1
        if isinstance(constraint, Independence):
            meters.append(SetMeter(group_of, constraint))
        elif isinstance(constraint, Limit) and np.isfinite(constraint.ceiling).any():
            amounts = np.zeros(size)
            amounts[constraint.groups.members] = constraint.amounts
            meters.append(SumMeter(group_of, amounts, constraint.ceiling, constraint.at_a_time))
    if model.travel is not None:
        # An agent on the road is busy, even with a task of length 0.
        agents = np.ones(len(model.options_of_agent))
        meters.append(SumMeter(model.agent, np.ones(size), agents, at_a_time=True))
    return meters
