"""Cumulative propagation: how far the tasks that must use a resource push each option's start.

The rules are those of constraint-based scheduling. Run on negated times, they pull ends earlier.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from modelspec.arrays import Floats, Ints

_MOST_CELLS = 250_000
_ENERGY_CELLS = 120_000


class Impossible(Exception):
    """No plan fits the windows."""


@dataclass(frozen=True)
class Spans:
    """Things that run for `length` within [begin, end], using `share` of the load."""

    begin: Floats
    end: Floats
    length: Floats
    share: Floats

    def mirrored(self) -> Spans:
        return Spans(-self.end, -self.begin, self.length, self.share)


@dataclass(frozen=True)
class CumulativePropagator:
    """The propagator of one resource. `own` is each option's task among its `sure` users, or -1."""

    options: Spans
    sure: Spans
    own: Ints
    margin: float

    def mirrored(self) -> CumulativePropagator:
        return replace(self, options=self.options.mirrored(), sure=self.sure.mirrored())

    def starts(self, is_exclusive: bool, thorough: bool) -> Floats:
        """The earliest start of each option. Raises Impossible if the sure tasks do not fit."""
        starts = self.options.begin
        if len(starts) * len(self.sure.begin) <= _MOST_CELLS:
            starts = np.maximum(starts, self._timetabling())
            if is_exclusive:
                starts = np.maximum(starts, self._edge_finding())
        if thorough or not is_exclusive:
            cells = _ENERGY_CELLS if thorough else _ENERGY_CELLS // 10
            starts = np.maximum(starts, self._energetic_reasoning(cells))
        return starts

    def _timetabling(self) -> Floats:
        """Timetabling: a task with little slack is certainly running in the middle of its window."""
        sure, options, margin = self.sure, self.options, self.margin
        first, last = sure.end - sure.length, sure.begin + sure.length
        certain = last - first > margin
        if not certain.any():
            return options.begin
        times = np.unique([first[certain], last[certain]])
        covers = certain[:, None] & (first[:, None] <= times[:-1]) & (times[1:] <= last[:, None])
        use = covers * sure.share[:, None] * (np.diff(times) > margin)
        profile = use.sum(axis=0)
        if profile.max() > 1 + 1e-12:
            raise Impossible
        others = profile - np.vstack([use, np.zeros(len(profile))])[self.own]
        full, starts = others + options.share[:, None] > 1 + 1e-12, options.begin
        for step in np.flatnonzero(full.any(axis=0)).tolist():
            low, high = times[step : step + 2]
            overlap = np.minimum(starts + options.length, high) - np.maximum(starts, low)
            starts = np.where(full[:, step] & (overlap > margin), high, starts)
        return starts

    def _edge_finding(self) -> Floats:
        """Edge finding: an option that cannot end by a set's deadline beside it comes after it."""
        sure, options = self.sure, self.options
        order = np.argsort(sure.begin, kind="stable")
        begins, deadlines = sure.begin[order], np.unique(sure.end)
        # Row r and column c stand for the tasks from the r-th to begin that end by deadline c.
        inside = (sure.end[order, None] <= deadlines) * sure.length[order, None]
        work = np.cumsum(inside[::-1], axis=0)[::-1]
        done = np.maximum.accumulate(np.where(work > 0, begins[:, None] + work, -np.inf), axis=0)
        if np.any(done[-1] > deadlines + self.margin):
            raise Impossible
        row = np.searchsorted(begins, options.begin)
        before = np.vstack([np.full(len(deadlines), -np.inf), done])[row]
        after = options.begin[:, None] + np.vstack([work, np.zeros(len(deadlines))])[row]
        overfull = np.maximum(before, after) + options.length[:, None] > deadlines + self.margin
        outside = np.append(sure.end, np.inf)[self.own, None] > deadlines
        pushed: Floats = np.where(overfull & outside, done[-1], -np.inf).max(axis=1)
        return pushed

    def _energetic_reasoning(self, cells: int) -> Floats:
        """Energetic reasoning: in an interval, what the others must do leaves only so much room."""
        sure, options = self.sure, self.options
        most = max(2, int((cells / len(options.begin)) ** 0.5))
        lows = _spread(np.concatenate([sure.begin, sure.end - sure.length]), most)
        highs = _spread(np.concatenate([sure.end, sure.begin + sure.length]), most)
        pairs = np.nonzero(lows[:, None] < highs)
        low, high = lows[pairs[0]], highs[pairs[1]]
        early = (sure.begin + sure.length)[:, None] - low
        late = high - (sure.end - sure.length)[:, None]
        least = np.minimum(np.minimum(early, late), np.minimum(sure.length[:, None], high - low))
        energy = least.clip(min=0) * sure.share[:, None]
        spare = high - low - energy.sum(axis=0) + self.margin
        if np.any(spare < 0):
            raise Impossible
        room = (spare + np.vstack([energy, np.zeros(len(low))])[self.own]) / options.share[:, None]
        begin = options.begin[:, None]
        overlap = np.minimum(begin + options.length[:, None], high) - np.maximum(begin, low)
        pushed: Floats = np.where(overlap > room, high - room, -np.inf).max(axis=1, initial=-np.inf)
        return pushed


def _spread(times: Floats, most: int) -> Floats:
    distinct = np.unique(times)
    picks = np.linspace(0, len(distinct) - 1, min(most, len(distinct)))
    return distinct[np.rint(picks).astype(np.int64)]
