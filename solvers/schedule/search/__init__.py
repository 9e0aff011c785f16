"""Local search for schedules. Its machinery is imported only when it runs."""

from __future__ import annotations

from modelspec.model.schedule import ScheduleModel
from modelspec.run.context import Run
from modelspec.run.solver import Solver

# A model this small is searched in plain Python, for a fixed amount of work.
SMALL_TASKS = 12
# A short first lap finds out whether the model is easy; a long lap explores before it converges.
_FIRST_LAP_SHARE = 0.1
_FIRST_LAP_SECONDS = 1.5
_DISPATCH_SHARE = 0.5


def search_refusal(model: ScheduleModel) -> str | None:
    for level in model.levels:
        for term in level.terms:
            return f"{level.origin}: it takes linear and timed terms, but not the {term.name}"
    return None


def first_lap_seconds(run: Run) -> float:
    return min(_FIRST_LAP_SHARE * run.remaining, _FIRST_LAP_SECONDS)


class Search(Solver):
    name, kind = "search", "schedule"
    summary = "tabu, genetic or annealing search, by the model's structure, on all threads"

    def refusal(self, model: ScheduleModel) -> str | None:
        return search_refusal(model)

    def solve(self, model: ScheduleModel, run: Run) -> None:
        from ..dispatching import dispatch
        from .searcher import Searcher

        searcher = Searcher(model)
        run.note(method=searcher.summary)
        # A first plan in any case, however long the search takes to compile or to find one.
        dispatch(model, run.within(_DISPATCH_SHARE * run.remaining))
        searcher.search_from_cold(run)
