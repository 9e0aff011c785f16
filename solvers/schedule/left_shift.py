"""The left shift: a plan's earliest exact times, keeping the order of tasks that do not overlap.

Tasks that overlap afterwards, and share a limit, overlapped before. So every limit `at a time` that
held still holds, even if the times that came in were rounded.
"""

from bisect import bisect_left
from collections import defaultdict

import numpy as np

from modelspec.arrays import indices
from modelspec.model.numbers import slack
from modelspec.model.schedule.intervals import Timetable

from .sequence import Sequence


def earliest_times(sequence: Sequence) -> Timetable:
    """The least times that keep the order, if any do. A maximum lag or a span can delay a task."""
    problem, waits = sequence.problem, _Waits(sequence)
    jumps = len(problem.absences) if problem.has_side_rules else 0
    # One pass does it, unless a rule or a tie points back in time.
    for _ in range(len(waits.starts) + jumps + 1):
        if not waits.settle():
            break
    return sequence.timetable(np.array(waits.starts, dtype=np.float64))


class _Waits:
    """What each row waits for: other rows directly, and those that have ended in its groups."""

    def __init__(self, sequence: Sequence) -> None:
        problem, plan, options = sequence.problem, sequence.rough, sequence.rough.options
        self._sequence, self._problem = sequence, problem
        self._durations = problem.duration[options].tolist()
        self._calendars = problem.calendar[options].tolist()
        self._rough_starts, self._rough_ends = plan.starts.tolist(), sequence.ends.tolist()
        self._order = np.lexsort((sequence.ends, plan.starts)).tolist()
        self._after: defaultdict[int, list[tuple[int, float]]] = defaultdict(list)
        for first, row, gap in zip(*(own.tolist() for own in sequence.links), strict=True):
            self._after[row].append((first, gap))
        self._not_before: defaultdict[int, list[int]] = defaultdict(list)
        for first, row in zip(*(own.tolist() for own in sequence.start_links), strict=True):
            self._not_before[row].append(first)
        self._pauses = {
            row: [own.tolist() for own in problem.stretches(options[row])]
            for row in indices(problem.pausable[options]).tolist()
        }
        self._crews = {row: crew for crew in sequence.crews for row in crew}
        self.starts: list[float] = sequence.earliest.tolist()
        self._ends = [start + own for start, own in zip(self.starts, self._durations, strict=True)]
        self._latest = (problem.deadline[options] + slack(problem.horizon)).clip(
            max=2 * problem.horizon
        )
        self._groups_of: defaultdict[int, list[int]] = defaultdict(list)
        self._by_end = [rows.tolist() for rows in sequence.users]
        for group, rows in enumerate(self._by_end):
            for row in rows:
                self._groups_of[row].append(group)

    def settle(self) -> bool:
        """Move each row past what it waits for. Returns whether another pass could move any."""
        starts, ends, rough_ends = self.starts, self._ends, self._rough_ends
        ended, clear = [0] * len(self._by_end), [0.0] * len(self._by_end)
        placed, looked_ahead, moved = set(), bool(self._crews or self._not_before), False
        for row in self._order:
            start, began = starts[row], self._rough_starts[row]
            for first, gap in self._after.get(row, ()):
                start = max(start, ends[first] + gap)
                looked_ahead = looked_ahead or first not in placed
            for first in self._not_before.get(row, ()):
                start = max(start, starts[first])
            for group in self._groups_of.get(row, ()):
                by_end = self._by_end[group]
                while (first := by_end[ended[group]]) in placed and rough_ends[first] <= began:
                    clear[group] = max(clear[group], ends[first])
                    ended[group] += 1
                start = max(start, clear[group])
            moved = self._start(row, start) or moved
            placed.add(row)
        if self._problem.has_side_rules:
            return bool(np.all(ends <= self._latest)) and (self._pull() or (moved and looked_ahead))
        return moved and looked_ahead

    def _start(self, row: int, start: float) -> bool:
        """Start a row and its crew as soon as they can from then. Returns whether that is later."""
        crew, tried = self._crews.get(row, (row,)), -1.0
        start = max(start, *(self.starts[member] for member in crew))
        while tried < start:
            tried = start
            for member in crew:
                start, length = self._fit(member, start)
                self._ends[member] = start + length
            if len(crew) == 1:
                break
        moved = any(start > self.starts[member] for member in crew)
        for member in crew:
            self.starts[member] = start
        return moved

    def _fit(self, row: int, start: float) -> tuple[float, float]:
        """The first start from this one on that the row's absences allow, and its length there."""
        if row in self._pauses:
            first, last, length = self._pauses[row]
            stretch = bisect_left(last, start - slack(start))
            return max(start, first[stretch]), length[stretch]
        duration = self._durations[row]
        return self._problem.absences.clear_from(self._calendars[row], start, duration), duration

    def _pull(self) -> bool:
        """Delay what starts too long before something else. Returns whether anything was."""
        starts, ends, moved = self.starts, self._ends, False
        for crew, row, lag in self._sequence.maximum_lags:
            if _is_short(max(ends[member] for member in crew), end := starts[row] - lag):
                moved |= self._start(crew[0], min(self._start_for(one, end) for one in crew))
        for rows, leads, tails, most in self._sequence.spans:
            begin = max(ends[row] + tail for row, tail in zip(rows, tails, strict=True)) - most
            for row, lead in zip(rows, leads, strict=True):
                if _is_short(starts[row], begin + lead):
                    moved |= self._start(row, begin + lead)
        return moved

    def _start_for(self, row: int, end: float) -> float:
        """The first start from which the row ends no sooner than this."""
        if row not in self._pauses:
            return end - float(self._durations[row])
        first, last, length = self._pauses[row]
        stretch = bisect_left(range(len(last)), end - slack(end), key=lambda k: last[k] + length[k])
        return float(max(first[stretch], end - length[stretch]))


def _is_short(time: float, needed: float) -> bool:
    return time < needed - slack(needed) / 10
