"""A schedule as a mixed-integer program in continuous time, with a binary `x` for each option."""

import math
from collections.abc import Callable

import numpy as np

from modelspec.algorithms.propagation.windows import Windows
from modelspec.arrays import Floats, Ints, indices, mask_of, totals
from modelspec.certify.schedule.timed_cost import TimedCost
from modelspec.model.numbers import common_step
from modelspec.model.schedule.intervals import Timetable
from modelspec.model.schedule.timing import Lateness

from ....common.milp.choice import Choice
from ....common.milp.expressions import Variables
from ....common.milp.formulation import Formulation
from ....common.milp.program import Gain, Program
from ...left_shift import left_shifted
from ..horizon import lateness_classes
from .overlaps import Disjunctions
from .routes import Routes
from .times import Known, Times

# With more steps than this, a solver's tolerance on a binary could be worth a whole one.
_MOST_WHOLE_STEPS = 2e4
# Shares of the horizon by which a solution's tasks may overlap through the solver's tolerance.
_SOLVER_NOISES = (1e-10, 2e-8, 2e-6)


class ScheduleFormulation(Formulation):
    """The MILP of the plans within the windows. `for_user` keeps times in the model's own unit."""

    def __init__(self, windows: Windows, for_user: bool = False) -> None:
        self._problem = problem = windows.problem
        super().__init__(Choice(Program(), problem, [level.optimistic for level in problem.levels]))
        reach, step = windows.reach, problem.time_step
        self._is_whole = step is not None and reach <= _MOST_WHOLE_STEPS * step and not for_user
        unit = step if step and self._is_whole else math.ldexp(1.0, math.frexp(reach or 1.0)[1] - 7)
        self._times = Times(self.program, windows, self.choice.chosen, 1.0 if for_user else unit)
        self.overlaps = Disjunctions(self._times)
        self._routes = None if problem.travel is None else Routes(self._times, problem.travel)
        self.gains = [
            self._with_costs(gain, TimedCost(windows, level.timed))
            for gain, level in zip(self.choice.gains, problem.levels, strict=True)
        ]

    def _with_costs(self, gain: Gain, timed: TimedCost) -> Gain:
        parts = (self._largest(t, timed) if t.worst else self._summed(t) for t in timed.terms)
        return sum(parts, gain)

    def _add_cover(self, term: Lateness, name: str, cover: Variables, factors: Floats) -> None:
        """For each class of `lateness_classes`: its cover ≥ its factor × its lateness, if chosen."""
        times, unit = self._times, self._times.unit
        options, classes, first = lateness_classes(times.windows, term)
        task, due, chosen = self._problem.task[first], term.due[first] / unit, times.chosen[options]
        excuse = factors * (times.high[task] - due) * chosen.summed_by(classes, len(first))
        times.add(name, factors * times.end[task] - cover + excuse <= factors * times.high[task])
        soonest = times.windows.earliest[options] / unit + times.duration[options]
        least = ((soonest - due[classes]).clip(min=0) * chosen).summed_by(classes, len(first))
        times.add(f"least_{name}", factors * least - cover <= 0)

    def _lateness(self, term: Lateness) -> tuple[Ints, Floats, Callable[[Known], Floats]]:
        """One option of each class, the most that each class can be late, and how late it is."""
        times = self._times
        options, classes, first = lateness_classes(times.windows, term)
        task, due = self._problem.task[first], term.due[first] / times.unit

        def late(known: Known) -> Floats:
            is_chosen = totals(classes, known.chosen[options], len(first)) > 0
            return np.where(is_chosen, known.end[task] - due, 0.0).clip(min=0)

        return first, times.high[task] - due, late

    def _summed(self, term: Lateness) -> Gain:
        first, most, late = self._lateness(term)
        cover = self._times.columns("late", late, len(first), 0, most)
        self._add_cover(term, "lateness", cover, np.ones(len(first)))
        return Gain(cover.column, -term.weight[first] * self._times.unit)

    def _largest(self, term: Lateness, timed: TimedCost) -> Gain:
        times, (first, most, late) = self._times, self._lateness(term)
        weights, step = term.weight[first], common_step(term.weight[first])
        # A whole column lets the solver round its bound.
        is_whole = self._is_whole and bool(
            step and (weights * most).max(initial=0) <= _MOST_WHOLE_STEPS * step
        )
        scale = step if step and is_whole else float(weights.max(initial=0.0)) or 1.0
        factors, name = weights / scale, "makespan" if term.is_makespan else "latest"
        upper = math.ceil((factors * most).max(initial=0.0))
        largest = times.columns(
            name, lambda k: (factors * late(k)).max(initial=0.0), 1, 0, upper, integer=is_whole
        )
        self._add_cover(term, f"{name}_covers", largest.repeated(len(first)), factors)
        if term is timed.main:
            self._add_loads(largest, scale * times.unit, timed)
        return Gain(largest.column, np.array([-scale * times.unit]))

    def _add_loads(self, largest: Variables, worth: float, timed: TimedCost) -> None:
        """Implied rows, which give the LP the work that each agent or resource must do."""
        times, usable = self._times, np.isfinite(timed.load_bases)
        factor, bases = timed.least_weight / worth, timed.load_bases[usable] / worth
        rows = times.windows.work.only(usable)
        each = rows.amount * times.alive[rows.column] * times.chosen[rows.column]
        work = each.summed_by(rows.row, len(rows))
        times.add("work", factor * work - largest.repeated(work.count) <= -bases)
        if self._routes is not None and timed.main is not None and timed.main.is_makespan:
            spent = self._routes.time_spent()
            times.add("route_length", factor * spent - largest.repeated(spent.count) <= 0)

    def decode(self, values: Floats) -> Timetable:
        """The solver's times are only rough, so the plan takes its order from them and no more."""
        times, options = self._times, indices(values[self.choice.chosen] > 0.5)
        starts = values[times.start.column[self._problem.task[options]]]
        rough, reach = Timetable(options, starts), 1 + times.high.max(initial=0.0)
        legs = None if self._routes is None else self._routes.legs(values)
        # The least noise that gives a plan, since too much would part short tasks that do overlap.
        for noise in _SOLVER_NOISES:
            ends = starts + times.duration[options] - noise * reach
            plan = left_shifted(self._problem, rough, ends, legs)
            if self._problem.is_feasible(plan):
                break
        return plan

    def encode(self, plan: Timetable) -> Floats:
        values = self.choice.encode(mask_of(plan.options, len(self._problem.options)))
        self._times.encode(left_shifted(self._problem, plan), values)
        return values

    def cut(self, values: Floats, level: int) -> bool:
        added = [self.choice.cut(values, level), self.overlaps.cut(values)]
        return any(added)

    def make_static(self, allowed: bool) -> None:
        super().make_static(allowed)
        for copies in self.overlaps.copies.values():
            for _, copy in copies:
                copy.make_static(allowed)
