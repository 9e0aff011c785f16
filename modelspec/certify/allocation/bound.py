"""Check a witness for a bound on an allocation's objective, or for its having no plan.

A share counts at the value that its partition reaches, so no bound rests on a solver's word.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from modelspec.certify.checker import Json, Rows
from modelspec.certify.lagrangian import Lagrangian, rounded_down
from modelspec.certify.levels import Entry, add_earlier, add_level
from modelspec.certify.witnesses import entries
from modelspec.model.allocation import AllocationModel


def gain_bound(model: AllocationModel, witness: Json, earlier: Sequence[float]) -> float:
    """An upper bound on the gain at level `len(earlier)`, given the objectives before it."""
    level = model.optimistic_levels[len(earlier)]
    return rounded_down(unrounded_bound(model, witness, earlier), level.constant, level.steps())


def unrounded_bound(model: AllocationModel, witness: Json, earlier: Sequence[float]) -> float:
    level = model.optimistic_levels[len(earlier)]
    total = Lagrangian(level.linear, level.constant)

    def add_other(entry: Entry) -> None:
        if entry.get("type") == "earlier":
            add_earlier(total, model.levels, earlier, entry)
        else:
            total.add_entry(model, model.rows, entry)

    add_level(total, level, entries(witness), add_other)
    return total.total()


def conflict(model: AllocationModel, witness: Json) -> Rows:
    total = Lagrangian(np.zeros(len(model.options)))
    for entry in entries(witness):
        total.add_entry(model, model.rows, entry)
    return total.conflict()
