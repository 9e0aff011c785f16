"""An allocation as a mixed-integer program, with a binary variable `x` for each option."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from modelspec.arrays import Floats, Ints, indices, mask_of
from modelspec.certify.checker import Json
from modelspec.model.allocation import AllocationModel
from modelspec.model.terms import WorstGroup

from ..common.milp.constraints import ConstraintRows
from ..common.milp.formulation import Formulation
from ..common.milp.program import Gain, Program
from ..common.milp.relaxation import LpSolution
from ..common.milp.terms import rows_for


class AllocationFormulation(Formulation):
    """A share that is not exact counts at its optimistic value, so that every bound is valid.

    The program is then a relaxation; `as_scored` makes its objective that of a result instead.
    """

    def __init__(self, model: AllocationModel, as_scored: bool = False) -> None:
        self._levels = model.levels if as_scored else model.optimistic_levels
        self._model, self.program, self.senses = model, Program(), model.senses
        self.chosen = self.program.add_columns(
            "x", len(model.options), integer=True, names=model.options
        )
        self.constraints = ConstraintRows(self.program, model.constraints, self.chosen)
        self.terms = [
            [rows_for(self.program, term, self.chosen) for term in level.terms]
            for level in self._levels
        ]
        self.gains = [
            Gain(
                np.concatenate([self.chosen, *(rows.gain.columns for rows in terms)]),
                np.concatenate([level.linear, *(rows.gain.amounts for rows in terms)]),
                level.constant,
            )
            for level, terms in zip(self._levels, self.terms, strict=True)
        ]

    @property
    def deciding_columns(self) -> Ints | None:
        # Ruling a plan out takes its score for its true value.
        return self.chosen if self._levels == self._model.levels else None

    @property
    def is_finite(self) -> bool:
        """Whether the program is exact as it stands, with no row left to generate."""
        return not self.constraints.generated and all(
            rows.is_finite for terms in self.terms for rows in terms
        )

    def decode(self, values: Floats) -> Ints:
        return indices(values[self.chosen] > 0.5)

    def encode(self, plan: Ints) -> Floats:
        values, chosen = np.full(self.program.column_count, np.nan), mask_of(plan, len(self.chosen))
        values[self.chosen] = chosen
        for terms in self.terms:
            for rows in terms:
                rows.encode(chosen, values)
        return values

    def cut(self, values: Floats, level: int) -> bool:
        added = [
            rows.cut(values, whole=True) for terms in self.terms[: level + 1] for rows in terms
        ]
        return self.constraints.cut(values) or any(added)

    def cut_fractional(self, values: Floats, level: int, has_time: Callable[[], bool]) -> bool:
        """Tighten the LP relaxation around one of its solutions."""
        added = [rows.cut(values, whole=False) for rows in self.terms[level]]
        return self.constraints.cut_ranks(values, has_time) or any(added)

    def witness(self, solution: LpSolution, level: int) -> list[Json]:
        entries = self.constraints.witness(self._model, solution)
        if solution.feasible:
            terms = list(zip(self._levels[level].terms, self.terms[level], strict=True))
            # One submodular term needs no entry: the checker gives it all that is left, exactly.
            implied = next((term for term, _ in terms if not isinstance(term, WorstGroup)), None)
            entries += [
                rows.witness(solution.prices) for term, rows in terms if term is not implied
            ]
        return entries
