"""Methods take turns on each thread, and the time goes to those that bring something."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Ints
from modelspec.model.numbers import relative_gap
from modelspec.reductions.allocation import AllocationProblem
from modelspec.run.context import Run
from modelspec.run.prover import find_checked_bound

from ...common.milp.cutting_planes import FIRST_LP
from ...common.milp.relaxation import LpSolution
from ..cbls.annealing import Annealer
from ..refusals import cpsat_refusal
from .diving import Dives
from .submips import SubMips

_BOUND_SHARE = 0.3
# The first turn, and how much of the time so far a later one lasts.
_FIRST_SECONDS, _GROWTH = 0.5, 0.3
_MENDING_SECONDS = 0.2
_LEAST_WEIGHT, _MOST_WEIGHT = 1 / 8, 4.0
_LONGER, _LOADING_SECONDS_PER_ENTRY = 2.0, 1e-5
# Within this gap the LP is a good guide.
_NARROW_GAP = 0.1
_MOST_OPTIONS_COPIED = 2_000_000


@dataclass
class _Method:
    """`work` returns whether it brought something. `owed` falls as the method uses up its share.

    One that `starts_afresh` each turn gets longer turns.
    """

    name: str
    work: Callable[[Run], bool]
    is_ready: Callable[[], bool]
    starts_afresh: bool = False
    weight: float = 1.0
    owed: float = 0.0


class Turns:
    """The search on all threads and, if it is to `prove`, the exact solvers on the first.

    `used` has the names of the methods that have had a turn.
    """

    def __init__(self, problem: AllocationProblem, run: Run, prove: bool) -> None:
        self._problem, self._run, self._prove = problem, run.within(), prove
        self._began, self._bounded = time.monotonic(), threading.Event()
        self._loading = _LOADING_SECONDS_PER_ENTRY * sum(len(rows.column) for rows in problem.rows)
        self.used: dict[str, None] = {}

    def take(self) -> None:
        """Work until the run is done, or until a search that is not to prove has seen everything."""
        self._run.propose([])
        with ThreadPoolExecutor(self._run.threads) as pool:
            others = [pool.submit(self._lane, number) for number in range(1, self._run.threads)]
            self._lane(0)
            for other in others:
                other.result()

    def _lane(self, number: int) -> None:
        run = self._run
        try:
            search = _Heuristics(self._problem, run, number)
            # Until it is compiled, the descent holds the GIL: one thread runs it, and briefly.
            is_fast = search.annealer.is_fast(run)
            if run.plan is None and (is_fast or number == run.threads - 1):
                search.annealer.descend(run.within(min(run.remaining, 30.0) / 2), not is_fast)
            if number == 0:
                share = _BOUND_SHARE if run.plan is not None else _BOUND_SHARE / 3
                find_checked_bound(run.within(share * run.remaining))
                self._bounded.set()
            methods = self._methods(search, number)
            while not run.done and (self._prove or not search.is_exhausted):
                self._turn([method for method in methods if method.is_ready()])
        finally:
            # Should this thread fail, the others must not keep the error waiting.
            run.stop()

    def _methods(self, search: _Heuristics, number: int) -> list[_Method]:
        """In the order of their first turns."""
        problem, run = self._problem, self._run

        def can_anneal() -> bool:
            return not run.level_is_closed(0) and search.annealer.is_worthwhile(run)

        def can_load() -> bool:
            return self._bounded.is_set() and (run.remaining > self._loading or run.plan is None)

        def can_dive() -> bool:
            return can_load() and _guiding_lp(run) is not None

        methods = [_Method("search", search.anneal, can_anneal)]
        if number == 0 and self._prove:
            names = ["highs"] + ["cpsat"] * (cpsat_refusal(problem) is None)
            methods += [_Method(name, self._exactly(name), can_load, True) for name in names]
        if number * len(problem.options) <= _MOST_OPTIONS_COPIED:
            # A dive's outcome varies widely, so a poor first turn says little.
            methods += [
                _Method("dives", search.dive, can_dive, starts_afresh=True, weight=_MOST_WEIGHT),
                _Method("sub-MIPs", search.solve_neighbourhoods, self._bounded.is_set),
            ]
        return methods

    def _turn(self, methods: list[_Method]) -> None:
        run, began = self._run, time.monotonic()
        if not methods:
            time.sleep(0.02)
            return
        # Until there is a plan, CP-SAT is the likeliest to find one.
        method = max(methods, key=lambda m: m.owed + (run.plan is None and m.name == "cpsat"))
        seconds = max(_FIRST_SECONDS, _GROWTH * (began - self._began))
        if method.starts_afresh:
            seconds = max(_LONGER * seconds, 2 * self._loading)
        self.used[method.name] = None
        has_helped = method.work(
            run.within(seconds if run.remaining > 1.3 * seconds else math.inf, 1)
        )
        weight = method.weight * (2 if has_helped else 0.5)
        method.weight = min(max(weight, _LEAST_WEIGHT), _MOST_WEIGHT)
        # Even one that gives up at once has had its turn.
        method.owed -= max(time.monotonic() - began, seconds / 4) / method.weight

    def _exactly(self, name: str) -> Callable[[Run], bool]:
        def work(run: Run) -> bool:
            plan, bound = run.plan, run.bound()
            if name == "cpsat":
                from ..cpsat import solve_with_cpsat

                solve_with_cpsat(self._problem, run)
            else:
                from ..exact import solve_milp

                solve_milp(self._problem, name, run)
            now = run.bound()
            if plan is None or bound is None or now is None or run.level_is_closed(0):
                return run.plan is not None
            return abs(run.objectives[0] - now) < 0.7 * abs(run.objectives[0] - bound)

        return work


def _guiding_lp(run: Run) -> LpSolution | None:
    """The first level's LP, if it is solved and no plan shows it to be weak."""
    lp, bound = run.cache.get(FIRST_LP), run.bound()
    if lp is None or not lp.complete or bound is None or run.level_is_closed(0):
        return None
    return lp if run.plan is None or relative_gap(run.objectives[0], bound) < _NARROW_GAP else None


