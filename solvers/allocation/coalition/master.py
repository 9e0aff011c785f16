"""Choose among known sets, at most one a group: an LP for prices, or a MILP for a plan."""

from __future__ import annotations

from dataclasses import dataclass

import highspy
import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices, totals
from modelspec.model.numbers import OPTIMAL_GAP
from modelspec.run.context import Run

from .decomposition import NO_SETS, Decomposition, Sets

_STATUS = highspy.HighsModelStatus
# What a gain of the model's own size comes to, well clear of the solver's tolerances.
_SCALED_GAIN = 1e3
# How far the solver's bound may fall short: in scaled gain, and as a share of the largest set's.
_UNSEEN_GAIN, _ROUNDING = 1e-6, 1e-14
_PRIMAL_SIMPLEX = 4


@dataclass(frozen=True)
class Mix:
    """An LP solution: a share of each set. Rows are `strained` if their prices are confined."""

    gain: float
    shares: Floats
    prices: Floats
    group_prices: Floats
    strained: Mask


class Master:
    """`unit` is about the most that one set gains."""

    def __init__(self, parts: Decomposition, unit: float) -> None:
        self._parts, self._scale = parts, _SCALED_GAIN / unit
        self.sets = NO_SETS
        self._known: set[int] = set()
        self._hashes = np.random.default_rng(0).integers(
            1 << 63, size=len(parts.linear), dtype=np.uint64
        )
        self._penalized = 0
        self._highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        groups, self._row_count = len(parts.term.groups), len(parts.floor)
        lower = np.concatenate([np.minimum(parts.floor, parts.ceiling), np.full(groups, -np.inf)])
        upper = np.concatenate([parts.ceiling, np.ones(groups)])
        nothing = np.zeros(0, dtype=np.int32)
        highs.addRows(
            len(lower), lower.clip(max=1e15), upper.clip(min=-1e15), 0, nothing, nothing, []
        )

    def confine(self, lowest: Floats, highest: Floats) -> None:
        """Keep the prices between these, by letting rows be broken at those prices.

        The first call must come before any set is added.
        """
        rows, gains = np.arange(self._row_count), np.concatenate([lowest, -highest])
        if not self._penalized:
            self._penalized, each = len(gains), np.arange(len(gains))
            self._add_columns(
                gains, np.inf, each, np.tile(rows, 2), np.repeat([1.0, -1.0], len(rows))
            )
        each = np.arange(len(gains), dtype=np.int32)
        self._highs.changeColsCost(len(gains), each, -self._scale * gains)

    def add(self, sets: Sets) -> int:
        """Returns how many of them are new."""
        hashes = np.zeros(len(sets), dtype=np.uint64)
        np.add.at(hashes, sets.owner, self._hashes[sets.option])
        fresh = {
            key: at for at, key in enumerate(hashes.tolist()) if key and key not in self._known
        }
        self._known.update(fresh)
        sets = sets.take(np.fromiter(fresh.values(), np.int64, len(fresh)))
        which, row, amount = self._parts.entries(sets.option)
        inside = indices(sets.group >= 0)
        self._add_columns(
            self._parts.values(sets),
            np.where(sets.group >= 0, np.inf, 1.0),
            np.concatenate([sets.owner[which], inside]),
            np.concatenate([row, self._row_count + sets.group[inside]]),
            np.concatenate([amount, np.ones(len(inside))]),
        )
        self.sets += sets
        return len(sets)

    def _add_columns(
        self, gains: Floats, upper: Floats | float, column: Ints, row: Ints, amount: Floats
    ) -> None:
        count, height = len(gains), self._row_count + len(self._parts.term.groups)
        places, merged = np.unique(column * height + row, return_inverse=True)
        self._highs.addCols(
            count,
            (-self._scale * gains).clip(-1e15, 1e15),
            np.zeros(count),
            np.full(count, upper),
            len(places),
            np.searchsorted(places, np.arange(count) * height).astype(np.int32),
            (places % max(height, 1)).astype(np.int32),
            totals(merged, amount, len(places)),
        )

    def relax(self, seconds: float) -> Mix | None:
        """None if time ran out, or the solver failed."""
        highs, parts = self._highs, self._parts
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        highs.setOptionValue("time_limit", highs.getRunTime() + min(seconds, 1e9))
        highs.run()
        if highs.getModelStatus() == _STATUS.kModelEmpty:
            none = np.zeros(0)
            return Mix(0.0, none, none, np.zeros(len(parts.term.groups)), none > 0)
        if highs.getModelStatus() != _STATUS.kOptimal:
            return None
        solution = highs.getSolution()
        prices, group_prices = np.split(
            -np.array(solution.row_dual) / self._scale, [self._row_count]
        )
        prices[~np.isfinite(np.where(prices > 0, parts.ceiling, parts.floor))] = 0.0
        shortfall, shares = np.split(np.array(solution.col_value), [self._penalized])
        gain = -highs.getObjectiveValue() / self._scale
        return Mix(gain, shares, prices, group_prices, self._strained(shortfall))

    def _strained(self, breaches: Floats) -> Mask:
        return np.asarray(breaches.reshape(2, -1).max(axis=0) > 1e-9)

    def choose(self, run: Run, start: int) -> float | None:
        """Propose the best plan made of the sets, of which the first `start` are one.

        Returns a bound on the gain of all such plans, if it finished.
        """
        highs, count = self._highs, len(self.sets)
        if not count:
            return None
        each = np.arange(count, dtype=np.int32)
        highs.changeColsIntegrality(count, each, np.ones(count, dtype=np.uint8))
        highs.changeColsBounds(count, each, np.zeros(count), np.ones(count))
        for option, value in (
            ("time_limit", min(run.remaining, 1e9)),
            ("mip_rel_gap", 0.0 if self._parts.model.levels[0].constant else OPTIMAL_GAP / 10),
            ("mip_abs_gap", 0.0),
            ("mip_feasibility_tolerance", 1e-7),
            ("random_seed", run.seed),
        ):
            highs.setOptionValue(option, value)
        if start:
            highs.setSolution(count, each, (each < start) * 1.0)
        highs.cbMipImprovingSolution.subscribe(
            lambda event: run.propose(self.plan(np.array(event.data_out.mip_solution)))
        )
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(run.done))
        highs.run()
        if highs.getModelStatus() != _STATUS.kOptimal:
            return None
        run.propose(self.plan(np.array(highs.getSolution().col_value)))
        rounding = _ROUNDING * np.abs(self._parts.values(self.sets)).max()
        return float((_UNSEEN_GAIN - highs.getInfo().mip_dual_bound) / self._scale + rounding)

    def plan(self, shares: Floats) -> Ints:
        """The options of the sets that have more than half a share."""
        return self.sets.take(indices(shares > 0.5 + 1e-6)).option
