"""The solvers of planning models. Each imports its machinery only when it runs."""

from modelspec.reductions.planning import PlanningProblem
from modelspec.run.context import Run

from ..common.method import ANY_ROWS, EVERY_PRIMITIVE, Method


class PlanningAuto(Method[PlanningProblem]):
    name, kind, exact, quick, takes = "auto", "planning", True, True, EVERY_PRIMITIVE
    summary = "`columns`, and then the MILP from its plan if that is not proved optimal"
    function = "auto:solve_auto"


class PlanningHighs(Method[PlanningProblem]):
    name, kind, exact, takes = "highs", "planning", True, EVERY_PRIMITIVE
    summary = "the occupancy MILP on HiGHS"

    def work(self, problem: PlanningProblem, run: Run) -> None:
        from .milp.exact import solve_milp

        solve_milp(problem, self.name, run)


class PlanningScip(PlanningHighs):
    name, summary = "scip", "the occupancy MILP on SCIP"


def _term_refusal(problem: PlanningProblem) -> str | None:
    for level in (level for level in problem.levels if level.terms):
        return f"{level.origin} has a {level.terms[0].name}, which prices do not split by agent"
    return None


class _Decomposing(Method[PlanningProblem]):
    """A method that leaves each agent to itself, given prices on the rows."""

    kind, quick, takes = "planning", True, ANY_ROWS
    refusals = (_term_refusal,)


class Gaps(_Decomposing):
    name = "gaps"
    summary = "greedy: the agent that gains most takes its units first"
    function = "greedy.gaps:solve_gaps"


class Ldd(_Decomposing):
    name = "ldd"
    summary = "Lagrangian dual decomposition: subgradient steps on prices, and `gaps` for plans"
    function = "lagrangian.ldd:solve_ldd"


class PlanningColumns(_Decomposing):
    name = "columns"
    summary = "column generation over each agent's bundles of units, and annealing"
    function = "auto:solve_columns"


SOLVERS = (PlanningAuto, PlanningHighs, PlanningScip, Gaps, Ldd, PlanningColumns)
