"""Solve an allocation's MILP."""

import numpy as np

from modelspec.algorithms.submodular import joint_best
from modelspec.arrays import Ints, indices
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.objective import MaxMin, Submodular
from modelspec.run.context import Run

from ..common.milp.exact import solve_exactly
from ..common.milp.outliers import has_outlier
from .coalition.reduced_cost_fixing import solve_narrowed
from .formulation import BOUNDED, AllocationFormulation
from .greedy.construction import solve_greedily
from .refusals import columns_refusal
from .symmetry import find_orbitope


def solve_milp(problem: AllocationProblem, backend: str, run: Run) -> None:
    if not len(problem.options):
        if not run.propose([]):
            run.claim_infeasible()
        return
    if columns_refusal(problem) is None and solve_narrowed(problem, backend, run):
        return
    if (barred := _crushing_loads(problem, run)) is not None:
        solve_exactly(AllocationFormulation(problem, barred=barred), backend, run)
        return
    # The rows that the bound generated make a strong start; the exact search then adds its own.
    formulation = run.cache.pop(BOUNDED) or AllocationFormulation(problem)
    formulation.break_symmetry(find_orbitope(problem))
    solve_exactly(formulation, backend, run)


def _crushing_loads(problem: AllocationProblem, run: Run) -> Ints | None:
    """The options whose load alone is worse than a known plan, if such would drown the rest."""
    level, size = problem.levels[0].optimistic, len(problem.options)
    burdens = [t for t in level.terms if isinstance(t, MaxMin) and np.all(t.worths <= 0)]
    if not any(has_outlier(-term.worths) for term in burdens):
        return None
    if run.plan is None:
        solve_greedily(problem, run.within(run.remaining / 4))
    others = [term for term in level.terms if term not in burdens]
    if run.plan is None or not all(isinstance(term, Submodular) for term in others):
        return None
    best = level.constant + level.gains.clip(min=0) @ problem.upper
    best += sum(
        joint_best(t, np.zeros(len(t.groups.members))) for t in others if isinstance(t, Submodular)
    )
    load = np.zeros(size)
    for term in burdens:
        load[term.groups.members] -= term.worths
    crushing = indices(load > 2 * (abs(best) + abs(run.objectives[0])))
    return crushing if len(crushing) else None
