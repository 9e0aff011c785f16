"""The left shift: a plan's earliest exact times, keeping the order of tasks that do not overlap.

Tasks that overlap afterwards, and share a limit, overlapped before. So every limit `at a time` that
held still holds, even if the times that came in were rounded.
"""

from collections import defaultdict

import numpy as np

from modelspec.arrays import Floats, Ints, indices, split_by_group
from modelspec.model.numbers import slack
from modelspec.model.schedule.intervals import Timetable
from modelspec.reductions.schedule import ScheduleProblem


def left_shifted(
    problem: ScheduleProblem,
    plan: Timetable,
    ends: Floats | None = None,
    legs: tuple[Ints, Ints] | None = None,
) -> Timetable:
    """The semi-active plan. `ends` are its rough ends, and `legs` join each agent's options."""
    size = len(plan.options)
    previous = np.full(size, -1, dtype=np.int64)
    if legs is not None:
        before, rows = problem.rows_by_task(plan)[problem.task[np.array(legs)]]
        previous[rows] = before
    elif problem.travel is not None:
        rows, before = problem.routes(plan)
        previous[rows] = before
    ends = problem.ends(plan) - slack(problem.ends(plan)) / 10 if ends is None else ends
    waits = _Waits(problem, plan, np.maximum(ends, plan.starts), previous)
    # One pass does it, unless a negative lag or a tie points back in time.
    for _ in range(size + 1):
        if not waits.settle():
            break
    order = np.argsort(stop_numbers(previous), kind="stable")
    return Timetable(plan.options[order], np.array(waits.starts, dtype=np.float64)[order])


def stop_numbers(previous: Ints) -> Ints:
    """How many stops come before each, given the one just before it or -1."""
    following = {before: row for row, before in enumerate(previous.tolist()) if before >= 0}
    numbers = np.zeros(len(previous), dtype=np.int64)
    for row in indices(previous < 0).tolist():
        while row in following:
            numbers[following[row]] = numbers[row] + 1
            row = following[row]
    return numbers


class _Waits:
    """What each row waits for: other rows directly, and those that have ended in its groups."""

    def __init__(
        self, problem: ScheduleProblem, plan: Timetable, ends: Floats, previous: Ints
    ) -> None:
        options, self._problem = plan.options, problem
        self._durations = problem.duration[options].tolist()
        self._agents = problem.agent[options].tolist()
        self._rough_starts, self._rough_ends = plan.starts.tolist(), ends.tolist()
        self._order = np.lexsort((ends, plan.starts)).tolist()
        self._after: defaultdict[int, list[tuple[int, float]]] = defaultdict(list)
        earliest = problem.release[options]
        if (travel := problem.travel) is not None:
            earliest = np.maximum(earliest, np.where(previous < 0, travel.first[options], 0.0))
            rows = indices(previous >= 0)
            trips = travel.between(problem.task[options[previous[rows]]], options[rows])
            self._link(previous[rows], rows, trips)
        row_of = problem.rows_by_task(plan)
        before, after = row_of[problem.arcs.before], row_of[problem.arcs.after]
        both = (before >= 0) & (after >= 0)
        self._link(before[both], after[both], problem.arcs.lag[both])
        self.starts: list[float] = earliest.tolist()
        self._groups_of: defaultdict[int, list[int]] = defaultdict(list)
        self._by_end: list[list[int]] = []
        self._join_groups(options, ends)

    def _link(self, before: Ints, after: Ints, gaps: Floats) -> None:
        for first, row, gap in zip(before.tolist(), after.tolist(), gaps.tolist(), strict=True):
            self._after[row].append((first, gap))

    def _join_groups(self, options: Ints, ends: Floats) -> None:
        problem = self._problem
        rows = np.array(self._order, dtype=np.int64)
        rows = rows[np.argsort(ends[rows], kind="stable")]
        rows = rows[problem.duration[options[rows]] > 0]
        place = np.full(len(problem.options), -1)
        place[options[rows]] = np.arange(len(rows))
        for groups in (constraint.groups for constraint in problem.concurrent):
            held = indices(place[groups.members] >= 0)
            places = place[groups.members[held]]
            for positions in split_by_group(groups.group[held], len(groups)):
                own = np.sort(places[positions])
                self._by_end.append(rows[own].tolist())
                for row in self._by_end[-1]:
                    self._groups_of[row].append(len(self._by_end) - 1)

    def settle(self) -> bool:
        """Move each row past what it waits for. Returns whether another pass could move any."""
        starts, durations, absences = self.starts, self._durations, self._problem.absences
        ended, clear = [0] * len(self._by_end), [0.0] * len(self._by_end)
        placed, looked_ahead, moved, rough_ends = set(), False, False, self._rough_ends
        for row in self._order:
            start, began = starts[row], self._rough_starts[row]
            for first, gap in self._after.get(row, ()):
                start = max(start, starts[first] + durations[first] + gap)
                looked_ahead = looked_ahead or first not in placed
            for group in self._groups_of.get(row, ()):
                by_end = self._by_end[group]
                while (first := by_end[ended[group]]) in placed and rough_ends[first] <= began:
                    clear[group] = max(clear[group], starts[first] + durations[first])
                    ended[group] += 1
                start = max(start, clear[group])
            start = absences.clear_from(self._agents[row], start, durations[row])
            moved, starts[row] = moved or start > starts[row], start
            placed.add(row)
        return moved and looked_ahead
