"""The model of a schedule."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from modelspec.arrays import Floats, Mask, indices, maxima
from modelspec.model.base import Model
from modelspec.model.columns import Groups
from modelspec.model.constraints import Constraint
from modelspec.model.digest import name_ids, rows_digest
from modelspec.model.numbers import TOLERANCE, show, slack
from modelspec.model.origin import Origin
from modelspec.model.schedule.calendar import Calendar
from modelspec.model.schedule.clock import Clock
from modelspec.model.schedule.costs import Excess, TimedLevel, TripCost
from modelspec.model.schedule.intervals import Intervals, Placement, Timetable
from modelspec.model.schedule.rules import Kept, TimedRule, TripLimit
from modelspec.model.schedule.timing import Arcs, Events, Travel


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ScheduleModel(Model, Intervals):
    """A model whose plan gives each chosen option a start.

    Times are by option. Unless there are `crews`, `constraints` include that each task is chosen at
    most once. The stated times give way to those of a hard `keep`, whose options are `exempt` from
    absences. Events are folded into `release`, `deadline` (inf if none) and `arcs`, which join tasks.
    `return_by` is by agent, if they return. `origins` has the lines of the statements about time.
    """

    kind: ClassVar[str] = "schedule"

    levels: tuple[TimedLevel, ...]
    stated_duration: Floats
    stated_release: Floats
    stated_deadline: Floats
    stated_absences: Calendar
    stated_travel: Travel | None
    may_pause: Mask
    exempt: Mask
    crews: bool
    return_by: Floats | None
    arcs: Arcs
    events: Events
    origins: Mapping[str, Origin]
    clock: Clock | None = None

    def __post_init__(self) -> None:
        kept_start, kept_end = self.kept_times
        is_kept, spans = ~np.isnan(kept_start), self.stated_absences
        own = self.agent if len(self.options.entities("agent")) else np.zeros_like(self.agent)
        duration = np.where(np.isnan(kept_end), self.stated_duration, kept_end - kept_start)
        pauses = self.may_pause & (duration > 0) & np.isin(own, spans.agent)
        absences = spans.until(reach := self._calendar_reach)
        if len(paused := indices(pauses & is_kept & np.isnan(kept_end))):
            work = own[paused], kept_start[paused], duration[paused]
            # Such a task may run past every deadline.
            while (ends := absences.finish(*work)).max() > reach and spans.can_reach(
                2 * ends.max()
            ):
                absences = spans.until(reach := 2 * float(ends.max()))
            duration[paused] = ends - kept_start[paused]
        pausable = pauses & ~is_kept
        calendar = np.where((self.exempt & ~pausable) | ~np.isin(own, spans.agent), -1, own)
        travel = self.stated_travel
        if travel is None and self._reads_trips:
            travel = Travel.instant(self.task_count, len(self.options))
        derived = {"duration": duration, "absences": absences, "travel": travel}
        vars(self).update(derived, pausable=pausable, calendar=calendar)
        super().__post_init__()

    @cached_property
    def kept_times(self) -> Floats:
        """The start and the end that a hard `keep` gives each option, or NaN."""
        times = np.full((2, len(self.options)), np.nan)
        for kept in (one for one in self.constraints if isinstance(one, Kept)):
            own = (kept.lower > 0)[kept.groups.group]
            stated = np.array([kept.start, kept.end])[:, kept.groups.group[own]]
            times[:, kept.groups.members[own]] = np.fmax(times[:, kept.groups.members[own]], stated)
        return times

    @property
    def _calendar_reach(self) -> float:
        """How far absences must be repeated. Only an edit of the model leaves an option no deadline."""
        spans, deadline = self.stated_absences, self.stated_deadline
        reach = float(deadline.max(initial=0.0, where=np.isfinite(deadline)))
        if spans.repeats.any() and np.isinf(deadline[np.isnan(self.kept_times[0])]).any():
            each = spans.period[spans.repeats].max() + self.stated_duration.max()
            further = reach + self.stated_release.max() + (self.task_count + 2) * each
            reach = float(further) if spans.can_reach(further) else reach
        return reach

    @property
    def _reads_trips(self) -> bool:
        terms = [term for level in self.levels for term in level.timed]
        rules = [*self.constraints, *(term.rule for term in terms if isinstance(term, Excess))]
        is_read = any(isinstance(one, TripLimit | TripCost) for one in (*terms, *rules))
        return is_read or self.return_by is not None

    @cached_property
    def own_release(self) -> Floats:
        """The releases, events apart."""
        return np.asarray(np.fmax(self.stated_release, self.kept_times[0]))

    @cached_property
    def release(self) -> Floats:
        return np.maximum(self.own_release, self.events.release[self.task])

    @cached_property
    def deadline(self) -> Floats:
        own: Floats = np.fmin(self.stated_deadline, self.kept_times[0] + self.duration)
        return np.minimum(own, self.events.deadline[self.task])

    @property
    def maximum_lags(self) -> Arcs:
        return self.events.links.maximum_lags

    @cached_property
    def whole_plan(self) -> tuple[Constraint, ...]:
        """The constraints on which options are chosen, whenever they run."""
        return tuple(c for c in self.constraints if not (c.at_a_time or isinstance(c, TimedRule)))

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
        placed = Placement(self, plan)
        return tuple(level.value_at(placed) for level in self.levels)

    def show_time(self, time: float) -> str:
        return show(time) if self.clock is None else self.clock.show(time)

    def _meaning(self) -> tuple[object, ...]:
        options, arcs, absences = self.options, self.arcs, self.absences
        tasks = name_ids(options.entities("task"))
        agents, lags = name_ids(options.entities("agent") or [""]), self.maximum_lags
        # A model with none of these has the fingerprint that it had before they existed.
        more = {
            "crews": self.crews,
            "within": rows_digest(tasks[lags.before], tasks[lags.after], lags.lag),
            "pausable": rows_digest(options.ids[self.pausable]),
            "exempt": rows_digest(options.ids[self.exempt]),
            "return": self.return_by is not None and rows_digest(agents, self.return_by),
        }
        return (
            [level.digest(options) for level in self.levels],
            rows_digest(options.ids, self.duration, self.release, self.deadline),
            rows_digest(tasks[arcs.before], tasks[arcs.after], arcs.lag),
            rows_digest(agents[absences.agent], absences.start, absences.end),
            self.travel and self.travel.digest(options),
            *(entry for entry in more.items() if entry[1]),
        )
