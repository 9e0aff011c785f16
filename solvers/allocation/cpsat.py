"""Solve an allocation on CP-SAT."""

import math
import os

from ortools.sat.python import cp_model

from modelspec.arrays import Ints, indices, mask_of
from modelspec.model.numbers import common_step, slack
from modelspec.reductions.allocation import AllocationProblem
from modelspec.run.context import Run

from ..common.cpsat.linear import HUGE, Translation
from ..common.cpsat.solve import solve_levels, with_whole_credits
from ..common.milp.choice import Choice
from ..common.milp.precision import without_settled
from ..common.milp.program import Program
from .symmetry import find_orbitope

# With fewer, CP-SAT leaves out its strongest LP and most of its neighbourhoods.
_FULL_PORTFOLIO = 8


def solve_with_cpsat(problem: AllocationProblem, run: Run) -> None:
    """A run that has all the cores anyway shares them among a full portfolio of workers."""

    def formulate(level: int) -> tuple[_CpAllocation, tuple[float, ...]]:
        plan = run.plan
        objectives = () if plan is None else problem.objectives(plan)
        return _CpAllocation(problem, plan, objectives, level, run.bound(level)), objectives[:level]

    has_all_cores = run.threads >= max(2, os.cpu_count() or 1)
    workers = max(run.threads, _FULL_PORTFOLIO) if has_all_cores else run.threads
    # The default LP leaves out clauses, which the links of auxiliary columns are.
    parameters = {"num_workers": workers, "linearization_level": 1 + (workers < _FULL_PORTFOLIO)}
    solve_levels(problem.levels, formulate, run, parameters)


class _CpAllocation:
    """The `CpRelaxation` of one level, over plans that reach `objectives` at the earlier ones."""

    def __init__(
        self,
        problem: AllocationProblem,
        plan: Ints | None,
        objectives: tuple[float, ...],
        level: int,
        bound: float | None,
    ) -> None:
        self._level, self._size = level, len(problem.options)
        levels = [one.optimistic for one in problem.levels[: level + 1]]
        self._choice = choice = with_whole_credits(Choice(Program(), problem, levels))
        own, gains = levels[level], choice.gains
        chosen = None if plan is None else mask_of(plan, self._size)
        if (orbitope := find_orbitope(problem)) is not None:
            orbitope.add_rows(choice.program, choice.chosen)
            chosen = None if chosen is None else orbitope.in_order(chosen)
        hint = None if chosen is None else choice.encode(chosen)
        if objectives:
            most = None if bound is None else own.sign * bound
            settled = without_settled(
                choice.program, gains[level], own.sign * objectives[level], most
            )
            gains[level] = settled or gains[level]
        self.cp = cp_model.CpModel()
        self._translation = Translation(self.cp, choice.program, hint)
        *earlier, self.cost = costs = [self._translation.cost(gain) for gain in gains]
        for cost, one, reached in zip(earlier, levels, objectives, strict=False):
            limit = one.constant - one.sign * reached + slack(reached)
            self.cp.add(cost.expression <= cost.ticks(limit))
        self.cp.minimize(self.cost.expression)
        self._reach = max(cost.reach for cost in costs)
        steps = own.steps()
        self._step, self._constant = None if steps is None else common_step(steps), own.constant

    @property
    def has_huge_numbers(self) -> bool:
        return max(self._reach, self._translation.reach) > HUGE

    def decode(self, solution: Ints) -> Ints:
        return indices(solution[: self._size])

    def cut(self, solution: Ints) -> bool:
        added = self._choice.cut(self._translation.values(solution), self._level)
        self._translation.load_rows()
        return added

    def rounded_up(self, cost: float) -> float:
        if self._step is None or not math.isfinite(cost):
            return cost
        error = 1e-6 + 1e-12 * (abs(cost) + abs(self._constant)) / self._step
        steps = math.ceil((cost + self._constant) / self._step - error)
        return max(cost, steps * self._step - self._constant)
