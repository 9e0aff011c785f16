"""One thread's run of ejection chains, in short resumable slices."""

import numpy as np

from modelspec.arrays import Floats, Ints, indices, least, mask_of
from modelspec.language.load import loads
from modelspec.reductions.allocation import AllocationProblem
from modelspec.run.context import Run

from ...common.compiled import Kernels, random_state
from .choices import Choices, Part, choices_of
from .ejection_chains import ChainStack, ChainState, Core, Positions, new_stack
from .oscillation import BEST, HOME, Memory, Pace, oscillate
from .reduced_costs import Relaxed, priced

_MOVES_PER_SLICE = 200_000
_PLAIN_MOVES_PER_SLICE = 500
# Successive epochs search this many choices for each group.
_CORE_WIDTHS = (4.0, 6.0, 3.5, 9.0)
_FIRST_EPOCH_MOVES_PER_CHOICE = 200
_LONGEST_FIRST_EPOCH = 1_500_000
_EPOCH_GROWTH = 1.3
# These are in units of a typical reduced cost.
_FIRST_TEMPERATURE, _LAST_TEMPERATURE, _LEEWAY, _WANDER = 0.2, 0.03, 0.6, 1.0
# How much a broken row's weight rises while a chain is tried from every choice.
_RISE_PER_SWEEP = 0.2
_HURRY_WITHOUT_PLAN = 15


