"""The solvers that users can name. Each imports its machinery only when it runs."""

from __future__ import annotations

from modelspec.model.planning import PlanningModel
from modelspec.run.context import Run
from modelspec.run.solver import Solver


class PlanningAuto(Solver):
    name, kind, exact, quick = "auto", "planning", True, True
    summary = "`columns`, and then the MILP from its plan if that is not proved optimal"

    def solve(self, model: PlanningModel, run: Run) -> None:
        from .auto import solve_auto

        solve_auto(model, run)


class PlanningHighs(Solver):
    name, kind, exact = "highs", "planning", True
    summary = "the occupancy MILP on HiGHS"

    def solve(self, model: PlanningModel, run: Run) -> None:
        from .milp.exact import solve_milp

        solve_milp(model, self.name, run)


class PlanningScip(PlanningHighs):
    name, summary = "scip", "the occupancy MILP on SCIP"


class Gaps(Solver):
    name, kind, quick = "gaps", "planning", True
    summary = "greedy: the agent that gains most takes its units first"

    def solve(self, model: PlanningModel, run: Run) -> None:
        from .greedy.gaps import solve_gaps

        solve_gaps(model, run)


class Ldd(Solver):
    name, kind, quick = "ldd", "planning", True
    summary = "Lagrangian dual decomposition: subgradient steps on prices, and `gaps` for plans"

    def solve(self, model: PlanningModel, run: Run) -> None:
        from .lagrangian.ldd import solve_ldd

        solve_ldd(model, run)


class PlanningColumns(Solver):
    name, kind, quick = "columns", "planning", True
    summary = "column generation over each agent's bundles of units, and annealing"

    def solve(self, model: PlanningModel, run: Run) -> None:
        from .auto import solve_columns

        solve_columns(model, run)


SOLVERS = (PlanningAuto, PlanningHighs, PlanningScip, Gaps, Ldd, PlanningColumns)
