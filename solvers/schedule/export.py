"""A schedule as a Pyomo model for the user, or as the files of its Petri net."""

from __future__ import annotations

from typing import Any

from modelspec.errors import ModelError
from modelspec.model.schedule import ScheduleModel

from .net_files import dot_text, pnml_text
from .refusals import milp_refusal

WRITERS = {".dot": dot_text, ".pnml": pnml_text}


def to_pyomo(model: ScheduleModel, static: bool) -> Any:
    """`x` is indexed by option, and `start`, `end` and `done` by task."""
    from ..common.milp.pyomo_form import users_model
    from ..common.milp.terms import make_all_finite
    from .formulating import windows_for
    from .milp.formulation import ScheduleFormulation

    if (why := milp_refusal(model)) is not None:
        raise ModelError(why)
    formulation = ScheduleFormulation(windows_for(model, ()), for_user=True)
    make_all_finite(model.levels, formulation.choice.terms)
    formulation.choice.constraints.make_static(static)
    for copies in formulation.overlaps.copies.values():
        for _, copy in copies:
            copy.make_static(static)
    return users_model(formulation, model.title)
