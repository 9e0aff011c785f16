"""Options as optional intervals, and the plans that place them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices, least_by_group, mask_of, split_by_group
from modelspec.model.columns import Frozen, Groups, Options
from modelspec.model.schedule.calendar import Absences
from modelspec.model.schedule.timing import Travel


@dataclass(frozen=True, eq=False)
class Timetable(Frozen):
    """A plan: the chosen options and their starts.

    Their order matters only for travel between an agent's tasks of length 0 at one time.
    """

    options: Ints
    starts: Floats


class Intervals:
    """Options that each take a `duration`, indexed by task and by agent.

    `calendar` is the agent whose absences bind each option, or -1. A `pausable` option stops for
    them, and any other avoids them.
    """

    options: Options
    duration: Floats
    absences: Absences
    calendar: Ints
    pausable: Mask
    travel: Travel | None

    @property
    def task(self) -> Ints:
        return self.options.codes("task")

    @cached_property
    def agent(self) -> Ints:
        """Each option's agent, or -1 if the model has none."""
        return self.options.codes("agent")

    @property
    def task_count(self) -> int:
        return len(self.options.entities("task"))

    @cached_property
    def options_of_task(self) -> list[Ints]:
        return split_by_group(self.task, self.task_count)

    @cached_property
    def options_of_agent(self) -> list[Ints]:
        count = len(self.options.entities("agent"))
        return split_by_group(self.agent, count) if count else []

    def ends(self, plan: Timetable) -> Floats:
        ends = plan.starts + self.duration[plan.options]
        if len(rows := indices(self.pausable[plan.options])):
            own = plan.options[rows]
            ends[rows] = self.absences.finish(
                self.calendar[own], plan.starts[rows], self.duration[own]
            )
        return ends

    @cached_property
    def avoiding(self) -> dict[int, Ints]:
        """For each agent that is ever away, the options that must not overlap its absences."""
        bound = indices((self.duration > 0) & (self.calendar >= 0) & ~self.pausable)
        count = max(self.absences.by_agent, default=-1) + 1
        own = split_by_group(self.calendar[bound], count)
        return {agent: bound[own[agent]] for agent in self.absences.by_agent}

    def routes(self, plan: Timetable) -> tuple[Ints, Ints]:
        """The plan's rows by agent and then by time, and the row before each on its agent, or -1."""
        agents = self.agent[plan.options]
        rows = np.lexsort((plan.starts + self.duration[plan.options] / 2, agents))
        follows = np.diff(agents[rows], prepend=-2) == 0
        return rows, np.where(follows, np.roll(rows, 1), -1)

    def previous_options(self, plan: Timetable) -> Ints:
        """For each option, the one before it on its agent in this plan, or -1."""
        rows, before = self.routes(plan)
        previous = np.full(len(self.options), -1, dtype=np.int64)
        previous[plan.options[rows]] = np.where(before >= 0, plan.options[before], -1)
        return previous


@dataclass(frozen=True, eq=False)
class Placement:
    """A plan with all that rules and costs read of it. The arrays have an entry for each row."""

    intervals: Intervals
    plan: Timetable

    @property
    def options(self) -> Ints:
        return self.plan.options

    @property
    def starts(self) -> Floats:
        return self.plan.starts

    @cached_property
    def ends(self) -> Floats:
        return self.intervals.ends(self.plan)

    @cached_property
    def tasks(self) -> Ints:
        return self.intervals.task[self.options]

    @cached_property
    def chosen(self) -> Mask:
        return mask_of(self.options, len(self.intervals.options))

    @cached_property
    def row_of(self) -> Ints:
        """Each option's row, or -1."""
        rows = np.full(len(self.intervals.options), -1, dtype=np.int64)
        rows[self.options] = np.arange(len(self.options))
        return rows

    @cached_property
    def ending_row(self) -> Ints:
        """For each task, the row with which it ends, or -1."""
        rows = np.full(self.intervals.task_count, -1, dtype=np.int64)
        last = least_by_group(self.tasks, -self.ends)
        rows[self.tasks[last]] = last
        return rows

    @cached_property
    def before(self) -> Ints:
        """The row before each on its agent's route, or -1."""
        found = np.empty(len(self.options), dtype=np.int64)
        rows, before = self.intervals.routes(self.plan)
        found[rows] = before
        return found

    @cached_property
    def is_last(self) -> Mask:
        return ~mask_of(self.before[self.before >= 0], len(self.options))

    def trips_in(self, travel: Travel) -> Floats:
        onward = travel.between(self.tasks[self.before], self.options)
        return np.where(self.before >= 0, onward, travel.first[self.options])

    def trips_home(self, travel: Travel | None) -> Floats:
        """The last trip for each agent's last row, and 0 for the others."""
        if travel is None or travel.last is None:
            return np.zeros(len(self.options))
        return travel.last[self.options] * self.is_last

    def among(self, groups: Groups) -> tuple[Ints, Ints]:
        """The positions of the groups' chosen members, and their rows."""
        rows = self.row_of[groups.members]
        return indices(rows >= 0), rows[rows >= 0]
