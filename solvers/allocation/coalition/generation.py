"""Column generation: find the prices on the rows that give the least bound.

Three things keep it quick. Most rounds price only a core of promising options, which grows
whenever all are priced. Subgradient steps find rough prices first. And the LP's prices are kept in
a box around the best so far, because on their own they swing between extremes.
"""

import math

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices, maxima
from modelspec.reductions.allocation import AllocationProblem
from modelspec.run.context import Run

from ...common.column_generation import MasterSolution, smoothed_prices
from ...common.subgradient import Subgradient
from .decomposition import Decomposition, Sets
from .master import SetMaster
from .pricing import PricedSets, Pricer

# Options in the core at first, for each row and group.
_CORE_EACH = 12
_ROUGH_STAGES, _ROUGH_STEPS = 3, 10
_FIRST_STEP, _STEP_DECAY, _MOMENTUM = 0.7, 0.92, 0.3
# Shares of a price, and of the prices' typical size.
_BOX, _NARROW_BOX, _NARROWEST_BOX, _LEAST_PRICE = 0.2, 1e-2, 1e-4, 0.01
# Prices this many times what a set gains mean that the rows cannot be met.
_HOPELESS = 1e7
_MOST_ROUNDS_ON_CORE = 25


class SetGeneration:
    """Column generation with box-step stabilisation.

    `best` has the least bound so far, and `lp` is the last master solution that breaks no row.
    """

    def __init__(self, problem: AllocationProblem) -> None:
        self.parts = parts = Decomposition(problem)
        self.everything = Pricer(parts, np.ones(len(problem.options), dtype=np.bool_))
        self.unit, typical = _sizes(parts)
        self._least = _LEAST_PRICE * typical
        self._lowest = np.where(parts.rows.floor > parts.rows.lowest, -np.inf, 0.0)
        self._highest = np.where(np.isfinite(parts.rows.ceiling), np.inf, 0.0)
        opening = np.minimum(typical, self._highest)
        self.best = self._latest = self.everything.price(opening, is_rough=True)
        self._core = Pricer(parts, np.zeros(len(problem.options), dtype=np.bool_))
        self.master = SetMaster(parts, self.unit)
        self.lp: MasterSolution | None = None
        self._width: Floats | None = None
        self._narrowest = _NARROW_BOX
        self._proved: PricedSets | None = None
        self.rounds, self.is_settled, self.is_hopeless = 0, False, False

    def advance(self, run: Run, tolerance: float, most_rounds: float = math.inf) -> None:
        """Go on until the bound is within this share of the least that any prices give."""
        if self._width is None:
            self._find_rough_prices(run)
        if run.plan is not None:
            self.master.add_sets(self.parts.sets_of(run.plan))
        while not (self.is_settled or self.is_hopeless or self._is_within(tolerance)):
            if run.remaining <= 0 or self.rounds >= most_rounds:
                break
            self._grow_core()
            exhausted = self._solve_core(run, tolerance / 2)
            self._report(run)
            if run.level_is_closed(0, checked_only=True):
                break
            # With nothing new at the LP's own prices, only rounding keeps the two apart.
            if exhausted and self.lp is not None:
                self.is_settled = not self._add(self._latest, self.lp)
        self._report(run)

    def losses(self, sets: Sets) -> Floats:
        """How far each set falls short of its group's best, at the best prices."""
        best_values: Floats = np.append(self.best.best.bound, 0.0)[sets.group]
        return best_values - self.parts.net_values(sets, self.best.prices)

    def _is_within(self, tolerance: float) -> bool:
        return self.lp is not None and self._is_close(self.best.bound, self.lp.gain, tolerance)

    def _is_close(self, bound: float, gain: float, tolerance: float) -> bool:
        size = abs(bound + self.parts.problem.levels[0].constant)
        return bound - gain <= max(tolerance * size, 1e-11 * self.unit)

    def _report(self, run: Run) -> None:
        if self.is_hopeless:
            run.refute(self.parts.witness(self._latest.prices))
        if self._proved is not self.best:
            self._proved = self.best
            run.prove(self.parts.witness(self.best.prices))

    def _price_everything(self, prices: Floats, is_rough: bool = False) -> None:
        self._latest = self.everything.price(prices, is_rough)
        if self._latest.bound < self.best.bound:
            self.best = self._latest

    def _grow_core(self) -> None:
        if len(self._core.options) < len(self.everything.options):
            count = _CORE_EACH * (len(self._lowest) + len(self.parts.term.groups))
            kept = self._core.kept.copy()
            kept[self.everything.promising(self._latest, max(count, 1500))] = True
            self._core = Pricer(self.parts, kept)

    def _find_rough_prices(self, run: Run) -> None:
        """Steps in proportion to each price, since prices differ by orders of magnitude."""
        tried: list[Ints] = []
        search = Subgradient(
            self._latest.prices, lambda point: point.clip(self._lowest, self._highest), _MOMENTUM
        )
        for _ in range(_ROUGH_STAGES if len(self._lowest) else 0):
            if run.remaining <= 0:
                break
            self._grow_core()
            priced, tried = self._latest, []
            for _ in range(_ROUGH_STEPS):
                length = _FIRST_STEP * _STEP_DECAY**search.count
                search.record(priced.bound, (1 - _MOMENTUM) * self._excess(priced))
                search.step(length * (np.abs(priced.prices) + self._least))
                priced = self._core.price(search.point, is_rough=True)
                tried.append(priced.chosen)
            self._price_everything(priced.prices, is_rough=True)
        self._latest = self.best
        self._width = _BOX * (np.abs(self.best.prices) + self._least)
        for chosen in tried:
            self.master.add_sets(self.parts.sets_of(chosen))

    def _excess(self, priced: PricedSets) -> Floats:
        """How far the best sets pass each row's limit, damped."""
        use = self.parts.rows.load(priced.chosen)
        limit = self.parts.rows.targets(use, priced.prices)
        excess = (use - limit) / np.sqrt(np.maximum(np.abs(limit), 1.0))
        return np.asarray(np.sign(excess) * np.minimum(np.log1p(np.abs(excess)), 1.5))

    def _solve_within_box(self, centre: Floats, run: Run) -> MasterSolution | None:
        """The master's LP. A side of the box that the row's own limits make needless is moved far out."""
        assert self._width is not None
        lowest, highest, far = centre - self._width, centre + self._width, _HOPELESS * self.unit
        penalties = np.append(
            np.where(lowest > self._lowest, -lowest, far),
            np.where(highest < self._highest, highest, far),
        )
        self.rounds += 1
        found = self.master.solve(run.remaining, penalties) if run.remaining > 0 else None
        return found if found is not None and found.feasible and found.complete else None

    def _resize_box(self, strained: Mask, centre: Floats, growth: float) -> None:
        """Wider where a price presses on it. It gets very narrow only while none does."""
        assert self._width is not None
        share = self._narrowest * (1.5 if strained.any() else 0.7)
        self._narrowest = min(max(share, _NARROWEST_BOX), _NARROW_BOX)
        least = self._narrowest * (np.abs(centre) + self._least)
        self._width = np.maximum(self._width * np.where(strained, growth, 0.9), least)
        self.is_hopeless = bool(self._width.max(initial=0.0) > _HOPELESS * self.unit)

    def _solve_core(self, run: Run, tolerance: float) -> bool:
        """Some rounds on the core, then all options are priced. Returns whether the core ran dry."""
        centre, exhausted = self._core.price(self.best.prices), False
        for _ in range(_MOST_ROUNDS_ON_CORE):
            if (lp := self._solve_within_box(centre.prices, run)) is None:
                self.is_hopeless = run.remaining > 0
                break
            centre, added = self._find_columns(centre, lp)
            is_close = not added or self._is_close(centre.bound, lp.gain, max(tolerance, 1e-4))
            strained = lp.breaches.reshape(2, -1).max(axis=0) > 1e-9
            self._resize_box(strained, centre.prices, 2.5 if is_close else 1.3)
            if not strained.any():
                self.lp, exhausted = lp, not added
            is_solved = self.lp is lp and self._is_close(centre.bound, lp.gain, tolerance)
            if exhausted or is_solved or self.is_hopeless:
                break
        self._price_everything(self.lp.prices if exhausted and self.lp else centre.prices)
        return exhausted

    def _find_columns(self, centre: PricedSets, lp: MasterSolution) -> tuple[PricedSets, int]:
        """Price halfway to the LP's prices, and at those if that finds nothing. Returns the new centre."""
        for prices in smoothed_prices(centre.prices, lp.prices, 0.5):
            priced = self._core.price(prices)
            centre = priced if priced.bound < centre.bound else centre
            if added := self._add(priced, lp):
                break
        return centre, added

    def _add(self, priced: PricedSets, lp: MasterSolution) -> int:
        """Add those of the best sets that would improve the LP."""
        sets = self.parts.sets_of(priced.chosen)
        gains = self.parts.net_values(sets, lp.prices) - np.append(lp.block_prices, 0)[sets.group]
        return self.master.add_sets(sets.take(indices(gains > 1e-12 * self.unit)))


def _sizes(parts: Decomposition) -> tuple[float, float]:
    """About the most that a set gains, and a price at which the rows take a third of all gains."""
    term, linear, ceiling = parts.term, parts.linear, parts.rows.ceiling
    alone = term.worth(term.loads, term.groups.group) + linear[term.groups.members].clip(min=0)
    best = maxima(term.groups.group, alone, len(term.groups), 0.0)
    most = max(best.max(initial=0), linear[parts.group_of < 0].max(initial=0))
    unit = most or np.abs(linear).max(initial=0) or 1
    room = np.abs(ceiling[np.isfinite(ceiling)]).clip(max=len(linear)).sum()
    return float(unit), float(min(unit, max(best.sum(), unit) / 3 / max(room, 1)))
