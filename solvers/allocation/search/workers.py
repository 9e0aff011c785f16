"""The search on several threads. Each shares its time between moves and sub-MIPs."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cached_property

from modelspec.reductions.allocation import AllocationProblem
from modelspec.run.context import Run

from ..greedy.construction import solve_greedily
from ..greedy.plan_state import Incidence
from ..max_min.annealing import balance
from ..refusals import balance_refusal
from .ejection_search import EjectionSearch
from .readiness import chains_are_ready, is_large, is_small
from .reduced_costs import ReducedCosts, reduced_costs_for
from .ruin_and_recreate import RuinAndRecreate
from .submips import SubMips

# The sub-MIPs' share of the time after a better plan came from chains, other moves, or themselves.
_SHARE_AFTER_CHAINS, _SHARE_AFTER_MOVES, _SHARE_AFTER_SUBMIP = 0.07, 0.3, 0.6
_LEAST_OWED_SECONDS = 0.1
_COMPILING_SECONDS = 5.0
# Every thread that solves sub-MIPs holds a formulation of its own.
_MOST_OPTIONS_COPIED = 2_000_000
# A tie-break or a proof may be all that is left, and the search for worst groups gives neither.
_BRIEF_BALANCE_SECONDS = 0.1


class ParallelSearch:
    """The search on all its workers. It can be stopped, and resumed with another number of threads."""

    def __init__(self, problem: AllocationProblem, run: Run) -> None:
        self.problem, self._run = problem, run
        self._workers: list[_SearchThread] = []
        self.has_begun = False

    @cached_property
    def reduced_costs(self) -> ReducedCosts:
        return reduced_costs_for(self.problem, self._run)

    @cached_property
    def incidence(self) -> Incidence:
        return Incidence(self.problem)

    @property
    def is_exhausted(self) -> bool:
        """Whether a sub-MIP has taken in the whole model, so that only the proof is missing."""
        return any(worker.submips.solved_whole for worker in self._workers)

    def improve(self, run: Run) -> None:
        """Work until `run` is done."""
        self.has_begun = True
        if run.plan is None:
            run.propose([])
        if balance_refusal(self.problem) is None and not self._workers:
            self._balance(run)
        if run.done:
            return
        # Moves in plain Python hold the interpreter's lock, so small models gain nothing by threads.
        threads = 1 if is_small(self.problem) else run.threads
        for number in range(len(self._workers), threads):
            self._workers.append(_SearchThread(self, run, number))
        together = run.within()
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(lambda worker: worker.work(together), self._workers[:threads]))

    def _balance(self, run: Run) -> None:
        if is_small(self.problem):
            run = run.within(_BRIEF_BALANCE_SECONDS)
        elif len(self.problem.levels) > 1:
            run = run.within(min(run.remaining, 60.0) / 2)
        balance(self.problem, run)

    def improve_until(self, run: Run, is_enough: Callable[[], bool] | None = None) -> None:
        """Work until `is_enough`, or by default until the search is exhausted."""
        with self.alongside(run) as is_running:
            while is_running() and not (is_enough() if is_enough else self.is_exhausted):
                time.sleep(0.005)

    @contextmanager
    def alongside(self, run: Run, delay: float = 0.0) -> Iterator[Callable[[], bool]]:
        """Search in the background while the block runs. The block is told if that still goes on."""
        own = run.within()

        def work() -> None:
            waiting = own.within(delay)
            while not waiting.done:
                time.sleep(0.005)
            if not own.done:
                self.improve(own)

        with ThreadPoolExecutor(1) as pool:
            working = pool.submit(work)
            try:
                yield lambda: not working.done()
            finally:
                own.stop()
            working.result()


class _SearchThread:
    """One thread's methods. The one that last found a better plan gets more of the time."""

    def __init__(self, search: ParallelSearch, run: Run, number: int) -> None:
        self._problem, self._number, self._net = search.problem, number, search.reduced_costs.net
        self._priced = search.reduced_costs.priced
        can_rebuild = self._priced is None and not search.problem.auxiliaries
        self._incidence = search.incidence if can_rebuild else None
        self.submips = SubMips(search.problem, self._net, run.seed, number)
        self._moves: EjectionSearch | RuinAndRecreate | None = None
        self._usual_share = _SHARE_AFTER_MOVES if self._priced is None else _SHARE_AFTER_CHAINS
        self._share = self._usual_share
        self._owed_to_submips = 0.0
        self._has_submips = number * len(search.problem.options) <= _MOST_OPTIONS_COPIED
        self._had_time_to_compile = run.remaining > _COMPILING_SECONDS
        self._may_try_greedy = number == 0 and is_large(search.problem)

    def work(self, run: Run) -> None:
        try:
            while not run.done:
                self._take_turn(run)
        finally:
            # Should this thread fail, the others must not keep the error waiting.
            run.stop()

    def _take_turn(self, run: Run) -> None:
        moves, began = self._ready_moves(run), time.monotonic()
        if moves is None and (self._yields_to_compiler(run) or not self._has_submips):
            time.sleep(0.02)
        elif moves is None or is_small(self._problem):
            self.submips.advance(run)
            if moves is not None:
                moves.advance(run)
        elif not self._is_submips_turn:
            moves.advance(run)
            share = _SHARE_AFTER_MOVES if run.plan is None else self._share
            self._owed_to_submips += (time.monotonic() - began) * share
        elif run.plan is None and self._may_try_greedy:
            self._may_try_greedy, self._owed_to_submips = False, 0.0
            solve_greedily(self._problem, run.within(run.remaining / 2))
        else:
            is_better = self.submips.advance(run)
            self._owed_to_submips -= (time.monotonic() - began) * (1 - self._share)
            faded = (self._share + self._usual_share) / 2
            self._share = _SHARE_AFTER_SUBMIP if is_better else faded

    @property
    def _is_submips_turn(self) -> bool:
        return self._has_submips and self._owed_to_submips > _LEAST_OWED_SECONDS * (1 - self._share)

    def _yields_to_compiler(self, run: Run) -> bool:
        """On a first run one core is better spent on getting the chains, if they can come in time."""
        is_waiting = self._priced is not None and not run.level_is_closed(0)
        has_time = self._had_time_to_compile and run.plan is not None
        return self._number == 0 and is_waiting and has_time

    def _ready_moves(self, run: Run) -> EjectionSearch | RuinAndRecreate | None:
        """Moves improve only the first level, and may have to wait for a plan or the compiler."""
        if run.level_is_closed(0):
            return None
        if self._moves is None and self._priced is not None:
            compiled = not is_small(self._problem)
            if not compiled or chains_are_ready(self._problem, run):
                self._moves = EjectionSearch(self._priced, run.seed, self._number, compiled)
        elif self._moves is None and self._incidence is not None and run.plan is not None:
            self._moves = RuinAndRecreate(self._incidence, self._net, run.seed, self._number)
        return self._moves
