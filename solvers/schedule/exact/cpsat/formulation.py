"""A schedule as a CP-SAT model. It is a relaxation, and exact if the model's numbers have a step."""

from ortools.sat.python import cp_model

from modelspec.algorithms.propagation.windows import Windows
from modelspec.arrays import Ints, indices, mask_of
from modelspec.certify.schedule.steps import CostStep
from modelspec.model.numbers import slack
from modelspec.model.schedule.intervals import Placement, Timetable
from modelspec.reductions.schedule import ScheduleProblem

from ....common.cpsat.linear import (
    HUGE,
    Scaled,
    Translation,
)
from ....common.cpsat.solve import with_whole_credits
from ....common.milp.choice import Choice
from ....common.milp.precision import without_settled
from ....common.milp.program import Program
from ...best_times import best_times
from ...sequence import Sequence
from ..horizon import windows_for
from ..legs import Legs
from .costs import CpCosts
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
        objectives: tuple[float, ...] = (),
        level: int = 0,
        bound: float | None = None,
    ) -> None:
        self._problem, self._level = problem, level
        self.cp = cp_model.CpModel()
        plan = None if plan is None else best_times(Sequence(problem, plan))
        levels = [one.optimistic for one in problem.levels[: level + 1]]
        self._choice = with_whole_credits(Choice(Program(), problem, levels))
        self._step = CostStep(problem, problem.levels[level])
        size = len(problem.options)
        windows, program = windows_for(problem, objectives[: level + 1]), self._choice.program
        program.upper[indices(~windows.alive)] = 0.0
        self._legs, gains = None, self._choice.gains
        if problem.travel is not None:
            self._legs = legs = Legs(program, windows, self._choice.chosen, problem.travel)
            gains[:] = map(legs.with_costs, gains, (one.costs for one in levels))
        hint = None if plan is None else self._choice.encode(mask_of(plan.options, size))
        if plan is not None and hint is not None and self._legs is not None:
            self._legs.encode(Placement(problem, plan), hint)
        if objectives:
            self._drop_settled(windows, objectives[level], bound)
        self._translation = Translation(self.cp, program, hint)
        numbers = self._translation.numbers
        self._tasks = CpTasks(self.cp, windows, [one.variable for one in numbers[:size]], plan)
        self.grid = self._tasks.grid
        self._add_precedences()
        self._overlaps = CpResources(self._tasks)
        routes = None if self._legs is None else CpCircuits(self._tasks, self._legs, numbers)
        self._costs = CpCosts(self._tasks, routes, numbers)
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
        latest = sum(term.total(live, windows.latest[live]) for term in level.timed)
        is_known = bound is not None and self._problem.is_classical
        most = level.sign * (bound or 0.0) + latest if is_known else None
        gain = without_settled(
            self._choice.program, gains[self._level], level.sign * objective, most
        )
        gains[self._level] = gain or gains[self._level]

    def _add_precedences(self) -> None:
        tasks, arcs, most = self._tasks, self._problem.arcs, self._problem.maximum_lags
        lags = self.grid.down(arcs.lag)
        limits = self.grid.nearest(most.lag, up=True) + self.grid.play
        for own, gaps, sign in ((arcs, lags, 1), (most, limits, -1)):
            for before, after, gap in zip(
                own.before.tolist(), own.after.tolist(), gaps.tolist(), strict=True
            ):
                follows = self.cp.add(sign * (tasks.start[after] - tasks.end[before] - gap) >= 0)
                if not self._problem.required[after]:
                    follows.only_enforce_if(tasks.done[after])

    def _cost(self, level: int) -> Scaled:
        parts = self._costs.parts(self._problem.levels[level])
        return self._translation.cost(self._choice.gains[level], parts)

    def rounded_up(self, cost: float) -> float:
        return self._step.rounded_up(cost)

    def decode(self, solution: Ints) -> Timetable:
        """The plan, with its true times, from the values of all the model's variables."""
        rough, ends = self._tasks.rough_plan(solution)
        legs = None if self._legs is None else self._legs.taken(self._translation.values(solution))
        noise = self.grid.play * self.grid.unit
        return best_times(Sequence(self._problem, rough, ends, legs, noise))

    def cut(self, solution: Ints) -> bool:
        """Add constraints that the solution breaks and no plan does. Returns whether any were."""
        added = self._choice.cut(self._translation.values(solution), self._level)
        self._translation.load_rows()
        return self._overlaps.cut(*self._tasks.rough_plan(solution)) or added
