"""The search for a heaviest load or a worst-off group: rounds of annealing, on each thread."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np

from modelspec.arrays import Floats, Ints
from modelspec.language.load import loads
from modelspec.reductions.allocation import AllocationProblem
from modelspec.run.context import Run

from ...common.annealing import SearchBudget, cooling
from ...common.compiled import Kernels
from ...common.milp.cutting_planes import FIRST_LP
from ...common.progress import is_settled
from ..greedy.construction import solve_greedily
from . import moves
from .encoding import Encoding
from .independence import MatroidFilter
from .moves import BEST, MARGIN, BalanceData, BalanceState
from .slots import Slots
from .weights import shared_weights

_MOST_OPTIONS_UNCOMPILED = 150
_BATCH_SECONDS = 0.02
_FIRST_ROUND_SWEEPS = 40
_MOST_ROUND_TRIES = 30_000_000
# Rounds take turns at these: the first temperature, in units of a typical choice, and how hard a
# broken row presses at least. Many small tasks do best cool and gentle, and a few large ones hot.
_SCHEDULES = ((0.02, 0.3), (0.15, 1.5), (0.05, 1.0), (0.01, 0.1), (0.4, 4.0))
_COOLING = 0.1
# How far under the best plan to aim, as a part of a typical load.
_MARGIN = 0.005
# Penalties adapt about once in this many sweeps.
_PERIOD = 5


def balance(problem: AllocationProblem, run: Run) -> None:
    """Improve the first level while time and a gap remain."""
    slots = Slots(problem, problem.levels[0])
    weights = shared_weights(slots, run)
    encoding = Encoding(problem, slots, weights, _priced(slots, weights, run))
    if problem.families:
        _Annealer(problem, encoding, run, 0).work()
        return
    annealers = [_Annealer(problem, encoding, run, number) for number in range(run.threads)]
    # Plain Python holds the interpreter's lock, so the other threads wait for the machine code.
    with ThreadPoolExecutor(len(annealers)) as pool:
        list(pool.map(_Annealer.work, annealers))


def _priced(slots: Slots, weights: Floats, run: Run) -> Floats:
    """The LP's reduced costs also price the constraints, so they are the better guide."""
    relaxation = run.cache.get(FIRST_LP)
    if relaxation is None or not relaxation.complete or slots.may_be_empty.any():
        return slots.priced(weights)
    return np.asarray(-relaxation.reduced[: len(slots.slot)])


