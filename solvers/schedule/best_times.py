"""The best times for a given order: the earliest, or else those of a linear program.

Where it can pay to wait, each row keeps the stretch between absences that it has in the rough plan,
and each that is on time stays so. What is left is difference constraints with convex costs.
"""

from functools import partial

import numpy as np

from modelspec.arrays import Floats, Ints, indices, joined, least_by_group, maxima, minima, ranges
from modelspec.model.numbers import slack
from modelspec.model.schedule.costs import Deviation, Excess, TimedTerm
from modelspec.model.schedule.intervals import Timetable
from modelspec.model.schedule.rules import SpanLimit

from ..common.milp.expressions import Expressions, Variables, add_rows
from ..common.milp.program import Gain, Program
from .left_shift import earliest_times
from .sequence import Sequence

_MOST_SECONDS = 5.0


def best_times(sequence: Sequence) -> Timetable:
    """The plan with the sequence's order and the least costs. It breaks a rule if no times do."""
    problem, earliest = sequence.problem, earliest_times(sequence)
    if problem.is_regular or not len(earliest.options):
        return earliest
    plans = [_TimingLp(sequence).solve(), earliest]
    if plans[0] is None and problem.is_feasible(earliest):
        plans[0] = _TimingLp(Sequence(problem, earliest)).solve()
    if problem.pausable.any():
        # The program's optimum may lie off the step, and be worse once it is rounded.
        plans.append(sequence.timetable(_on_step(sequence.rough.starts, problem.time_step)))
    signs = np.array([-level.sign for level in problem.levels])
    feasible = (plan for plan in plans if plan is not None and problem.is_feasible(plan))
    return min(
        feasible,
        key=lambda plan: [float(f"{cost:.11g}") for cost in signs * problem.objectives(plan)],
        default=earliest,
    )


def _on_step(times: Floats, step: float | None) -> Floats:
    return times if step is None else np.rint(times / step) * step


