"""A schedule as a CP-SAT model. It is a relaxation, and exact if the model's numbers have a step."""

from collections.abc import Sequence

import numpy as np
from ortools.sat.python import cp_model

from modelspec.algorithms.propagation.windows import Windows
from modelspec.arrays import Ints, indices, mask_of, split_by_group
from modelspec.certify.schedule.steps import CostStep
from modelspec.certify.schedule.timed_cost import TimedCost
from modelspec.model.numbers import common_step, slack
from modelspec.model.schedule.intervals import Timetable
from modelspec.model.schedule.timing import Lateness
from modelspec.reductions.schedule import ScheduleProblem

from ....common.cpsat.linear import (
    HUGE,
    Number,
    Scaled,
    Translation,
    add_at_most,
    whole_multiples,
)
from ....common.cpsat.solve import with_whole_credits
from ....common.milp.choice import Choice
from ....common.milp.precision import without_settled
from ....common.milp.program import Program
from ...left_shift import left_shifted
from ..horizon import lateness_classes, windows_for
from .grid import EARLIEST_DUE
from .overlaps import CpResources
from .routes import CpCircuits
from .tasks import CpTasks


class CpFormulation:
    """The model that minimizes one level's `cost`, less its constant, over plans within `objectives`.

    `objectives` are those of the `plan`, if there is one, which becomes the hint. `bound` is
    one that is known on the level.
    """

    def __init__(
        self,
        problem: ScheduleProblem,
        plan: Timetable | None = None,
        objectives: Sequence[float] = (),
        level: int = 0,
        bound: float | None = None,
    ) -> None:
        self._problem, self._level = problem, level
        self.cp = cp_model.CpModel()
        plan = None if plan is None else left_shifted(problem, plan)
        levels = [one.optimistic for one in problem.levels[: level + 1]]
        self._choice = with_whole_credits(Choice(Program(), problem, levels))
        self._step = CostStep(problem, problem.levels[level])
        size = len(problem.options)
        hint = None if plan is None else self._choice.encode(mask_of(plan.options, size))
        windows = windows_for(problem, objectives[: level + 1])
        self._choice.program.upper[indices(~windows.alive)] = 0.0
        if objectives:
            self._drop_settled(windows, objectives[level], bound)
        self._translation = Translation(self.cp, self._choice.program, hint)
        self.chosen = [number.variable for number in self._translation.numbers[:size]]
        self._tasks = CpTasks(self.cp, windows, self.chosen, plan)
        self.grid = self._tasks.grid
        self._add_precedences()
        self._overlaps = CpResources(self._tasks)
        self._routes = None if problem.travel is None else CpCircuits(self._tasks, problem.travel)
        self._reach = int(self._tasks.latest.max(initial=0))
        for number, reached in enumerate(objectives[:level]):
            cost, earlier = self._cost(number), problem.levels[number]
            most = earlier.constant - earlier.sign * reached + slack(reached)
            self.cp.add(cost.expression <= cost.ticks(most))
            self._reach = max(self._reach, cost.reach)
        self.cost = self._cost(level)
        self.cp.minimize(self.cost.expression)

    @property
    def has_huge_numbers(self) -> bool:
        return max(self._reach, self._translation.reach, self.cost.reach) > HUGE

    def _drop_settled(self, windows: Windows, objective: float, bound: float | None) -> None:
        """Take out the huge gains that no better plan has, which would round the others to 0."""
        level, gains = self._problem.levels[self._level], self._choice.gains
        live = indices(windows.alive)
        latest = sum(term.cost(live, windows.latest[live]) for term in level.timed)
        most = None if bound is None else level.sign * bound + latest
        gain = without_settled(
            self._choice.program, gains[self._level], level.sign * objective, most
        )
        gains[self._level] = gain or gains[self._level]

    def _add_precedences(self) -> None:
        tasks, arcs = self._tasks, self._problem.arcs
        lags = self.grid.down(arcs.lag).tolist()
        for before, after, lag in zip(arcs.before.tolist(), arcs.after.tolist(), lags, strict=True):
            follows = self.cp.add(tasks.start[after] >= tasks.end[before] + lag)
            if not self._problem.required[after]:
                follows.only_enforce_if(tasks.done[after])

    def _cost(self, level: int) -> Scaled:
        timed = TimedCost(self._tasks.windows, self._problem.levels[level].timed)
        parts = []
        for term in timed.terms:
            parts += [self._largest(term, timed)] if term.worst else self._summed(term)
        return self._translation.cost(self._choice.gains[level], parts)

    def rounded_up(self, cost: float) -> float:
        return self._step.rounded_up(cost)

    def _classes(self, term: Lateness) -> list[tuple[Ints, int]]:
        """Options of one task with the same weight, and their due tick."""
        options, classes, first = lateness_classes(self._tasks.windows, term)
        ticks = np.maximum(term.due[first] / self.grid.unit, EARLIEST_DUE)
        dues = (np.rint(ticks) if self.grid.exact else np.ceil(ticks)).astype(np.int64)
        groups = (options[own] for own in split_by_group(classes, len(first)))
        return list(zip(groups, dues.tolist(), strict=True))

    def _cover(self, variable: object, options: Ints, due: int, weight: int) -> None:
        """variable ≥ weight × (end − due), if one of these options of a task is chosen."""
        tasks, task = self._tasks, self._problem.task[options[0]]
        if len(options) >= len(tasks.ways[task]) and np.isin(tasks.ways[task], options).all():
            conditions = [[] if self._problem.required[task] else [tasks.done[task]]]
        else:
            conditions = [[self.chosen[option]] for option in options.tolist()]
        for condition in conditions:
            self.cp.add(weight * (tasks.end[task] - due) <= variable).only_enforce_if(condition)

    def _range(self, options: Ints, due: int) -> tuple[int, int]:
        """The most ticks by which one of the options can be late, and by how many it is in the hint."""
        tasks = self._tasks
        hinted = tasks.hinted_ends(options[tasks.is_hinted[options]])
        return max(0, int(tasks.latest[options].max()) - due), int((hinted - due).max(initial=0))

    def _summed(self, term: Lateness) -> list[tuple[Number, float]]:
        parts = []
        for options, due in self._classes(term):
            late = self._tasks.number(0, *self._range(options, due))
            self._cover(late.variable, options, due, 1)
            parts.append((late, float(term.weight[options[0]]) * self.grid.unit))
        return parts

    def _largest(self, term: Lateness, timed: TimedCost) -> tuple[Number, float]:
        classes = self._classes(term)
        ranges = np.array([self._range(*one) for one in classes], dtype=np.int64).reshape(-1, 2)
        weights = term.weight[[options[0] for options, _ in classes]]
        reach = max(1.0, float(self._tasks.latest.max(initial=0)), float(ranges.max(initial=0)))
        whole, scale, _ = whole_multiples(weights, 2.0**58 / (reach * weights.max(initial=1e-200)))
        most, hinted = (ranges * whole[:, None]).max(axis=0, initial=0).tolist()
        largest, unit = self._tasks.number(0, most, hinted), self.grid.unit / scale
        for (options, due), weight in zip(classes, whole.tolist(), strict=True):
            self._cover(largest.variable, options, due, weight)
        if term is timed.main and self.grid.exact and np.all(whole == 1):
            self._add_loads(largest, unit, timed)
        return largest, unit

    def _add_loads(self, largest: Number, unit: float, timed: TimedCost) -> None:
        """Implied rows, which give the solver's LP the work that each agent or resource must do."""
        windows = timed.windows
        for load, base in zip(windows.loads, timed.load_bases.tolist(), strict=True):
            if np.isfinite(base) and common_step(load.work(self._problem)) is not None:
                numbers = [largest, *(self._translation.numbers[o] for o in load.options.tolist())]
                factors = np.append(-unit, timed.least_weight * load.work(self._problem))
                add_at_most(self.cp, numbers, factors, timed.least_weight * windows.margin - base)

    def decode(self, solution: Ints) -> Timetable:
        """The plan, with its true times, from the values of all the model's variables."""
        rough, ends = self._tasks.rough_plan(solution)
        legs = None if self._routes is None else self._routes.legs(solution)
        return left_shifted(self._problem, rough, ends, legs)

    def cut(self, solution: Ints) -> bool:
        """Add constraints that the solution breaks and no plan does. Returns whether any were."""
        added = self._choice.cut(self._translation.values(solution), self._level)
        self._translation.load_rows()
        return self._overlaps.cut(*self._tasks.rough_plan(solution)) or added
