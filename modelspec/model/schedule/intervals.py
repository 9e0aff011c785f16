"""Options as optional intervals, and the plans that place them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modelspec.arrays import Floats, Ints, split_by_group
from modelspec.model.columns import Frozen, Options


@dataclass(frozen=True, eq=False)
class Timetable(Frozen):
    """A plan: the chosen options and their starts.

    Their order matters only for travel between an agent's tasks of length 0 at one time.
    """

    options: Ints
    starts: Floats


class Intervals:
    """Options that each take a `duration`, indexed by task and by agent."""

    options: Options
    duration: Floats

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
        return plan.starts + self.duration[plan.options]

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

    def rows_by_task(self, plan: Timetable) -> Ints:
        """Each task's row in the plan, or -1."""
        row_of = np.full(self.task_count, -1, dtype=np.int64)
        row_of[self.task[plan.options]] = np.arange(len(plan.options))
        return row_of