class EjectionSearch:
    """Ejection-chain search. Each epoch picks a core of cheap choices, and cools from the best plan."""

    def __init__(self, prices: Relaxed, seed: int, worker: int, compiled: bool) -> None:
        self._priced, self._worker = prices, worker
        self._oscillate = KERNELS.load(oscillate, compiled)
        self._slice = _MOVES_PER_SLICE if compiled else _PLAIN_MOVES_PER_SLICE
        self._random = random_state(seed, worker)
        self._rng = np.random.default_rng(self._random)
        self._epoch, self._moves_done, self._moves_due = -1, 0, 0.0
        self._plan: ChainState | None = None

    def advance(self, run: Run) -> None:
        """Search for some milliseconds, and propose what is found."""
        if (found := self.step(run.plan)) is not None:
            run.propose(found)

    def step(self, best: Ints | None) -> Ints | None:
        """One slice, given the best plan known. Returns the epoch's best if that has changed."""
        if self._plan is None or self._moves_done >= self._moves_due:
            self._plan = self._begin_epoch(best)
        known = self._memory.score[BEST]
        if len(self._plan.picked):
            pace = self._pace(self._plan)
            self._oscillate(self._core, self._plan, self._stack, self._memory, pace, self._slice)
        self._moves_done += self._slice
        if self._memory.score[BEST] < known or not len(self._plan.picked):
            return self._priced.choices.options_of(self._part.to_whole(self._memory.picked[BEST]))
        return None

    def _begin_epoch(self, best: Ints | None) -> ChainState:
        prices, whole = self._priced, self._priced.choices
        self._epoch += 1
        start, gap = prices.cheapest, np.inf
        if best is not None:
            gap = whole.cost[whole.picked_from(best)].sum() - prices.bound
        # The first epoch sets out from the prices, which lead further than a greedy plan does.
        if self._plan is not None and best is not None:
            start = whole.picked_from(best)
        elif self._plan is not None:
            start = self._part.to_whole(self._plan.picked.astype(np.int64))
        self._part: Part = self._narrow(start, gap)
        choices, reduced = self._part.choices, prices.reduced[self._part.free]
        self._scale: float = self._typical_reduced_cost(reduced, choices.group_count, gap)
        leeway = _LEEWAY * self._scale if self._epoch else 0.0
        self._core: Core = _core_of(choices, reduced, prices.price, leeway)
        weight = np.r_[self._scale / whole.rows.typical, 1.0]
        if self._plan is not None:
            weight = np.clip(self._plan.weight, 1e-3 * weight, 1e6 * weight)
        picked = _unsigned(self._part.from_whole(start))
        self._stack: ChainStack = new_stack(len(picked))
        self._memory: Memory = Memory(np.array([picked, picked]), np.full(2, np.inf))
        first_length = min(_FIRST_EPOCH_MOVES_PER_CHOICE * choices.size, _LONGEST_FIRST_EPOCH)
        self._moves_done, self._moves_due = 0, first_length * _EPOCH_GROWTH ** min(self._epoch, 16)
        load, strain = np.zeros_like(weight), np.zeros_like(weight)
        return ChainState(picked, load, strain, weight, self._random)

    def _narrow(self, start: Ints, gap: float) -> Part:
        """The start's choices and the cheapest others, in the order that chains need."""
        choices, reduced = self._priced.choices, self._priced.reduced
        width = _CORE_WIDTHS[(self._epoch + 2 * self._worker) % len(_CORE_WIDTHS)]
        if gap == np.inf:
            width *= 2 ** min(self._epoch, 20)
        # Ties, of which there may be very many, are broken afresh each time.
        noise = self._rng.random(choices.size) * 1e-6 * (reduced.mean() or 1.0)
        cheap = mask_of(least(reduced + noise, int(width * choices.group_count)), choices.size)
        # No better plan holds a choice whose reduced cost exceeds the gap.
        cheap &= reduced < gap
        cheap[start] = cheap[self._priced.cheapest] = True
        kept = indices(cheap)
        return choices.part(kept[np.lexsort((reduced[kept], choices.group_of[kept]))])

    def _typical_reduced_cost(self, reduced: Floats, groups: int, gap: float) -> float:
        """About what a good move costs: a second choice, or a row's share of the gap if less."""
        spread = float(np.ptp(self._priced.choices.cost)) or 1.0
        positive = np.sort(reduced[reduced > 1e-12 * spread])
        typical = 2 * positive[:groups].mean() if len(positive) else 1e-2 * spread
        if len(reduced) - len(positive) > 2 * groups:
            typical /= 4  # with so many free moves, few others are needed
        share = gap / max(1, int(np.count_nonzero(self._priced.price)))
        return float(min(typical, 2 * share) if share > 0 else typical)

    def _pace(self, plan: ChainState) -> Pace:
        chains = max(20, len(plan.load) // 2, len(plan.picked) // 50)
        rise = max(_RISE_PER_SWEEP * chains / len(self._core.reduced), 5e-4)
        if self._memory.score[HOME] == np.inf:
            rise *= _HURRY_WITHOUT_PLAN * (1 + self._moves_done / _MOVES_PER_SLICE)
        cooling = (_LAST_TEMPERATURE / _FIRST_TEMPERATURE) ** (self._moves_done / self._moves_due)
        temperature = float(_FIRST_TEMPERATURE * cooling * self._scale)
        return Pace(chains, 1 + min(rise, 0.2), temperature, _WANDER * self._scale)


def _unsigned(values: Ints) -> Positions:
    return np.ascontiguousarray(values, dtype=np.uint32)


def _core_of(choices: Choices, reduced: Floats, price: Floats, leeway: float) -> Core:
    rows = choices.rows
    by_row = np.lexsort((rows.amount, rows.row))
    return Core(
        group_start=_unsigned(choices.group_start),
        group_of=_unsigned(choices.group_of),
        reduced=reduced,
        column_start=_unsigned(np.searchsorted(rows.column, np.arange(choices.size + 1))),
        column_row=_unsigned(rows.row),
        column_amount=rows.amount,
        row_start=np.searchsorted(rows.row[by_row], np.arange(len(price) + 2)),
        row_choice=_unsigned(rows.column[by_row]),
        row_amount=rows.amount[by_row],
        lower=np.r_[rows.floor, -np.inf],
        upper=np.r_[rows.ceiling, np.inf],
        price=np.r_[price, 0.0],
        priced_limit=np.r_[rows.priced_limits(price), 0.0],
        leeway=leeway,
    )


def _warm_up() -> None:
    text = "agents a, b\ntasks x\nexactly 1 per task\nsum(2) <= 3\nminimize sum(1)"
    choices = choices_of(AllocationProblem.of(loads(text)))
    EjectionSearch(priced(choices, np.zeros(1)), 0, 0, compiled=True).step(None)


KERNELS = Kernels(_warm_up, oscillate)
