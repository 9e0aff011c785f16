"""The search for a heaviest load or a worst-off group: rounds of annealing, on each thread."""

from __future__ import annotations

import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np

from modelspec.arrays import Floats, Ints
from modelspec.language.load import loads
from modelspec.model.allocation import AllocationModel
from modelspec.model.constraints import Independence
from modelspec.run.context import Run

from ...common.compiled import Kernels
from . import moves
from .independent import Independent
from .landscape import Terrain
from .moves import BEST, MARGIN, Landscape, Walk
from .slots import Slots, slots_of
from .weights import shared_weights

_MOST_OPTIONS_UNCOMPILED = 150
_BATCH_SECONDS = 0.02
_FIRST_ROUND_SWEEPS = 40
_MOST_ROUND_TRIES = 30_000_000
# Rounds take turns at these: the first temperature, in units of a typical choice, and how hard a
# broken row presses at least. Many small tasks do best cool and gentle, and a few large ones hot.
_MOODS = ((0.02, 0.3), (0.15, 1.5), (0.05, 1.0), (0.01, 0.1), (0.4, 4.0))
_COOLING = 0.1
# How far under the best plan to aim, as a part of a typical load.
_MARGIN = 0.005
# Penalties adapt about once in this many sweeps.
_PERIOD = 5


def search(model: AllocationModel, run: Run) -> None:
    slots = slots_of(model, model.levels[0])
    weights = shared_weights(slots, run)
    terrain = Terrain(model, slots, weights, _priced(slots, weights, run))
    if any(isinstance(c, Independence) for c in model.constraints):
        _Walker(model, terrain, run, 0).work()
        return
    walkers = [_Walker(model, terrain, run, number) for number in range(run.threads)]
    # Plain Python holds the interpreter's lock, so the other threads wait for the machine code.
    with ThreadPoolExecutor(len(walkers)) as pool:
        list(pool.map(_Walker.work, walkers))


def _priced(slots: Slots, weights: Floats, run: Run) -> Floats:
    """The LP's reduced costs also price the constraints, so they are the better guide."""
    relaxation = run.cache.get("relaxation")
    if relaxation is None or not relaxation.complete or slots.may_be_empty.any():
        return slots.priced(weights)
    return np.asarray(-relaxation.reduced[: len(slots.slot)])


class _Walker:
    def __init__(self, model: AllocationModel, terrain: Terrain, run: Run, number: int) -> None:
        self._model, self._terrain, self._run, self._number = model, terrain, run, number
        self._families = [c.family for c in model.constraints if isinstance(c, Independence)]
        self._may_compile = len(model.options) > _MOST_OPTIONS_UNCOMPILED
        self._is_compiled, self._batch = False, 100

    @property
    def _is_done(self) -> bool:
        """Tie-breaks are left to other methods."""
        return self._run.done or self._run.level_is_closed(0)

    def work(self) -> None:
        run = self._run
        while self._number and not self._check_compiled():
            if self._is_done or not self._may_compile:
                return
            time.sleep(_BATCH_SECONDS)
        tries = _FIRST_ROUND_SWEEPS * len(self._terrain.land.promising)
        for turn in count():
            self._round(turn, tries)
            if self._is_done:
                return
            tries = min(2 * tries, max(tries, _MOST_ROUND_TRIES))
            tries = int(min(tries, max(1000, 0.2 * self._batch * run.remaining / _BATCH_SECONDS)))

    def _check_compiled(self) -> bool:
        if self._may_compile and not self._is_compiled:
            self._is_compiled = KERNELS.ready(announce=self._run.announce)
        return self._is_compiled

    def _start(self, turn: int) -> Ints:
        """The cheapest choices at first and now and then, and otherwise the best plan."""
        run, terrain = self._run, self._terrain
        if not self._families:
            return terrain.choices(run.plan if turn % 4 else None)
        if run.plan is None and not turn:
            from ..greedy import solve_greedily

            solve_greedily(self._model, run)
        return self._independent_choices() if run.plan is None else terrain.choices(run.plan)

    def _round(self, turn: int, tries: int) -> None:
        """Cool down once."""
        run, terrain = self._run, self._terrain
        first_heat, pressure = _MOODS[(turn + self._number) % len(_MOODS)]
        land = terrain.land._replace(least_penalty=pressure * terrain.land.least_penalty)
        walk = terrain.walk(self._start(turn), run.seed, self._number, turn)
        groups = len(walk.member_count) - 1
        walk.numbers[MARGIN] = _MARGIN * terrain.unit * groups
        moves.keep(land, walk, 0)
        known, tried = np.inf, 0
        while True:
            if walk.numbers[BEST] < known:
                run.propose(terrain.plan(walk.best))
                known = walk.numbers[BEST]
            if self._is_done or tried >= tries:
                return
            heat = terrain.unit * first_heat * _COOLING ** (tried / tries)
            tried += self._anneal(land, walk, heat, tries // 20 + 1)
            terrain.recount(walk)

    def _independent_choices(self) -> Ints:
        """A start that no matroid objects to, as far as there is one."""
        terrain, land = self._terrain, self._terrain.land
        choices = terrain.choices(None)
        held = Independent(self._families, choices[:0])
        for slot in range(len(choices)):
            ranked = land.ranked[land.slot_start[slot] : land.slot_start[slot + 1]].tolist()
            fitting = (
                c for c in ranked if terrain.option[c] < 0 or held.try_add(int(terrain.option[c]))
            )
            choices[slot] = next(fitting, choices[slot])
        return choices

    def _anneal(self, land: Landscape, walk: Walk, heat: float, most: int) -> int:
        """One batch, sized to take a short time. Returns its number of tries."""
        anneal = KERNELS.load(moves.anneal, self._check_compiled())
        period = _PERIOD * (len(walk.held) + len(walk.total))
        tries, began = min(self._batch, most), time.monotonic()
        if self._families:
            self._anneal_independent(walk, tries, period, heat)
        else:
            anneal(land, walk, tries, period, heat, False)
        rate = tries / max(time.monotonic() - began, 1e-6)
        self._batch = int(max(20, min(8 * self._batch, rate * _BATCH_SECONDS)))
        return tries

    def _anneal_independent(self, walk: Walk, tries: int, period: int, heat: float) -> None:
        """The kernels know only rows, so each chain that they accept is put to the matroids."""
        land, option = self._terrain.land, self._terrain.option
        anneal = KERNELS.load(moves.anneal, self._is_compiled)
        held = Independent(self._families, self._terrain.plan(walk.held))
        for _ in range(-(-tries // 50)):
            if length := anneal(land, walk, 50, period, heat, True):
                fits = held.exchange(option[walk.displaced[:length]], option[walk.chain[:length]])
                (moves.keep if fits else moves.undo)(land, walk, length)


def _warm_up() -> None:
    model = loads("agents a, b\ntasks x\nexactly 1 per task\nminimize max(sum(1) per agent)")
    assert isinstance(model, AllocationModel)
    slots, weights = slots_of(model, model.levels[0]), np.full(2, 0.5)
    terrain = Terrain(model, slots, weights, slots.priced(weights))
    KERNELS.load(moves.anneal)(
        terrain.land, terrain.walk(terrain.choices(None), 0), 1, 1, 1.0, False
    )


KERNELS = Kernels(_warm_up, moves.anneal)
