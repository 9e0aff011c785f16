"""The dispatcher's independence oracle: what the options started so far leave room for."""

import numpy as np

from modelspec.arrays import by_group, indices, joined
from modelspec.reductions.matrix import Matrix
from modelspec.reductions.primitives import Family, GroupRows
from modelspec.reductions.schedule import ScheduleProblem


class ResourceUsage:
    """The residual capacity of a count or a sum, each of whose `rows` is a group."""

    def __init__(self, rows: Matrix, at_a_time: bool) -> None:
        self.rows, self.at_a_time = rows, at_a_time
        self.room: list[float] = rows.ceiling.tolist()

    def fits(self, option: int, group: int, amount: float) -> bool:
        return amount <= self.room[group] or amount <= 0

    def take(self, option: int, group: int, amount: float) -> None:
        self.room[group] -= amount

    def release(self, option: int, group: int, amount: float) -> None:
        self.room[group] += amount


class SetUsage(ResourceUsage):
    """The independent set that the options so far make in a family. Its amounts are all 0."""

    def __init__(self, rows: Matrix, at_a_time: bool, constraint: Family) -> None:
        super().__init__(rows, at_a_time)
        self._held = constraint.system.empty()

    def fits(self, option: int, group: int, amount: float) -> bool:
        return self._held.can_add(option)

    def take(self, option: int, group: int, amount: float) -> None:
        self._held.add(option)

    def release(self, option: int, group: int, amount: float) -> None:
        self._held.remove(option)


Use = tuple[ResourceUsage, int, float]


class Usages:
    """A record of use for every upper limit. Those over the whole plan come first."""

    def __init__(self, problem: ScheduleProblem) -> None:
        size, lasts, held = len(problem.options), problem.duration > 0, set(problem.concurrent)
        self._usages: list[ResourceUsage] = []
        for one in (*problem.constraints, *problem.concurrent):
            if isinstance(one, Family):
                groups, none = one.groups, np.zeros(len(one.groups))
                rows = Matrix(groups.group, groups.members, none[groups.group], none, none, size)
                self._usages.append(SetUsage(rows, one in held, one))
            elif isinstance(one, GroupRows) and np.isfinite(one.ceiling).any():
                self._usages.append(ResourceUsage(one, one in held))
        counted = [lasts[usage.rows.column] | (not usage.at_a_time) for usage in self._usages]
        if problem.travel is not None:
            # An agent on the road is busy, even with a task of length 0.
            ones = np.ones(len(problem.options_of_agent))
            rows = Matrix(problem.agent, np.arange(size), np.ones(size), 0 * ones, ones, size)
            self._usages.append(ResourceUsage(rows, at_a_time=True))
            counted.append(np.ones(size, dtype=np.bool_))
        every = [usage.rows for usage in self._usages]
        kept = indices(np.concatenate([lasts[:0], *counted]))
        order, starts = by_group(joined(rows.column for rows in every)[kept], size)
        own, numbers = kept[order], np.repeat(np.arange(len(every)), [len(r.row) for r in every])
        # A view reads an array as fast as a list, in a quarter of the memory.
        self._starts, self._usage = starts.data, numbers[own].data
        self._group = joined(rows.row for rows in every)[own].data
        self._amount = np.concatenate([np.zeros(0), *(rows.amount for rows in every)])[own].data

    def of(self, option: int) -> list[Use]:
        """The usages that count the option, each with its group and its amount."""
        own = range(self._starts[option], self._starts[option + 1])
        return [(self._usages[self._usage[at]], self._group[at], self._amount[at]) for at in own]
