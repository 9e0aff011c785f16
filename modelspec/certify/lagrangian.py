"""A bound on the gain of any plan, from prices and weights that need not be trusted.

Each witness stands for an inequality w·x ≤ h that every plan x meets. So for gains c,

    c·x ≤ Σ h + Σ max(0, c − Σ w).

Rounding errors are tracked and added, so the bound stays valid whatever the witness holds.
"""

from __future__ import annotations

import math

import numpy as np

from modelspec.arrays import Floats, Ints, indices, totals
from modelspec.certify.checker import BadWitness, Json, Rows, conflict_entry
from modelspec.certify.witnesses import constraint_named, read_numbers
from modelspec.model.base import Model
from modelspec.model.constraints import Constraint
from modelspec.model.numbers import EPSILON, decimal_scale
from modelspec.model.rows import Rows as LinearRows
from modelspec.model.structure import one_system

_MOST_GROUPS_NAMED = 20


class Lagrangian:
    """The sum above, built up one inequality at a time."""

    def __init__(self, gains: Floats, constant: float = 0.0) -> None:
        self._reduced = gains.copy()
        self._error = np.zeros(len(gains))
        self._parts = [constant]
        # The constraints drawn on, each with the groups of it that were.
        self.used: dict[Constraint, list[str]] = {}

    def add_constant(self, value: float, size: float = 0.0) -> None:
        """Add a number whose computation involved magnitudes up to `size`."""
        self._parts += [value, 4 * EPSILON * max(size, abs(value))]

    def add_gains(self, options: Ints, gains: Floats) -> None:
        """Add to the gains of these options, which may repeat."""
        count = len(self._reduced)
        self._reduced += totals(options, gains, count)
        repeats = np.bincount(options, minlength=count)
        sizes = (repeats + 2) * totals(options, np.abs(gains), count) + np.abs(self._reduced)
        self._error += EPSILON * sizes * (repeats > 0)

    def take_gains(self, options: Ints) -> Floats:
        """Remove and return what these options still gain, rounded up, for a term to account for."""
        gains = self._reduced[options] + self._error[options]
        self._reduced[options] = self._error[options] = 0.0
        return gains

    def add_prices(self, rows: LinearRows, prices: Floats) -> None:
        """A positive price is on a row's upper side, and a negative one on its lower side."""
        priced = indices(prices)
        paid = prices[priced] * np.where(prices > 0, rows.ceiling, rows.floor)[priced]
        if not np.isfinite(paid).all():
            raise BadWitness("a price has the sign of a limit that the constraint does not have")
        self.add_constant(math.fsum(paid.tolist()), float(np.abs(paid).sum()))
        self.add_gains(rows.option, -prices[rows.row] * rows.amount)

    def add_entry(
        self, model: Model, rows_of: dict[Constraint, LinearRows], entry: dict[str, Json]
    ) -> None:
        """Apply a `prices` or `weights` witness on constraints over the whole plan."""
        if entry.get("type") == "prices":
            constraint = constraint_named(model, entry.get("constraint"))
            if constraint not in rows_of or constraint.at_a_time:
                raise BadWitness(f"{constraint.origin} has no rows to put prices on")
            rows = rows_of[constraint]
            prices = read_numbers(rows.names, entry.get("prices"))
            self.add_prices(rows, prices)
            named = indices(prices)[: _MOST_GROUPS_NAMED + 1].tolist()
            self.used.setdefault(constraint, []).extend(map(rows.names.describe, named))
            self.used = {other: [] for other in rows.relies_on} | self.used
        elif entry.get("type") == "weights" and isinstance(entry.get("constraints"), list):
            constraints = [constraint_named(model, key) for key in entry["constraints"]]
            system = one_system(constraints, len(model.options))
            if system is None or any(constraint.at_a_time for constraint in constraints):
                raise BadWitness("the constraints of a `weights` witness are not one matroid")
            weights = read_numbers(model.options, entry.get("weights"))
            self.add_constant(system.best_weight(weights))
            self.add_gains(np.arange(len(weights)), -weights)
            self.used = {constraint: [] for constraint in constraints} | self.used
        else:
            raise BadWitness(f"no witness has the type {str(entry.get('type'))[:40]}")

    def total(self) -> float:
        gains = self._reduced + self._error
        total = math.fsum([*self._parts, *gains[gains > 0].tolist()])
        if not math.isfinite(total):
            raise BadWitness("the witness gives no finite bound")
        return total + 2 * EPSILON * abs(total)

    def conflict(self) -> Rows:
        """The constraints drawn on, if they bound a gain of 0 by a negative number."""
        if self.total() >= 0:
            raise BadWitness("the witness does not show that there is no plan")
        found = []
        for constraint in sorted(self.used, key=lambda c: c.origin.line or 0):
            groups = self.used[constraint]
            few = groups if 0 < len(groups) <= _MOST_GROUPS_NAMED else [""]
            found += [conflict_entry(constraint.origin, group or None) for group in few]
        return found


def rounded_down(bound: float, constant: float, steps: Floats | None) -> float:
    """Tighten an upper bound on a gain that is a constant plus a whole combination of the steps."""
    scale = None if steps is None else decimal_scale(steps)
    if steps is None or scale is None or not abs(bound - constant) * scale < 2**52:
        return bound
    multiples = np.rint(steps * scale)
    unit = max(1, int(np.gcd.reduce(multiples.astype(np.int64))))
    exact = scale == 1 and np.array_equal(multiples, steps) and constant.is_integer()
    drift = (
        0.0 if exact else 16 * EPSILON * (float(np.abs(steps).sum()) + abs(constant) + abs(bound))
    )
    whole = math.floor((bound - constant + drift) * scale) // unit * unit
    return min(bound, constant + whole / scale + drift)
