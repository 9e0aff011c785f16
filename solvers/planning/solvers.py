"""The solvers that users can name. Each imports its machinery only when it runs."""

from modelspec.reductions.planning import PlanningProblem
from modelspec.run.context import Run

from ..common.method import ANY_ROWS, EVERY_PRIMITIVE, Method


class PlanningAuto(Method[PlanningProblem]):
    name, kind, exact, quick = "auto", "planning", True, True
    takes = EVERY_PRIMITIVE
    summary = "`columns`, and then the MILP from its plan if that is not proved optimal"

    def work(self, problem: PlanningProblem, run: Run) -> None:
        from .auto import solve_auto

        solve_auto(problem, run)


class PlanningHighs(Method[PlanningProblem]):
    name, kind, exact = "highs", "planning", True
    takes = EVERY_PRIMITIVE
    summary = "the occupancy MILP on HiGHS"

    def work(self, problem: PlanningProblem, run: Run) -> None:
        from .milp.exact import solve_milp

        solve_milp(problem, self.name, run)


class PlanningScip(PlanningHighs):
    name, summary = "scip", "the occupancy MILP on SCIP"


class _Decomposing(Method[PlanningProblem]):
    """A method that leaves each agent to itself, given prices on the rows."""

    takes = ANY_ROWS

    def obstacle(self, problem: PlanningProblem) -> str | None:
        for level in (level for level in problem.levels if level.terms):
            return f"{level.origin} has a {level.terms[0].name}, which prices do not split by agent"
        return None


class Gaps(_Decomposing):
    name, kind, quick = "gaps", "planning", True
    summary = "greedy: the agent that gains most takes its units first"

    def work(self, problem: PlanningProblem, run: Run) -> None:
        from .greedy.gaps import solve_gaps

        solve_gaps(problem, run)


class Ldd(_Decomposing):
    name, kind, quick = "ldd", "planning", True
    summary = "Lagrangian dual decomposition: subgradient steps on prices, and `gaps` for plans"

    def work(self, problem: PlanningProblem, run: Run) -> None:
        from .lagrangian.ldd import solve_ldd

        solve_ldd(problem, run)


class PlanningColumns(_Decomposing):
    name, kind, quick = "columns", "planning", True
    summary = "column generation over each agent's bundles of units, and annealing"

    def work(self, problem: PlanningProblem, run: Run) -> None:
        from .auto import solve_columns

        solve_columns(problem, run)


SOLVERS = (PlanningAuto, PlanningHighs, PlanningScip, Gaps, Ldd, PlanningColumns)
