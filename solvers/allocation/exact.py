"""Solve an allocation's MILP."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from modelspec.arrays import indices
from modelspec.model.allocation import AllocationModel
from modelspec.model.columns import groups_by_role
from modelspec.model.constraints import Limit
from modelspec.model.terms import WorstGroup
from modelspec.run.context import Run

from ..common.milp.exact import solve_exactly
from ..common.milp.outliers import has_outlier
from .coalition import columns_refusal
from .coalition.narrowing import solve_narrowed
from .formulation import AllocationFormulation
from .greedy import solve_greedily


def solve_milp(model: AllocationModel, backend: str, run: Run) -> None:
    if not len(model.options):
        if not run.propose([]):
            run.claim_infeasible()
        return
    if columns_refusal(model) is None and solve_narrowed(model, backend, run):
        return
    if (narrowed := _without_crushing_loads(model, run)) is not None:
        solve_exactly(AllocationFormulation(narrowed), backend, run)
        return
    # The rows that the bound generated make a strong start; the exact search then adds its own.
    formulation = run.cache.pop("formulation", None) or AllocationFormulation(model)
    solve_exactly(formulation, backend, run)


def _without_crushing_loads(model: AllocationModel, run: Run) -> AllocationModel | None:
    """Bar the options whose load alone is worse than a known plan, if such would drown the rest."""
    level, size = model.optimistic_levels[0], len(model.options)
    burdens = [t for t in level.terms if isinstance(t, WorstGroup) and np.all(t.worths <= 0)]
    if not any(has_outlier(-term.worths) for term in burdens):
        return None
    if run.plan is None:
        solve_greedily(model, run.within(run.remaining / 4))
    others = [term for term in level.terms if term not in burdens]
    if run.plan is None or not all(term.is_submodular for term in others):
        return None
    best = level.constant + level.linear.clip(min=0).sum()
    best += sum(term.gain(np.ones(size, dtype=np.bool_)) for term in others)
    load = np.zeros(size)
    for term in burdens:
        load[term.groups.members] -= term.worths
    crushing = indices(load > 2 * (abs(best) + abs(run.objectives[0])))
    barred = Limit(
        origin=level.origin,
        options=model.options,
        groups=groups_by_role(model.options, (), crushing),
        amounts=np.ones(len(crushing)),
        lower=np.array([-np.inf]),
        upper=np.zeros(1),
    )
    return replace(model, constraints=(*model.constraints, barred)) if len(crushing) else None
