"""The solvers of schedules. All start from the dispatcher, and import the rest when they run."""

from modelspec.reductions.schedule import ScheduleProblem
from modelspec.run.context import Run

from ..common.method import EVERY_PRIMITIVE, Method
from .dispatch.simulation import dispatch
from .refusals import cpsat_refusal, milp_refusal


class ScheduleAuto(Method[ScheduleProblem]):
    name, kind, exact, quick, takes = "auto", "schedule", True, True, EVERY_PRIMITIVE
    summary = "the dispatcher, then search and CP-SAT in turns until plan and bound meet"
    function = "auto:solve_automatically"


class ScheduleHighs(Method[ScheduleProblem]):
    name, kind, exact, takes = "highs", "schedule", True, EVERY_PRIMITIVE
    summary = "the MILP on HiGHS"
    refusals = (milp_refusal,)

    def work(self, problem: ScheduleProblem, run: Run) -> None:
        from .exact.milp.solve import solve_with_milp

        dispatch(problem, run.within(run.remaining / 4))
        solve_with_milp(problem, run, self.name)


class ScheduleScip(ScheduleHighs):
    name, summary = "scip", "the MILP on SCIP"


class CpSat(Method[ScheduleProblem]):
    name, kind, exact, takes = "cpsat", "schedule", True, EVERY_PRIMITIVE
    summary = "interval variables on CP-SAT"
    refusals = (cpsat_refusal,)

    def work(self, problem: ScheduleProblem, run: Run) -> None:
        from .exact.cpsat.solve import solve_with_cpsat

        dispatch(problem, run.within(run.remaining / 4))
        solve_with_cpsat(problem, run)


class ScheduleGreedy(Method[ScheduleProblem]):
    name, kind, quick, takes = "greedy", "schedule", True, EVERY_PRIMITIVE
    summary = "the Petri-net dispatcher: matroid greedy at each event, shortest task first"

    def work(self, problem: ScheduleProblem, run: Run) -> None:
        dispatch(problem, run)
        if run.plan is None and not (run.done or problem.is_classical):
            from .search.searcher import repair

            repair(problem, run)


class ScheduleSearch(Method[ScheduleProblem]):
    name, kind, takes = "search", "schedule", EVERY_PRIMITIVE
    summary = "tabu, genetic, annealing or ruin-and-recreate search, by the model's structure"

    def work(self, problem: ScheduleProblem, run: Run) -> None:
        from .search.searcher import Searcher

        searcher = Searcher(problem)
        run.note(method=searcher.summary)
        # A first plan in any case, however long the search takes to compile or to find one.
        dispatch(problem, run.within(run.remaining / 2))
        searcher.search_from_cold(run)


SOLVERS = (ScheduleAuto, ScheduleHighs, ScheduleScip, CpSat, ScheduleGreedy, ScheduleSearch)
