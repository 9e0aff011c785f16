"""The meaning of a schedule's rules: everything that a timetable can do wrong."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np

from modelspec.arrays import Floats, Ints, indices, mask_of, maxima, split_by_group
from modelspec.model.constraints import Constraint, Independence, Limit
from modelspec.model.numbers import slack
from modelspec.model.origin import Origin, Violation
from modelspec.model.schedule.intervals import Placement, Timetable
from modelspec.model.schedule.model import ScheduleModel
from modelspec.model.schedule.rules import Kept, under
from modelspec.model.schedule.timing import Arcs

_MOST_OF_A_KIND = 100


def violations(model: ScheduleModel, plan: Timetable) -> list[Violation]:
    placed = Placement(model, plan)
    rules = (under(one, placed) for one in model.constraints if not one.at_a_time)
    found = [one for rule in rules for one in rule.violations(placed.chosen)]
    timing = _Timing(model, placed)
    checks = [timing.windows(), timing.crews(), timing.precedences(), timing.maximum_lags()]
    checks += [timing.absences(), timing.trips(), timing.returns()]
    checks += [timing.overloads(c) for c in model.constraints if c.at_a_time]
    return found + [one for check in checks for one in islice(check, _MOST_OF_A_KIND)]


class _Timing:
    """The checks of one plan's times, each of which yields its violations."""

    def __init__(self, model: ScheduleModel, placed: Placement) -> None:
        self._model, self._placed, self._plan = model, placed, placed.plan
        self._options, self._starts, self._ends = placed.options, placed.starts, placed.ends

    def _name(self, row: int) -> str:
        return self._model.options.describe(int(self._options[row]))

    def _starts_early(self, row: int, why: str) -> str:
        return f"{self._name(row)} starts at {self._model.show_time(self._starts[row])}, {why}"

    def _window_origin(self, row: int, keyword: str, by_event: bool) -> Origin | None:
        model, option = self._model, self._options[row]
        if by_event or np.isnan(model.kept_times[0, option]):
            return model.origins.get("events" if by_event else keyword)
        keeps = (one for one in model.constraints if isinstance(one, Kept))
        return next(one.origin for one in keeps if option in one.groups.members)

    def windows(self) -> Iterator[Violation]:
        model, at = self._model, self._model.show_time
        release, deadline = model.release[self._options], model.deadline[self._options]
        for row in indices(self._starts < release - slack(release)).tolist():
            by_event = release[row] > model.own_release[self._options[row]]
            origin = self._window_origin(row, "release", by_event) if release[row] else None
            why = f"but it cannot start before {at(release[row])}"
            yield Violation(self._starts_early(row, why), origin)
        for row in indices(self._ends > deadline + slack(deadline)).tolist():
            by_event = deadline[row] == model.events.deadline[self._placed.tasks[row]]
            by_event &= deadline[row] < model.stated_deadline[self._options[row]]
            yield Violation(
                f"{self._name(row)} ends at {at(self._ends[row])}, but it must end by "
                f"{at(deadline[row])}",
                self._window_origin(row, "deadline", by_event),
            )

    def crews(self) -> Iterator[Violation]:
        if not self._model.crews:
            return
        tasks = self._placed.tasks
        latest = maxima(tasks, self._starts, self._model.task_count)[tasks]
        for row in indices(self._starts < latest - slack(latest)).tolist():
            why = f"but others of its crew start at {self._model.show_time(latest[row])}"
            yield Violation(self._starts_early(row, why), self._model.origins["crews"])

    def _links(self, arcs: Arcs) -> tuple[Ints, Ints, Ints, Floats]:
        """The arcs between tasks that are done, the rows of those, and the end plus the lag."""
        row_of = self._placed.ending_row
        both = indices((row_of[arcs.before] >= 0) & (row_of[arcs.after] >= 0))
        before, after = row_of[arcs.before[both]], row_of[arcs.after[both]]
        return both, before, after, self._ends[before] + arcs.lag[both]

    def precedences(self) -> Iterator[Violation]:
        model, arcs = self._model, self._model.arcs
        both, before, after, ready = self._links(arcs)
        for arc in indices(self._starts[after] < ready - slack(ready)).tolist():
            why = f"but it must wait for {self._name(before[arc])} until "
            yield Violation(
                self._starts_early(after[arc], why + model.show_time(ready[arc])),
                arcs.origins[arcs.stated[both[arc]]],
            )

    def maximum_lags(self) -> Iterator[Violation]:
        model, arcs = self._model, self._model.maximum_lags
        both, before, after, latest = self._links(arcs)
        for arc in indices(self._starts[after] > latest + slack(latest)).tolist():
            why = f"but it must follow {self._name(before[arc])} by "
            yield Violation(
                self._starts_early(after[arc], why + model.show_time(latest[arc])),
                arcs.origins[arcs.stated[both[arc]]],
            )

    def absences(self) -> Iterator[Violation]:
        model, at = self._model, self._model.show_time
        if not len(model.absences):
            return
        bound = indices((model.calendar >= 0)[self._options] & (model.duration[self._options] > 0))
        own = split_by_group(model.calendar[self._options[bound]], max(model.absences.by_agent) + 1)
        for agent, spans in model.absences.by_agent.items():
            rows = bound[own[agent]]
            starts, ends = np.append(spans[0], np.inf), np.array(spans[1])
            # The first absence that is not over when the task starts.
            span = np.searchsorted(ends - slack(ends), self._starts[rows], side="right")
            overlaps = self._ends[rows] > (starts + slack(starts))[span]
            begins_away = self._starts[rows] >= starts[span] - slack(np.append(ends, 0.0))[span]
            is_hit = np.where(model.pausable[self._options[rows]], begins_away, overlaps)
            for hit in indices(is_hit).tolist():
                row = rows[hit]
                yield Violation(
                    f"{self._name(row)} runs from {at(self._starts[row])} to {at(self._ends[row])}, "
                    f"but its agent is away from {at(starts[span[hit]])} to {at(ends[span[hit]])}",
                    model.origins["unavailable"],
                )

    def trips(self) -> Iterator[Violation]:
        model, travel = self._model, self._model.travel
        if travel is None:
            return
        before = self._placed.before
        arrival = np.where(before >= 0, self._ends[before], 0.0) + self._placed.trips_in(travel)
        rows = model.routes(self._plan)[0]
        for row in rows[(self._starts < arrival - slack(arrival))[rows]].tolist():
            coming = f" from {self._name(before[row])}" if before[row] >= 0 else ""
            why = f"but its agent arrives{coming} at {model.show_time(arrival[row])}"
            yield Violation(self._starts_early(row, why), model.origins["travel"])

    def returns(self) -> Iterator[Violation]:
        model, at = self._model, self._model.show_time
        if model.return_by is None:
            return
        home = self._ends + self._placed.trips_home(model.travel)
        latest = model.return_by[model.agent[self._options]]
        for row in indices(self._placed.is_last & (home > latest + slack(latest))).tolist():
            yield Violation(
                f"after {self._name(row)} its agent is back at {at(home[row])}, but it must be "
                f"back by {at(latest[row])}",
                model.origins["return"],
            )

    @cached_property
    def _busy(self) -> tuple[Floats, Ints]:
        """Until when each row holds what it uses; and each option's row, if it holds it at all."""
        until, row_of = self._model.busy_until(self._plan), np.full(len(self._model.options), -1)
        rows = indices(self._starts < until)
        row_of[self._options[rows]] = rows
        return until, row_of

    def overloads(self, constraint: Constraint) -> Iterator[Violation]:
        """The first instant at which each group holds too much."""
        until, row_of = self._busy
        held = row_of[constraint.groups.members]
        position = indices(held >= 0)
        position = position[held[position].argsort()]
        rows, group = held[position], constraint.groups.group[position]
        # Step 2r is the start of rows[r], and step 2r + 1 its end, which goes first on a tie.
        times = np.column_stack([self._starts[rows], until[rows]]).ravel()
        steps = np.lexsort((np.tile([1, 0], len(rows)), times, np.repeat(group, 2)))
        if isinstance(constraint, Limit):
            amounts = constraint.amounts[position]
            suspects = _overfull(constraint, steps, amounts, group)
        elif isinstance(constraint, Independence):
            suspects = _dependent(constraint, steps, self._options[rows], group)
        else:
            suspects = iter((steps[steps % 2 == 0] // 2).tolist())
        reported = set()
        for suspect in suspects:
            if group[suspect] not in reported:
                time = self._starts[rows[suspect]]
                running = (group == group[suspect]) & (times[::2] <= time) & (time < times[1::2])
                for found in self._at_instant(constraint, rows[running], time):
                    reported.add(group[suspect])
                    yield found

    def _at_instant(self, constraint: Constraint, rows: Ints, time: float) -> Iterator[Violation]:
        model, running = self._model, self._options[rows]
        for found in constraint.violations(mask_of(running, len(model.options))):
            message = found.message.replace(" chosen,", " are running,")
            if isinstance(constraint, Limit):
                message += f": {model.options.describe_all(running.tolist())}"
            yield replace(found, message=f"at {model.show_time(time)}, {message}")


def _overfull(limit: Limit, steps: Ints, amounts: Floats, group: Ints) -> Iterator[int]:
    """The rows at whose start the running total, with its rounding error, may pass the ceiling."""
    rows, starting = steps // 2, steps % 2 == 0
    changes = np.where(starting, amounts[rows], -amounts[rows])
    load, sizes = np.cumsum(changes, dtype=np.longdouble), np.abs(changes).sum()
    error = 0.0 if limit.whole and sizes < 2**52 else 2 * np.finfo(np.longdouble).eps * sizes
    over = starting & (load + error * np.sqrt(len(steps)) > limit.ceiling[group[rows]])
    yield from rows[over].tolist()


def _dependent(constraint: Independence, steps: Ints, options: Ints, group: Ints) -> Iterator[int]:
    held, broken = constraint.family.empty(), set()
    for step in steps.tolist():
        row, ends = divmod(step, 2)
        if group[row] in broken:
            continue
        if ends:
            held.remove(int(options[row]))
        elif not held.try_add(int(options[row])):
            broken.add(group[row])
            yield row
