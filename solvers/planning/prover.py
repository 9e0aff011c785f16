"""Find the witnesses for a planning model's checked bound."""

import math

import numpy as np

from modelspec.reductions.planning import PlanningProblem
from modelspec.run.cache import Key
from modelspec.run.context import Run
from modelspec.run.prover import Prover

from .lagrangian.dual import BOUNDED
from .lagrangian.smoothing import bound_by_smoothing
from .pricing.oracle import PricingOracle
from .sizes import is_wide

# Nobody waits long for the bound of a model so small that its search is not compiled.
_MOST_PLAIN_SECONDS = 3.0
_REFUTED = Key[bool]()


class PlanningProver(Prover):
    """The prover of planning models: prices from column generation, or else from smoothing."""

    def bound(self, problem: PlanningProblem, run: Run) -> None:
        if run.cache.get(BOUNDED) or refute(problem, run):
            return
        run.prove([])
        if run.level_is_closed(0, checked_only=True) or not problem.decomposes:
            return
        if is_wide(problem):
            bound_by_smoothing(problem, run)
        else:
            from .column_generation.generation import bound_by_columns

            with PricingOracle.opened(problem, run) as oracle:
                if oracle.ready(run):
                    patience = math.inf if oracle.compiled else _MOST_PLAIN_SECONDS
                    bound_by_columns(oracle, run.within(patience))[1].prove()
        run.cache.put(BOUNDED, run.remaining > 0)

    def explain(self, problem: PlanningProblem, run: Run) -> None:
        from ..common.iis.explain import explain
        from .milp.exact import solve_milp

        explain(problem, run, lambda part, trial: solve_milp(part, "highs", trial))


def refute(problem: PlanningProblem, run: Run) -> bool:
    """Whether the constraints on the units clash, even if units could be split."""
    rows = problem.unit_rows
    if run.plan is not None or np.all((rows.floor <= 0) & (rows.ceiling >= 0)):
        return False
    return run.cache.once(_REFUTED, lambda: _refute_by_farkas(problem, run))


def _refute_by_farkas(problem: PlanningProblem, run: Run) -> bool:
    from ..common.milp.choice import Choice
    from ..common.milp.program import Program
    from ..common.milp.relaxation import Relaxation

    others = [one for one in problem.constraints if one not in problem.dependencies]
    choice = Choice(Program(), problem, [problem.no_objective], constraints=others)
    solution = Relaxation(choice.program).solve(choice.gains[0], run.remaining / 2)
    if solution is None or solution.feasible:
        return False
    return run.refute(choice.witness(solution, 0))
