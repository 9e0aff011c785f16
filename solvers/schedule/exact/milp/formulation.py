"""A schedule as a mixed-integer program in continuous time, with a binary `x` for each option."""

import math

import numpy as np

from modelspec.algorithms.propagation.windows import Windows
from modelspec.arrays import Floats, indices, mask_of
from modelspec.model.schedule.intervals import Placement, Timetable

from ....common.milp.choice import Choice
from ....common.milp.formulation import Formulation
from ....common.milp.program import Program
from ...best_times import best_times
from ...sequence import Sequence
from ..legs import Legs
from .costs import MOST_WHOLE_STEPS, Costs
from .overlaps import Disjunctions
from .reservoirs import add_reservoir
from .routes import Routes
from .times import Times

# Shares of the horizon by which a solution's tasks may overlap through the solver's tolerance.
_SOLVER_NOISES = (1e-10, 2e-8, 2e-6)


class ScheduleFormulation(Formulation):
    """The MILP of the plans within the windows. `for_user` keeps times in the model's own unit."""

    def __init__(self, windows: Windows, for_user: bool = False) -> None:
        self._problem = problem = windows.problem
        super().__init__(Choice(Program(), problem, [level.optimistic for level in problem.levels]))
        reach, step = windows.reach, problem.time_step
        is_whole = step is not None and reach <= MOST_WHOLE_STEPS * step and not for_user
        unit = step if step and is_whole else math.ldexp(1.0, math.frexp(reach or 1.0)[1] - 7)
        self._times = Times(self.program, windows, self.choice.chosen, 1.0 if for_user else unit)
        self.overlaps, self._legs = Disjunctions(self._times), None
        if problem.travel is not None:
            self._legs = Legs(self.program, windows, self.choice.chosen, problem.travel)
        for rule in problem.reservoirs:
            add_reservoir(self._times, rule)
        routes = None if self._legs is None else Routes(self._times, self._legs)
        costs = Costs(self._times, routes, is_whole)
        self.gains = list(map(costs.less_costs, self.choice.gains, problem.levels))

    def decode(self, values: Floats) -> Timetable:
        """The solver's times are only rough, so the plan takes its order from them and no more."""
        times, options = self._times, indices(values[self.choice.chosen] > 0.5)
        own, reach = times.activity[options], (1 + times.high.max(initial=0.0)) * times.unit
        starts, ends = (values[side.column[own]] * times.unit for side in (times.start, times.end))
        problem, rough = self._problem, Timetable(options, starts)
        ends = np.where(problem.pausable[options], ends, starts + problem.duration[options])
        legs = None if self._legs is None else self._legs.taken(values)
        # The least noise that gives a plan, since too much would part short tasks that do overlap.
        for noise in (share * reach for share in _SOLVER_NOISES):
            plan = best_times(Sequence(problem, rough, ends - noise, legs, noise))
            if problem.is_feasible(plan):
                break
        return plan

    def encode(self, plan: Timetable) -> Floats:
        values = self.choice.encode(mask_of(plan.options, len(self._problem.options)))
        self._times.encode(plan := best_times(Sequence(self._problem, plan)), values)
        if self._legs is not None:
            self._legs.encode(Placement(self._problem, plan), values)
        return values

    def cut(self, values: Floats, level: int) -> bool:
        added = [self.choice.cut(values, level), self.overlaps.cut(values)]
        return any(added)

    def make_static(self, allowed: bool) -> None:
        super().make_static(allowed)
        for copies in self.overlaps.copies.values():
            for _, copy in copies:
                copy.make_static(allowed)
