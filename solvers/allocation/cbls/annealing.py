"""Rounds of annealing over the graph, and the plain descent that stands in for greedy."""

import math

import numpy as np

from modelspec.arrays import Floats, Ints
from modelspec.reductions.allocation import AllocationProblem
from modelspec.run.cache import Key
from modelspec.run.context import Run

from ...common.annealing import SearchBudget, cooling
from ...common.compiled import Kernels, random_state
from .graph import Graph, Roles, graph_of, is_tiny, roles_of
from .moves import KINDS, MEND, anneal
from .state import BEST, BEST_COST, BROKEN, SAMPLED, empty_state, restart

_ENCODED = Key[tuple[Graph, Roles]]()
# Entries visited in a second, roughly. A compiled slice is long, as it may then wait for the GIL.
_COMPILED_RATE, _PYTHON_RATE, _SLICES_AT_ONCE = 1e8, 5e5, 3
# Of the usual and of a small change of cost.
_HOT, _COLD = 0.2, 0.12
# Of the usual change. Lighter weights let a cool plan fall apart, and heavier ones freeze it.
_LEAST_WEIGHTS = 0.3, 0.6
_DESCENT_WORK_EACH, _LEAST_DESCENT_WORK, _MOST_DESCENTS = 200, 6_000, 5