class _TimingLp:
    """A column for the start of each task, counted from `base`. Each row has a fixed length."""

    def __init__(self, sequence: Sequence) -> None:
        self._sequence, self._problem = sequence, (problem := sequence.problem)
        self._options, self._base = sequence.rough.options, problem.origin
        self._program = Program()
        self._add = partial(add_rows, self._program, "order")
        self._length, lower, upper = self._windows()
        tasks, task = np.unique(sequence.placed.tasks, return_inverse=True)
        self._ending = least_by_group(task, -self._length)
        upper = self._while_on_time(upper)
        lower, upper = maxima(task, lower, len(tasks)), minima(task, upper, len(tasks))
        upper = np.where(upper > lower - slack(lower), np.maximum(upper, lower), upper)
        self._start = self._columns(len(tasks), lower - self._base, upper - self._base)[task]
        self._add_order()
        for rule in problem.span_limits:
            spans, is_used = self._spans(rule)
            self._add(spans <= np.where(is_used, rule.upper, np.inf))

    def _columns(self, count: int, lower: Floats | float, upper: Floats | float) -> Variables:
        return Variables(self._program.add_columns("time", count, lower, upper, integer=False))

    def _windows(self) -> tuple[Floats, Floats, Floats]:
        """Each row's length, and its first and last start."""
        problem, sequence, options = self._problem, self._sequence, self._options
        length, starts = problem.duration[options], sequence.rough.starts
        lower, upper = sequence.earliest, np.full(len(options), np.inf)
        for row in indices((problem.calendar[options] >= 0) & (length > 0)).tolist():
            if problem.pausable[option := options[row]]:
                first, last, lengths = problem.stretches(option)
                own = np.searchsorted(last, starts[row] - (problem.time_step or 0.0) / 2)
                opens, upper[row], length[row] = first[own], last[own], lengths[own]
            else:
                leaves, returns = problem.absences.by_agent.get(problem.calendar[option], ([], []))
                own = np.searchsorted(leaves, starts[row] + length[row] / 2)
                opens, upper[row] = [0.0, *returns][own], [*leaves, np.inf][own] - length[row]
            lower[row] = max(lower[row], opens)
        latest = problem.deadline[options]
        if problem.return_by is not None and problem.travel is not None:
            home = problem.travel.home[options] * sequence.is_last
            latest = np.minimum(latest, problem.return_by[problem.agent[options]] - home)
        return length, lower, np.minimum(upper, latest - length)

    def _while_on_time(self, upper: Floats) -> Floats:
        sequence = self._sequence
        for term in self._problem.costs:
            if isinstance(term, Deviation) and term.shape == "tardy":
                rows, offset = self._moments(term)
                last = term.due[self._options[rows]] - offset
                on_time = sequence.rough.starts[rows] <= last + slack(last) + sequence.noise
                upper[rows[on_time]] = np.minimum(upper[rows], last)[on_time]
        return upper

    def _moments(self, term: Deviation) -> tuple[Ints, Floats]:
        """The rows that a term counts, and how long after its start the moment of each comes."""
        offset, travel = self._length * (term.moment != "start"), self._problem.travel
        if term.moment == "home" and travel is not None:
            offset = offset + travel.home[self._options] * self._sequence.is_last
        rows = self._ending if term.by_task else np.arange(len(offset))
        rows = rows[term.weight[self._options[rows]] > 0]
        return rows, offset[rows]

    def _add_order(self) -> None:
        sequence, start, length = self._sequence, self._start, self._length
        before, after, gap = sequence.links
        self._add(start[after] - start[before] >= length[before] + gap)
        before, after = sequence.start_links
        self._add(start[after] - start[before] >= 0)
        pairs = [self._apart(rows) for rows in sequence.users if len(rows) > 1]
        before, after = joined(pair[0] for pair in pairs), joined(pair[1] for pair in pairs)
        self._add(start[after] - start[before] >= length[before])
        if lags := sequence.maximum_lags:
            before = np.array([crew[length[crew].argmax()] for crew, _, _ in lags])
            after, most = np.array([lag[1] for lag in lags]), np.array([lag[2] for lag in lags])
            self._add(start[after] - start[before] <= length[before] + most)

    def _apart(self, rows: Ints) -> tuple[Ints, Ints]:
        """The pairs of a resource's users of which one ends before the other, with none between."""
        starts, ends = self._sequence.rough.starts[rows], self._sequence.ends[rows]
        over = np.minimum(np.searchsorted(ends, starts, side="right"), np.arange(len(rows)))
        latest = np.append(-np.inf, np.maximum.accumulate(starts))[over]
        first = np.minimum(np.searchsorted(ends, latest, side="right"), (over - 1).clip(min=0))
        return rows[ranges(first, over - first)], np.repeat(rows, over - first)

    def _spans(self, rule: SpanLimit) -> tuple[Expressions, Floats]:
        """Each group's span, and whether it is in use."""
        (group, rows, lead, tail), count = self._sequence.extremes(rule), len(rule.groups)
        is_used = np.bincount(group, minlength=count) > 0
        reach = np.where(is_used, np.inf, 0.0)
        first, last = self._columns(count, -reach, reach), self._columns(count, -reach, reach)
        self._add(self._start[rows] - first[group] >= lead)
        self._add(last[group] - self._start[rows] >= self._length[rows] + tail)
        return last - first, reach

    def _gain(self, term: TimedTerm) -> Gain | None:
        """The part of a cost that depends on the times."""
        if isinstance(term, Excess) and isinstance(term.rule, SpanLimit):
            over = self._columns(len(term.weights), 0.0, np.inf)
            self._add(self._spans(term.rule)[0] - over <= term.rule.upper)
            return Gain(over.column, -term.weights)
        if not isinstance(term, Deviation) or term.shape == "tardy":
            return None
        rows, offset = self._moments(term)
        weight, sign = term.weight[self._options[rows]], 1.0 if term.shape == "late" else -1.0
        due = sign * (term.due[self._options[rows]] - self._base - offset)
        over = self._columns(1 if term.worst else len(rows), 0.0, np.inf)
        if term.worst:
            scale = float(weight.max(initial=1e-200))
            covered = (scale / weight) * over.repeated(len(rows))
            self._add(sign * self._start[rows] - covered <= due)
            return Gain(over.column, np.array([-scale]))
        self._add(sign * self._start[rows] - over <= due)
        return Gain(over.column, -weight)

    def solve(self) -> Timetable | None:
        """Level by level, and then as early as that allows. None if no times keep the order."""
        from ..common.highs import HighsModel, Status

        program, none = self._program, Gain(np.zeros(0, dtype=np.int64), np.zeros(0))
        levels = (filter(None, map(self._gain, level.costs)) for level in self._problem.levels)
        gains = [sum(parts, none) for parts in levels]
        gains.append(Gain(self._start.column, -np.ones(len(self._options))))
        rows, lp = program.matrix()[0], HighsModel(primal_feasibility_tolerance=1e-9)
        if np.any(program.lower > program.upper):
            return None
        lp.add_columns(program.lower, program.upper)
        lp.add_rows(rows.floor, rows.ceiling, (rows.row, rows.column, rows.amount))
        values = None
        for gain in (gain for gain in gains if gain.amounts.any()):
            amounts = gain.dense(program.column_count) / np.abs(gain.amounts).max()
            lp.set_gains(amounts * 1e3)
            if lp.solve(_MOST_SECONDS) != Status.kOptimal or (found := lp.values()) is None:
                break
            values, own = found, indices(amounts)
            held = np.array([amounts @ values]), np.array([np.inf])
            lp.add_rows(*held, (0 * own, own, amounts[own]))
        if values is None:
            return None
        starts = _on_step(values[self._start.column] + self._base, self._problem.time_step)
        return self._sequence.timetable(self._in_route_order(starts))

    def _in_route_order(self, starts: Floats) -> Floats:
        """Rounding must not turn round two stops that take no time."""
        previous = self._sequence.previous
        while (is_early := (previous >= 0) & (starts < starts[previous])).any():
            starts = np.where(is_early, starts[previous], starts)
        return starts
