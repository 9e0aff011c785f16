"""Fractional diving: round a few variables up, solve the LP again, and go on until it is whole."""

import numpy as np

from modelspec.arrays import Floats, Ints, by_score, dot, indices, least
from modelspec.reductions.allocation import AllocationProblem
from modelspec.run.context import Run

from ...common.highs import HighsModel, Status
from ...common.milp.relaxation import LpSolution
from ..formulation import AllocationFormulation

# The LP keeps this many options for each that its solution uses, by their reduced costs.
_CORE_FACTOR = 12
_ROUNDED_SHARE, _CHEAP, _WHOLE = 0.04, 2e-4, 1e-6


class Dives:
    """Randomized dives from the first level's LP `solution`."""

    def __init__(
        self, problem: AllocationProblem, solution: LpSolution, seed: int, worker: int
    ) -> None:
        formulation, size = AllocationFormulation(problem, as_scored=True), len(problem.options)
        program, gain = formulation.program, formulation.gains[0]
        self._rng, used = (
            np.random.default_rng([seed, worker]),
            indices(solution.values[:size] > _WHOLE),
        )
        cost = np.abs(solution.reduced[:size]) + _WHOLE * self._rng.random(size)
        self._core = np.union1d(used, least(cost, _CORE_FACTOR * len(used) + 1))
        columns = np.append(self._core, np.arange(size, program.column_count))
        rows, gains = program.matrix()[0], gain.dense(program.column_count)[columns]
        self._lower, self._upper = program.lower[columns], program.upper[columns]
        self._lp = HighsModel(threads=1, presolve="off")
        self._lp.add_rows(rows.floor, rows.ceiling)
        which, row, amount = rows.entries(columns)
        self._lp.add_columns(self._lower, self._upper, (row, which, amount))
        self._sign, self._constant, self._scale = problem.levels[0].sign, gain.constant, gain.scale
        self._gains = gains * self._scale
        self._lp.set_gains(self._gains)
        is_binary = program.integer[columns] & (self._lower == 0) & (self._upper == 1)
        # A column that many options hang on, such as a group's use, is decided before they are.
        is_hub = is_binary & (columns >= size) & (np.bincount(which, minlength=len(columns)) > 8)
        self._was_interrupted = False
        self._stages = indices(is_hub), np.arange(len(self._core))

    def dive(self, run: Run) -> Ints | None:
        """The options that it ends with, rounded. They may need repair.

        A dive is given up once its LP is no better than the run's plan. One that runs out of
        time goes on at the next call.
        """
        lp, each = self._lp, np.arange(len(self._lower))
        if not self._was_interrupted:
            lp.set_bounds(each, self._lower, self._upper)
        self._was_interrupted = False
        values = self._solved(run)
        while values is not None and len(up := self._next(values)):
            if (found := self._branch(up, self._gain(values), run)) is None:
                break
            values = found
            if run.objectives and self._gain(values) <= self._scaled(run.objectives[0]):
                return None
        self._was_interrupted = run.done
        return None if values is None else self._core[values[: len(self._core)] > 0.5]

    def _branch(self, up: Ints, before: float, run: Run) -> Floats | None:
        """Round these up. If that costs much, take the better way for the first of them alone."""
        lp, ones, first = self._lp, np.ones(len(up)), up[:1]
        lp.set_bounds(up, ones, ones)
        raised = self._solved(run)
        if run.done:
            lp.set_bounds(up, 0 * ones, ones)
            return None
        if before - self._gain(raised) <= _CHEAP * abs(before):
            return raised
        if len(up) > 1:
            lp.set_bounds(up, 0 * ones, ones)
            return self._branch(first, before, run)
        lp.set_bounds(first, 0 * ones, 0 * ones)
        if self._gain(lowered := self._solved(run)) > self._gain(raised):
            return lowered
        lp.set_bounds(first, ones, ones)
        return raised

    def _scaled(self, objective: float) -> float:
        return (self._sign * objective - self._constant) * self._scale

    def _gain(self, values: Floats | None) -> float:
        return -np.inf if values is None else dot(self._gains, values)

    def _solved(self, run: Run) -> Floats | None:
        is_solved = not run.done and self._lp.solve(run.remaining) == Status.kOptimal
        return self._lp.values() if is_solved else None

    def _next(self, values: Floats) -> Ints:
        for columns in self._stages:
            fractional = columns[np.abs(values[columns] - 0.5) < 0.5 - _WHOLE]
            if len(fractional):
                score = values[fractional] + 0.15 * self._rng.random(len(fractional))
                return by_score(fractional, score)[: 1 + int(_ROUNDED_SHARE * len(fractional))]
        return columns[:0]
