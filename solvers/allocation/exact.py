"""Solve an allocation's MILP."""

from __future__ import annotations

from modelspec.model.allocation import AllocationModel
from modelspec.run.context import Run

from ..milp.exact import solve_exactly
from .coalition import columns_refusal
from .coalition.narrowing import solve_narrowed
from .formulation import AllocationFormulation


def solve_milp(model: AllocationModel, backend: str, run: Run) -> None:
    if not len(model.options):
        if not run.propose([]):
            run.claim_infeasible()
        return
    if columns_refusal(model) is None and solve_narrowed(model, backend, run):
        return
    # The rows that the bound generated make a strong start; the exact search then adds its own.
    formulation = run.cache.pop("formulation", None) or AllocationFormulation(model)
    solve_exactly(formulation, backend, run)
