"""A bidding model as a Pyomo model for the user."""

from __future__ import annotations

from typing import Any

from modelspec.errors import ModelError
from modelspec.model.bidding import BiddingModel
from modelspec.model.bidding.cells import model_cells

from ..milp.pyomo_form import PyomoForm
from .counts import CountForm
from .pruning import everything


def to_pyomo(model: BiddingModel, static: bool) -> Any:
    """The linear form. Nothing is pruned, as the user may add what makes a dominated bid the best."""
    cells = model_cells(model, merge_agents=False)
    counted = CountForm(model, cells, everything(model, cells))
    for level, terms in zip(model.levels, counted.terms, strict=True):
        for term, rows in zip(level.terms, terms, strict=True):
            if not rows.make_finite():
                raise ModelError(
                    f"{level.origin} has a {term.name}, whose rows are generated while solving; "
                    "no finite MILP is exact"
                )
    counted.constraints.make_static(static)
    form = PyomoForm(counted.program, for_user=True, title=model.title)
    form.add_levels(counted.gains, counted.senses)
    return form.model
