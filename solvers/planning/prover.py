"""Find the witnesses for a planning model's checked bound."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from modelspec.model.planning import PlanningModel
from modelspec.run.cache import Key
from modelspec.run.context import Run
from modelspec.run.prover import Prover

from .pricing.oracle import PricingOracle
from .progress import BOUNDED
from .sizes import is_wide

# Nobody waits long for the bound of a model so small that its search is not compiled.
_MOST_PLAIN_SECONDS = 3.0
_REFUTED = Key[bool]()


class PlanningProver(Prover):
    def bound(self, model: PlanningModel, run: Run) -> None:
        if run.shared.get(BOUNDED) or refute(model, run):
            return
        run.prove([])
        if run.level_is_closed(0, checked_only=True):
            return
        if is_wide(model):
            from .lagrangian.smoothing import bound_by_smoothing

            bound_by_smoothing(model, run)
        else:
            from .column_generation.generation import bound_by_columns

            with PricingOracle.opened(model, run) as oracle:
                if oracle.ready(run):
                    patience = math.inf if oracle.compiled else _MOST_PLAIN_SECONDS
                    bound_by_columns(oracle, run.within(patience))[1].prove()
        run.shared.put(BOUNDED, run.remaining > 0)

    def explain(self, model: PlanningModel, run: Run) -> None:
        from ..common.iis import constraint_clauses, explain
        from .milp.exact import solve_milp

        nothing = replace(model.levels[0], constant=0.0, linear=np.zeros(len(model.options)))
        aimless = replace(model, levels=(nothing,), reward_weights=(0.0,))
        explain(
            aimless,
            run,
            lambda part, trial: solve_milp(part, "highs", trial),
            constraint_clauses(aimless),
        )


def refute(model: PlanningModel, run: Run) -> bool:
    """Whether the constraints on the units clash, even if units could be split."""
    rows = model.rows
    if run.plan is not None or np.all((rows.floor <= 0) & (rows.ceiling >= 0)):
        return False
    return run.shared.once(_REFUTED, lambda: _refute_by_farkas(model, run))


def _refute_by_farkas(model: PlanningModel, run: Run) -> bool:
    from ..common.milp.constraints import ConstraintRows
    from ..common.milp.program import Gain, Program
    from ..common.milp.relaxation import Relaxation

    program = Program()
    chosen = program.add_columns("x", len(model.options), integer=True)
    constraints = ConstraintRows(program, model.constraints, chosen)
    solution = Relaxation(program).solve(Gain(chosen, np.zeros(len(chosen))), run.remaining / 2)
    if solution is None or solution.feasible:
        return False
    return run.refute(constraints.witness(model, solution))