class _Annealer:
    """One thread's rounds of annealing."""

    def __init__(
        self, problem: AllocationProblem, encoding: Encoding, run: Run, number: int
    ) -> None:
        self._problem, self._encoding, self._run, self._number = problem, encoding, run, number
        self._may_compile = len(problem.options) > _MOST_OPTIONS_UNCOMPILED
        self._is_compiled, self._batch = False, 100

    def work(self) -> None:
        """Anneal until the first level is settled. Tie-breaks are left to other methods."""
        run = self._run
        while self._number and not self._check_compiled():
            if is_settled(run) or not self._may_compile:
                return
            time.sleep(_BATCH_SECONDS)
        tries = _FIRST_ROUND_SWEEPS * len(self._encoding.data.promising)
        for turn in count():
            self._round(turn, tries)
            if is_settled(run):
                return
            tries = min(2 * tries, max(tries, _MOST_ROUND_TRIES))
            tries = int(min(tries, max(1000, 0.2 * self._batch * run.remaining / _BATCH_SECONDS)))

    def _check_compiled(self) -> bool:
        if self._may_compile and not self._is_compiled:
            self._is_compiled = KERNELS.ready(announce=self._run.announce)
        return self._is_compiled

    def _start(self, turn: int) -> Ints:
        """The cheapest choices at first and now and then, and otherwise the best plan."""
        run, encoding = self._run, self._encoding
        if not self._problem.families:
            return encoding.choices(run.plan if turn % 4 else None)
        if run.plan is None and not turn:
            solve_greedily(self._problem, run)
        return self._independent_choices() if run.plan is None else encoding.choices(run.plan)

    def _round(self, turn: int, tries: int) -> None:
        """Cool down once."""
        run, encoding = self._run, self._encoding
        first_temperature, pressure = _SCHEDULES[(turn + self._number) % len(_SCHEDULES)]
        data = encoding.data._replace(least_penalty=pressure * encoding.data.least_penalty)
        state = encoding.state_of(self._start(turn), run.seed, self._number, turn)
        groups = len(state.member_count) - 1
        state.numbers[MARGIN] = _MARGIN * encoding.unit * groups
        moves.keep(data, state, 0)
        # At an endless rate the clock plays no part: a round was sized to fit in the time.
        budget = SearchBudget(run, (), math.inf, tries, lambda: is_settled(run))
        known, hottest = self._report(state, budget, np.inf), encoding.unit * first_temperature
        for temperature, _ in cooling(budget, hottest, _COOLING * hottest):
            budget.spend(self._anneal(data, state, temperature, tries // 20 + 1))
            encoding.recount(state)
            known = self._report(state, budget, known)

    def _report(self, state: BalanceState, budget: SearchBudget, known: float) -> float:
        """Offer the best plan if it costs less than `known`, and return its cost."""
        if state.numbers[BEST] < known:
            budget.report(self._encoding.plan(state.best))
        return float(state.numbers[BEST])

    def _independent_choices(self) -> Ints:
        """A start that no matroid objects to, as far as there is one."""
        data, option = self._encoding.data, self._encoding.option
        choices = self._encoding.choices(None)
        held = MatroidFilter(self._problem.independence, choices[:0])
        for slot in range(len(choices)):
            ranked = data.ranked[data.slot_start[slot] : data.slot_start[slot + 1]].tolist()
            fitting = (c for c in ranked if option[c] < 0 or held.try_add(int(option[c])))
            choices[slot] = next(fitting, choices[slot])
        return choices

    def _anneal(self, data: BalanceData, state: BalanceState, temperature: float, most: int) -> int:
        """One batch, sized to take a short time. Returns its number of tries."""
        anneal = KERNELS.load(moves.anneal, self._check_compiled())
        period = _PERIOD * (len(state.held) + len(state.total))
        tries, began = min(self._batch, most), time.monotonic()
        if self._problem.families:
            self._anneal_independent(state, tries, period, temperature)
        else:
            anneal(data, state, tries, period, temperature, False)
        rate = tries / max(time.monotonic() - began, 1e-6)
        self._batch = int(max(20, min(8 * self._batch, rate * _BATCH_SECONDS)))
        return tries

    def _anneal_independent(
        self, state: BalanceState, tries: int, period: int, temperature: float
    ) -> None:
        """The kernels know only rows, so each chain that they accept is put to the matroids."""
        data, option = self._encoding.data, self._encoding.option
        anneal = KERNELS.load(moves.anneal, self._is_compiled)
        held = MatroidFilter(self._problem.independence, self._encoding.plan(state.held))
        for _ in range(-(-tries // 50)):
            if length := anneal(data, state, 50, period, temperature, True):
                fits = held.exchange(option[state.displaced[:length]], option[state.chain[:length]])
                (moves.keep if fits else moves.undo)(data, state, length)


def _warm_up() -> None:
    text = "agents a, b\ntasks x\nexactly 1 per task\nminimize max(sum(1) per agent)"
    problem = AllocationProblem.of(loads(text))
    slots, weights = Slots(problem, problem.levels[0]), np.full(2, 0.5)
    encoding = Encoding(problem, slots, weights, slots.priced(weights))
    state = encoding.state_of(encoding.choices(None), 0)
    KERNELS.load(moves.anneal)(encoding.data, state, 1, 1, 1.0, False)


KERNELS = Kernels(_warm_up, moves.anneal)
