"""The model of a schedule."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from modelspec.arrays import Floats, indices, maxima
from modelspec.model.base import Model
from modelspec.model.columns import Groups
from modelspec.model.constraints import Constraint
from modelspec.model.digest import name_ids, rows_digest
from modelspec.model.numbers import TOLERANCE, show, slack
from modelspec.model.origin import Origin
from modelspec.model.schedule.clock import Clock
from modelspec.model.schedule.intervals import Intervals, Timetable
from modelspec.model.schedule.timing import Absences, Arcs, Events, TimedLevel, Travel


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ScheduleModel(Model, Intervals):
    """A model whose plan gives each chosen option a start.

    Times are by option, and `constraints` include that each task is chosen at most once. Events
    are already folded into `release`, `deadline` (inf if none) and `arcs`, which join tasks.
    `origins` has the lines of the statements about time, by keyword.
    """

    kind: ClassVar[str] = "schedule"

    levels: tuple[TimedLevel, ...]
    duration: Floats
    stated_release: Floats
    stated_deadline: Floats
    arcs: Arcs
    absences: Absences
    travel: Travel | None
    events: Events
    origins: Mapping[str, Origin]
    clock: Clock | None = None

    @cached_property
    def release(self) -> Floats:
        return np.maximum(self.stated_release, self.events.release[self.task])

    @cached_property
    def deadline(self) -> Floats:
        return np.minimum(self.stated_deadline, self.events.deadline[self.task])

    @cached_property
    def whole_plan(self) -> tuple[Constraint, ...]:
        """The constraints on which options are chosen, whenever they run."""
        return tuple(c for c in self.constraints if not c.at_a_time)

    def busy_until(self, plan: Timetable) -> Floats:
        """The ends less the tolerance, which never swallows a task, however late that starts."""
        ends, lengths = self.ends(plan), self.duration[plan.options]
        until = ends - np.minimum(slack(ends), lengths / 2)
        just_after = np.nextafter(plan.starts, np.inf)
        return np.where(lengths > TOLERANCE, np.maximum(until, just_after), plan.starts)

    def peaks(self, plan: Timetable, groups: Groups, amounts: Floats) -> Floats:
        """The most that each group holds at one time, given the amount of each member."""
        start, until = np.full((2, len(self.options)), np.nan)
        start[plan.options], until[plan.options] = plan.starts, self.busy_until(plan)
        held = indices(start[groups.members] < until[groups.members])
        options, group = groups.members[held], np.tile(groups.group[held], 2)
        order = np.lexsort((np.append(until[options], start[options]), group))
        loads = np.cumsum(np.append(-amounts[held], amounts[held])[order], dtype=np.longdouble)
        return maxima(group[order], loads.astype(np.float64), len(groups), 0.0)

    def objectives(self, plan: Timetable) -> tuple[float, ...]:
        ends = self.ends(plan)
        return tuple(level.value_at(plan.options, ends) for level in self.levels)

    def show_time(self, time: float) -> str:
        return show(time) if self.clock is None else self.clock.show(time)

    def _meaning(self) -> tuple[object, ...]:
        options, arcs, absences = self.options, self.arcs, self.absences
        tasks, agents = name_ids(options.entities("task")), name_ids(options.entities("agent"))
        return (
            [level.digest(options) for level in self.levels],
            rows_digest(options.ids, self.duration, self.release, self.deadline),
            rows_digest(tasks[arcs.before], tasks[arcs.after], arcs.lag),
            rows_digest(agents[absences.agent], absences.start, absences.end),
            self.travel and self.travel.digest(options),
        )
