"""A program as a Pyomo model."""

import math
import re
from itertools import count, pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from modelspec.arrays import Floats, Ints
from modelspec.model.columns import NamedRows
from modelspec.model.objective import sign_of

from .outliers import with_outliers_cut
from .program import Columns, Gain, Program, RowBlock
from .scaling import rows_for_user


class PyomoForm:
    """`variables` has the Pyomo variable of each column.

    For a user, components are indexed by the model's names. For a solver they are numbered, and
    even the well-scaled rows are conditioned.
    """

    def __init__(self, program: Program, for_user: bool = False, title: str | None = None) -> None:
        self.model = pyo.ConcreteModel(name=title or "model")
        self.variables: list[Any] = []
        self._program, self._for_user = program, for_user
        self._zero: Any = None
        for columns in program.column_blocks:
            self._add_columns(columns)
        for block in program.row_blocks:
            if for_user:
                self._add_rows(rows_for_user(program, block))
            else:
                self._add_rows(program.conditioned(with_outliers_cut(program, block))[0])

    def add_objective(self, gain: Gain, sense: str = "maximize", scale: float = 1.0) -> Any:
        """The objective is `scale` times the gain when maximizing, and minus that when minimizing."""
        factor, amounts = sign_of(sense) * scale, gain.dense(self._program.column_count)
        used = np.flatnonzero(amounts)
        body = self.linear(used, factor * amounts[used]) + factor * gain.constant
        direction = pyo.maximize if sense == "maximize" else pyo.minimize
        return self.attach("objective", pyo.Objective(expr=body, sense=direction))

    def attach(self, name: str, component: Any) -> Any:
        """Add a component under this name, or the nearest one that is free and an identifier."""
        stem = re.sub(r"\W+", "_", name).strip("_") or "rows"
        stem = stem if stem.isidentifier() else f"c_{stem}"
        candidates = (stem if number == 1 else f"{stem}_{number}" for number in count(1))
        self.model.add_component(
            next(n for n in candidates if not hasattr(self.model, n)), component
        )
        return component

    def linear(self, columns: Ints, amounts: Floats) -> Any:
        if not len(columns):
            # Pyomo refuses a row without variables, even one that is there to be infeasible.
            self._zero = (
                self._zero
                if self._zero is not None
                else self.attach("zero", pyo.Var(bounds=(0, 0)))
            )
            return LinearExpression([self._zero])
        variables = self.variables
        pairs = zip(amounts.tolist(), columns.tolist(), strict=True)
        return LinearExpression(
            [
                variables[c] if a == 1 else MonomialTermExpression((a, variables[c]))
                for a, c in pairs
            ]
        )

    def _keys(self, names: NamedRows | None, size: int) -> list[Any]:
        if not self._for_user or names is None or not names.columns:
            return list(range(size))
        keys = [tuple(name or "" for name in row) for row in names.name_lists(np.arange(size))]
        return keys if len(names.columns) > 1 else [key for (key,) in keys]

    def _add_columns(self, columns: Columns) -> None:
        program, span = self._program, slice(columns.first, columns.first + columns.count)
        lower, upper = program.lower[span], program.upper[span]
        if integer := bool(program.integer[span].all()):
            # GLPK refuses a whole variable with a fractional bound.
            lower, upper = np.ceil(lower - 1e-9), np.floor(upper + 1e-9)
        binary = integer and not lower.any() and bool(np.all(upper == 1))
        keys = self._keys(columns.names, columns.count)
        domain = pyo.Binary if binary else pyo.Integers if integer else pyo.Reals
        variables = list(self.attach(columns.name, pyo.Var(keys, domain=domain)).values())
        if not binary:
            for variable, low, high in zip(variables, lower.tolist(), upper.tolist(), strict=True):
                variable.bounds = (_finite(low), _finite(high))
        self.variables += variables

    def _add_rows(self, block: RowBlock) -> None:
        keys = self._keys(block.names, len(block))
        starts = np.searchsorted(block.row, np.arange(len(block) + 1)).tolist()
        rows = self.attach(block.name, pyo.Constraint(keys))
        limits = zip(keys, block.floor.tolist(), block.ceiling.tolist(), strict=True)
        for (key, low, high), (start, stop) in zip(limits, pairwise(starts), strict=True):
            if low > high or (start == stop and not low <= 0 <= high):
                rows[key] = (self.linear(block.column[:0], block.amount[:0]), 1.0)
            elif start < stop and (low, high) != (-math.inf, math.inf):
                body = self.linear(block.column[start:stop], block.amount[start:stop])
                rows[key] = (body, low) if low == high else (_finite(low), body, _finite(high))


def _finite(limit: float) -> float | None:
    return limit if math.isfinite(limit) else None