class _Heuristics:
    """One thread's heuristics. Each returns whether it found a better plan, and is set up on demand."""

    def __init__(self, problem: AllocationProblem, run: Run, number: int) -> None:
        self._problem, self._number, self._size = problem, number, len(problem.options)
        self.annealer = Annealer(problem, run, number)
        self._submips: SubMips | None = None
        self._dives: Dives | None = None

    @property
    def is_exhausted(self) -> bool:
        return self._submips is not None and self._submips.solved_whole

    def anneal(self, run: Run, start: Ints | None = None) -> bool:
        if (lp := _guiding_lp(run)) is not None and not self._problem.levels[0].terms:
            self.annealer.guide(lp.reduced[: self._size])
        return self.annealer.anneal(run, start)

    def dive(self, run: Run) -> bool:
        """Dives, each with a cool round of annealing that mends and improves what it ends with."""
        if self._dives is None and (lp := _guiding_lp(run)) is not None:
            self._dives = Dives(self._problem, lp, run.seed, self._number)
        diving, has_helped = run.within(0.85 * run.remaining), False
        while self._dives is not None and not diving.done:
            if (plan := self._dives.dive(diving)) is None:
                continue
            before = run.plan
            run.propose(plan)
            has_helped |= run.plan is not before and np.array_equal(run.plan, plan)
            if self.annealer.is_worthwhile(run):
                has_helped |= self.anneal(run.within(_MENDING_SECONDS), plan)
        return has_helped

    def solve_neighbourhoods(self, run: Run) -> bool:
        if self._submips is None:
            lp = run.cache.get(FIRST_LP)
            net = self._problem.levels[0].linear if lp is None else lp.reduced[: self._size]
            relaxed = None if lp is None else lp.values[: self._size]
            self._submips = SubMips(self._problem, net, run.seed, self._number, True, relaxed)
        has_helped = self._submips.advance(run)
        while not (run.done or self.is_exhausted):
            has_helped |= self._submips.advance(run)
        return has_helped
