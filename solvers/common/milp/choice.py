"""The choice of options as a part of a MILP. Every kind's formulation is built on it."""

from collections.abc import Callable, Sequence

import numpy as np

from modelspec.arrays import Floats, Ints, Mask
from modelspec.certify.witnesses import ChoiceEntry
from modelspec.errors import ModelError
from modelspec.model.base import Model
from modelspec.reductions.objective import Objective, Submodular
from modelspec.reductions.primitives import Primitive
from modelspec.reductions.problem import Problem

from .constraints import ConstraintRows, component_name
from .program import Gain, Program
from .relaxation import LpSolution
from .terms import rows_for


class Choice:
    """The variables and rows of a problem's auxiliary quantities, constraints and group terms.

    `chosen` has the binary variable of each option, and `gains` the gain at each of `levels`. The
    options that are `barred` are held at 0. A formulation that has rows of its own for some of the
    problem's constraints names the other `constraints`.
    """

    def __init__(
        self,
        program: Program,
        problem: Problem[Model],
        levels: Sequence[Objective],
        chosen: Ints | None = None,
        barred: Ints | None = None,
        constraints: Sequence[Primitive] | None = None,
    ) -> None:
        self.program, self.problem, self.levels, options = program, problem, levels, problem.options
        if chosen is None:
            chosen = program.add_columns("x", len(options), integer=True, names=options)
        auxiliary = (
            program.add_columns(
                f"{component_name(one)}_value",
                len(one.columns),
                0,
                one.upper,
                integer=one.integer,
                names=one.labels,
            )
            for one in problem.auxiliaries
        )
        self.chosen, self._columns = chosen, np.concatenate([chosen, *auxiliary])
        self.constraints = ConstraintRows(
            program, problem.constraints if constraints is None else constraints, self._columns
        )
        if barred is not None:
            program.add_rows("barred", 1, [(0, chosen[barred], 1)], upper=0)
        self.terms = [[rows_for(program, term, chosen) for term in level.terms] for level in levels]
        self.gains = [
            sum((rows.gain for rows in terms), Gain(self._columns, level.gains, level.constant))
            for level, terms in zip(levels, self.terms, strict=True)
        ]

    def encode(self, chosen: Mask) -> Floats:
        """A value for each of the program's variables under this plan; NaN for those of others."""
        values = np.full(self.program.column_count, np.nan)
        values[self._columns] = self.problem.point(chosen)
        for rows in (rows for terms in self.terms for rows in terms):
            rows.encode(chosen, values)
        return values

    def cut(self, values: Floats, level: int) -> bool:
        """Add rows that this whole solution breaks and no plan does. Returns whether any were."""
        added = [
            rows.cut(values, whole=True) for terms in self.terms[: level + 1] for rows in terms
        ]
        return self.constraints.cut(values) or any(added)

    def cut_fractional(self, values: Floats, level: int, has_time: Callable[[], bool]) -> bool:
        """Tighten the LP relaxation around one of its solutions."""
        added = [rows.cut(values, whole=False) for rows in self.terms[level]]
        return self.constraints.cut_ranks(values, has_time) or any(added)

    def make_static(self, allowed: bool) -> None:
        """Add all the rows that would be generated later, as a file or the user needs them."""
        for level, terms in zip(self.levels, self.terms, strict=True):
            for rows in terms:
                if not rows.make_finite():
                    raise ModelError(
                        f"{level.origin} has a {rows.term.name}, whose rows are generated while "
                        "solving; no finite MILP is exact"
                    )
        self.constraints.make_static(allowed)

    def witness(self, solution: LpSolution, level: int, absorb: bool = True) -> list[ChoiceEntry]:
        """The LP's prices. With `absorb`, one submodular term is left for the checker to bound."""
        terms = self.terms[level] if solution.feasible else []
        implied = next(
            (rows for rows in terms if absorb and isinstance(rows.term, Submodular)), None
        )
        return [
            *self.constraints.witness(self.problem.options, solution),
            *(rows.witness(solution.prices) for rows in terms if rows is not implied),
        ]