class Annealer:
    """One thread's search. Its weights and its mix of moves carry over from round to round.

    It runs as plain Python until the machine code is there, and for good on a small model.
    """

    def __init__(self, problem: AllocationProblem, run: Run, number: int = 0) -> None:
        self._problem, self._number, self._rounds = problem, number, 0
        self._graph, self._roles = run.cache.once(
            _ENCODED, lambda: (graph_of(problem), roles_of(problem.options))
        )
        self._state, self._tally = empty_state(self._graph), np.ones((2, KINDS))
        self._shares = np.full(KINDS, 1 / KINDS)
        self._reported, self._is_compiled = math.inf, False
        costs = np.abs(self._graph.cost[self._graph.cost != 0])
        self._usual = self._small = float(np.median(costs)) if len(costs) else 1.0
        self._state.weight[:] = 2 * self._usual / self._graph.typical

    def is_fast(self, run: Run) -> bool:
        """Whether it has machine code. If it should, the compilation starts."""
        if not (self._is_compiled or is_tiny(self._problem)):
            self._is_compiled = KERNELS.ready(announce=run.announce)
        return self._is_compiled

    def is_worthwhile(self, run: Run) -> bool:
        """Whether it is as fast as it will get."""
        return self.is_fast(run) or is_tiny(self._problem) or KERNELS.failure is not None

    def guide(self, reduced_costs: Floats) -> None:
        """Try first the options that the LP favours."""
        self._graph = self._graph._replace(appeal=np.array(reduced_costs, dtype=np.float64))

    def descend(self, run: Run, any_plan: bool = False) -> None:
        """A fixed amount of work with no uphill move, and more while rows are broken.

        If `any_plan` will do, it mostly mends rows, and ends with the first.
        """
        work = max(
            _DESCENT_WORK_EACH * (self._graph.size + len(self._graph.row_column)),
            _LEAST_DESCENT_WORK,
        )
        self._restart(run, run.plan)
        budget, batch, weight = self._budget(run), min(work // 24, 50_000), self._usual
        for spent in range(0, _MOST_DESCENTS * work, batch):
            is_broken = self._state.counts[BROKEN] > 0
            is_enough = any_plan or spent >= (1 + 2 * is_broken) * work
            if budget.is_over or (is_enough and run.plan is not None):
                break
            weight = (
                min(2 * weight, 1e3 * self._usual) if is_broken else max(weight / 2, self._usual)
            )
            self.is_fast(run)
            if any_plan:
                self._shares = np.where(np.arange(KINDS) == MEND, 1.0, 1e-2)
            self._advance(budget, 0.0, weight, batch)
            if run.plan is None:
                budget.flush()
        budget.flush()

    def anneal(self, run: Run, start: Ints | None = None) -> bool:
        """One round of cooling over all of `run`. Returns whether it gave the run a better plan.

        Every other round only warms the best plan a little, and so does one from another `start`.
        """
        before, state = run.plan, self._state
        self._restart(run, before if start is None else start)
        budget, self._rounds = self._budget(run), self._rounds + 1
        self._advance(budget, 0.0, self._usual, budget.take_slice(1.0))
        if len(samples := self._state.samples[: self._state.counts[SAMPLED]]):
            self._small, self._usual = np.quantile(samples, [0.05, 0.5]).tolist()
        cold = _COLD * self._small
        hot = max(_HOT * self._usual, 4 * cold)
        if start is not None:
            hot = 2 * cold
        elif self._rounds > 1 and (self._rounds + self._number) % 2:
            hot = cold * (hot / cold) ** budget.generator.uniform(0.3, 0.8)
        weight = self._usual * budget.generator.uniform(*_LEAST_WEIGHTS)
        if not self._graph.cost.any():
            # The weights alone then shape the landscape.
            hot, cold, weight = 0.2, 0.1, 1.0
        for heat, _ in cooling(budget, hot, cold):
            work = budget.take_slice(1.0) * (_SLICES_AT_ONCE if self._is_compiled else 1)
            self._advance(budget, heat, weight, work)
        best = np.sort(state.best[: max(0, state.counts[BEST])])
        return run.plan is not before and np.array_equal(run.plan, best)

    def _budget(self, run: Run) -> SearchBudget:
        rate = _COMPILED_RATE if self._is_compiled else _PYTHON_RATE
        return SearchBudget(run, (run.seed, self._number, self._rounds), rate)

    def _restart(self, run: Run, plan: Ints | None) -> None:
        """From the plan; with none, from where the search stands."""
        if plan is None:
            plan = np.flatnonzero(self._state.value[: self._graph.size])
        KERNELS.load(restart, self.is_fast(run))(self._graph, self._state, np.array(plan, np.int64))

    def _advance(self, budget: SearchBudget, heat: float, least_weight: float, work: int) -> None:
        state = self._state
        KERNELS.load(anneal, self._is_compiled)(
            self._graph,
            self._roles,
            state,
            budget.random,
            self._mix(),
            self._tally,
            heat,
            least_weight,
            work,
        )
        if state.costs[BEST_COST] < self._reported:
            self._reported = state.costs[BEST_COST]
            budget.report(np.sort(state.best[: state.counts[BEST]]))

    def _mix(self) -> Floats:
        """Each kind of move gets a share of the work that grows with its recent successes."""
        self._tally *= 0.9
        work, successes = self._tally + np.array([[1.0], [1e-6]])
        rate = np.sqrt(successes / work)
        wanted = rate / rate.sum() + 0.03
        shares = self._shares * (wanted / (work / work.sum())).clip(0.5, 2) ** 0.2
        self._shares = (shares / shares.sum()).clip(1e-3, 0.4)
        return np.asarray(np.cumsum(self._shares) / self._shares.sum())


def warm_up() -> None:
    ints, floats, table = np.zeros(2, np.int64), np.zeros(1), np.zeros((1, 1), np.int64)
    none = np.zeros(0)
    graph = Graph(
        1,
        0,
        0.0,
        ints,
        ints,
        floats,
        ints,
        ints,
        floats,
        none,
        none,
        none,
        ints,
        ints,
        ints,
        floats,
        floats,
        floats,
    )
    state = empty_state(graph)
    KERNELS.load(restart)(graph, state, ints[:0])
    KERNELS.load(anneal)(
        graph, Roles(*[table] * 6), state, random_state(0), floats, np.ones((2, KINDS)), 0.0, 0.0, 0
    )


KERNELS = Kernels(warm_up, restart, anneal)
