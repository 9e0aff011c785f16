"""A schedule as a Pyomo model for the user, or as the files of its Petri net."""

from typing import Any

from modelspec.errors import ModelError
from modelspec.model.schedule.model import ScheduleModel
from modelspec.reductions.schedule import ScheduleProblem

from .dispatch.net_files import dot_text, pnml_text
from .refusals import milp_refusal

WRITERS = {".dot": dot_text, ".pnml": pnml_text}


def to_pyomo(model: ScheduleModel, static: bool) -> Any:
    """`x` is indexed by option, and `start`, `end` and `done` by task."""
    from .exact.horizon import windows_for
    from .exact.milp.formulation import ScheduleFormulation

    problem = ScheduleProblem.of(model)
    if (why := milp_refusal(problem)) is not None:
        raise ModelError(why)
    formulation = ScheduleFormulation(windows_for(problem, ()), for_user=True)
    return formulation.to_pyomo(model.title, static)
