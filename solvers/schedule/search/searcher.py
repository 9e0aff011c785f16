"""Picks the methods that suit a model, and runs them in laps on all threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice

from modelspec.model.schedule.intervals import Timetable
from modelspec.reductions.schedule import ScheduleProblem
from modelspec.run.context import Run
from modelspec.run.prover import find_checked_bound

from ...common.annealing import SearchBudget
from ..best_times import best_times
from ..sequence import Sequence
from .annealing.search import ListAnnealing
from .genetic.search import GeneticSearch
from .instance import Instance
from .metaheuristic import COMPILED_WORK_RATE, PLAIN_WORK_RATE, Metaheuristic
from .pacing import SMALL_TASKS, first_lap_seconds
from .routing.search import RuinAndRecreate
from .shop.search import ShopAnnealing
from .tabu.search import TabuSearch

_WORK_PER_SQUARED_TASK = 1000
_REPAIR_WORK = 20_000
_LONGEST_LAP_SECONDS = 120.0
# Of a lap: what a fast method gets if annealing must follow to see what it cannot.
_FAST_SHARE = 0.7
_BOUND_SHARE = 0.1
# The first that takes a model is used.
_FAST_METHODS = (TabuSearch, GeneticSearch, ShopAnnealing, RuinAndRecreate)


class Searcher:
    """The metaheuristics that suit a problem. A *lap* is one restart of them, with its own budget."""

    def __init__(self, problem: ScheduleProblem) -> None:
        self._instance = instance = Instance(problem)
        self._laps = 0
        self._can_compile = instance.count > SMALL_TASKS
        self.methods: list[Metaheuristic] = []
        if not instance.has_plans_to_search:
            return
        fast = (method.of(instance) for method in _FAST_METHODS if self._can_compile)
        self.methods += islice(filter(None, fast), 1)
        if not (self.methods and self.methods[0].sees_everything):
            self.methods.append(ListAnnealing(instance))

    @property
    def summary(self) -> str:
        return " and ".join(method.name for method in self.methods) or "none"

    def load(self, run: Run) -> None:
        """Load the first method if it is compiled, so that a short lap is not spent on that."""
        if self.methods and not run.done and self._is_compiled(self.methods[0], run):
            self.methods[0].load()

    def search_from_cold(self, run: Run) -> None:
        if self._instance.count > SMALL_TASKS:
            self.load(run)
            self.search(run.within(first_lap_seconds(run)))
        self.search(run)

    def search(self, run: Run) -> None:
        """Until the run is done. A small model gets one lap, whatever time is left."""
        while self.methods and not run.done:
            lap = run.within(_LONGEST_LAP_SECONDS)
            for method in self.methods:
                share = 1.0 if method is self.methods[-1] else _FAST_SHARE
                self._take_lap(method, lap.within(share * lap.remaining))
                if len(self._instance.problem.levels) > 1:
                    # A later objective can be bounded only once the earlier ones have values.
                    find_checked_bound(run.within(_BOUND_SHARE * run.remaining))
            if self._instance.count <= SMALL_TASKS:
                return

    def _is_compiled(self, method: Metaheuristic, run: Run) -> bool:
        """Whether the method's machine code is ready. Asking starts the compiler."""
        return self._can_compile and method.kernels.ready(announce=run.announce)

    def _take_lap(self, method: Metaheuristic, run: Run) -> None:
        if run.done:
            return
        self._laps += 1
        seeds, count = (run.seed, self._laps), self._instance.count
        budget = partial(SearchBudget, finish=partial(_finished, self._instance.problem))
        if count <= SMALL_TASKS:
            work = _WORK_PER_SQUARED_TASK * count**2
            _walk(method, False, budget(run, seeds, PLAIN_WORK_RATE, work))
            return
        is_compiled = partial(self._is_compiled, method, run)

        def is_spent() -> bool:
            return not method.sees_later_levels and run.level_is_closed(0)

        if not (is_spent() or is_compiled()):
            alone, ends = run.within(threads=1), lambda: is_spent() or is_compiled()
            _walk(method, False, budget(alone, seeds, PLAIN_WORK_RATE, ends_early=ends))
        if not (run.done or is_spent()) and is_compiled():
            method.load()
            budgets = [
                budget(run, (*seeds, thread), COMPILED_WORK_RATE, ends_early=is_spent)
                for thread in range(1 if method.leads_threads else run.threads)
            ]
            with ThreadPoolExecutor(run.threads) as pool:
                list(pool.map(partial(_walk, method, True), budgets))


def repair(problem: ScheduleProblem, run: Run) -> None:
    """A short annealing in plain Python, which ends at the first plan."""
    if (instance := Instance(problem)).has_plans_to_search:
        budget = SearchBudget(
            run,
            (run.seed,),
            PLAIN_WORK_RATE,
            _REPAIR_WORK,
            lambda: run.plan is not None,
            finish=partial(_finished, problem),
        )
        _walk(ListAnnealing(instance), False, budget)


def _finished(problem: ScheduleProblem, found: Timetable | Callable[[], Timetable]) -> Timetable:
    """The plan with the best times for its order."""
    plan = found() if callable(found) else found
    is_timed = problem.is_regular and not problem.span_limits
    return plan if is_timed else best_times(Sequence(problem, plan))


def _walk(method: Metaheuristic, compiled: bool, budget: SearchBudget) -> None:
    method.walk(budget, compiled)
    budget.flush()
