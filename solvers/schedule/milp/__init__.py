"""Solve a schedule's MILP."""

from __future__ import annotations

from functools import partial

from modelspec.model.schedule import ScheduleModel
from modelspec.run.context import Run

from ...common.milp.exact import solve_exactly
from ..formulating import try_without_long_waits, windows_for
from .formulation import ScheduleFormulation


def solve_with_milp(model: ScheduleModel, run: Run, backend: str) -> None:
    try_without_long_waits(model, run, partial(_solve, backend))
    _solve(backend, model, run)


def _solve(backend: str, model: ScheduleModel, run: Run) -> None:
    if not len(model.options):
        if not run.propose(([], [])):
            run.claim_infeasible()
    elif not run.done:
        solve_exactly(ScheduleFormulation(windows_for(model, run.objectives[:1])), backend, run)
