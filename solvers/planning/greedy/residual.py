"""The residual capacity of the rows, as units are handed out."""

import numpy as np

from modelspec.arrays import Floats, Ints, by_score, indices
from modelspec.reductions.planning import PlanningProblem


class ResidualCapacity:
    """A growing set of units that keeps to the upper limits and the independence constraints."""

    def __init__(self, problem: PlanningProblem) -> None:
        self._problem, self._rows = problem, problem.unit_rows
        self._load = np.zeros(len(problem.unit_rows))
        self._sets = [problem.independence.empty()] if problem.families else []
        self.units: list[int] = []

    @property
    def room(self) -> Floats:
        return np.asarray(self._rows.ceiling - self._load)

    def misfit(self, units: Ints) -> int:
        """One of these units that cannot be added along with the others, or -1."""
        rows, load = self._rows, self._load + self._rows.load(units)
        if (over := rows.is_limit & (load > rows.ceiling) & (load > self._load)).any():
            which, row, amount = rows.entries(units)
            return int(units[which[over[row] & (amount > 0)][-1]])
        for held in self._sets:
            added = [unit for unit in units.tolist() if held.try_add(unit)]
            for unit in added:
                held.remove(unit)
            if len(added) < len(units):
                return int(np.setdiff1d(units, added)[0])
        return -1

    def take(self, units: Ints) -> None:
        self._load = self._load + self._rows.load(units)
        self.units += units.tolist()
        for held in self._sets:
            for unit in units.tolist():
                held.add(unit)

    def completed(self) -> list[int]:
        """The plan, once rows that are short have got more units, which need not be used."""
        rows, problem = self._rows, self._problem
        is_unmet = (self._load < rows.floor) | (self._load > rows.ceiling)
        for row in indices(rows.is_limit & is_unmet).tolist():
            direction = 1.0 if self._load[row] < rows.floor[row] else -1.0
            helping = rows.column[(rows.row == row) & (direction * rows.amount > 0)]
            helping = np.setdiff1d(helping[~problem.must_use[helping]], self.units)
            for unit in by_score(helping, problem.levels[0].linear[helping]):
                if rows.floor[row] <= self._load[row] <= rows.ceiling[row]:
                    break
                if self.misfit(np.array([unit])) < 0:
                    self.take(np.array([unit]))
        return self.units
