"""Prices on the linear rows by subgradient steps: rough, but found in a few passes over the data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, by_group, dot, indices, totals
from modelspec.certify.checker import Json
from modelspec.certify.witnesses import prices_entry
from modelspec.model.allocation import AllocationModel
from modelspec.model.constraints import Constraint, Limit
from modelspec.run.context import Run

_MOST_STEPS = 200
_MOST_ENTRIES_VISITED = 4e7
_PATIENCE = 6


@dataclass(frozen=True)
class Prices:
    """`reduced` is each option's gain less what it pays, to all rows but those of `anchor`."""

    on: dict[Constraint, Floats]
    anchor: Limit | None
    reduced: Floats

    @property
    def net(self) -> Floats:
        """Each option's gain less all that it pays."""
        if self.anchor is None:
            return self.reduced
        group_of = self.anchor.groups.spread(len(self.reduced))
        paid: Floats = np.append(self.on[self.anchor], 0.0)[group_of]
        return self.reduced - paid

    def witness(self, model: AllocationModel) -> list[Json]:
        return [
            prices_entry(model, c, model.rows[c].names, prices)
            for c, prices in self.on.items()
            if prices.any()
        ]


def choose_one_limit(model: AllocationModel) -> Limit | None:
    """The limit of one option a group that covers most options, such as `exactly 1 per task`."""
    limits = [
        c for c in model.constraints if isinstance(c, Limit) and c.counts and np.all(c.ceiling == 1)
    ]
    return max(
        limits,
        key=lambda c: (len(c.groups.members), c.floor.max(initial=0), len(c.groups)),
        default=None,
    )


def shared_prices(model: AllocationModel, run: Run) -> Prices:
    """Quick prices for the linear part of the first level, found once a run."""
    if "quick prices" not in run.cache:
        brief = run.within(run.remaining / 2)
        run.cache["quick prices"] = quick_prices(
            model, model.levels[0].linear, lambda: brief.remaining > 0
        )
    prices: Prices = run.cache["quick prices"]
    return prices


def quick_prices(model: AllocationModel, gains: Floats, has_time: Callable[[], bool]) -> Prices:
    """The anchor limit is met exactly at each step, and the other rows are priced."""
    anchor = choose_one_limit(model)
    choice, rows = _Choice(anchor, len(gains)), _StackedRows(model, anchor)
    prices = best_prices = np.zeros(len(rows.floor))
    best, direction, stalled = np.inf, prices, 0
    reach = None
    for _ in range(
        int(min(_MOST_STEPS, _MOST_ENTRIES_VISITED / (1 + len(gains) + len(rows.option))))
    ):
        reduced = gains - rows.paid(prices)
        chosen = choice.best(reduced)
        bound = dot(reduced, chosen) + rows.worth(prices)
        if reach is None:
            reach = (
                0.2
                * float(np.std(gains) or np.abs(gains).max(initial=0.0))
                * max(1.0, float(chosen.sum()))
            )
        stalled = 0 if bound < best else stalled + 1
        if bound < best:
            reach *= 1.5 if best - bound > reach / 2 and np.isfinite(best) else 1.0
            best, best_prices = bound, prices
        elif stalled % _PATIENCE == 0:
            reach /= 2
        direction = rows.excess(chosen, prices) + 0.3 * direction
        length = dot(direction, direction)
        if length == 0 or not has_time():
            break
        prices = rows.allowed(prices + direction * min(bound - best + reach, 2 * reach) / length)
    reduced = gains - rows.paid(best_prices)
    on = rows.by_constraint(best_prices)
    return Prices(on | ({anchor: choice.prices(reduced)} if anchor else {}), anchor, reduced)


class _Choice:
    """The best plan when only the anchor limit holds."""

    def __init__(self, anchor: Limit | None, size: int) -> None:
        self._anchor, self._size = anchor, size
        if anchor is not None:
            order, starts = by_group(anchor.groups.group, len(anchor.groups))
            self._members, self._group = anchor.groups.members[order], anchor.groups.group[order]
            self._filled = indices(anchor.groups.sizes)
            self._starts = starts[self._filled]

    def prices(self, reduced: Floats) -> Floats:
        assert self._anchor is not None
        best = np.zeros(len(self._anchor.groups))
        if len(self._filled):
            best[self._filled] = np.maximum.reduceat(reduced[self._members], self._starts)
        return np.where(self._anchor.floor > 0, best, np.maximum(best, 0.0))

    def best(self, reduced: Floats) -> Floats:
        chosen = np.where(reduced > 0, 1.0, 0.0)
        if self._anchor is not None:
            chosen[self._members] = 0.0
            winners = indices(reduced[self._members] == self.prices(reduced)[self._group])
            # Ties share the choice, which keeps the steps from swinging between them.
            ties = np.bincount(self._group[winners], minlength=len(self._anchor.groups))
            chosen[self._members[winners]] = 1 / ties[self._group[winners]]
        return chosen


class _StackedRows:
    """The other linear rows as one matrix, each scaled so that its typical amount is 1."""

    def __init__(self, model: AllocationModel, anchor: Limit | None) -> None:
        self._blocks = {c: rows for c, rows in model.rows.items() if c is not anchor}
        blocks, self._size = list(self._blocks.values()), len(model.options)
        self._offsets = np.cumsum([0, *map(len, blocks)])
        none, count = np.zeros(0, dtype=np.int64), int(self._offsets[-1])
        self._row = np.concatenate(
            [none, *(rows.row + at for rows, at in zip(blocks, self._offsets, strict=False))]
        )
        self.option = np.concatenate([none, *(rows.option for rows in blocks)])
        amount = np.concatenate([none * 1.0, *(rows.amount for rows in blocks)])
        typical = totals(self._row, np.abs(amount), count) / np.maximum(
            1, np.bincount(self._row, minlength=count)
        )
        self._scale = 1 / np.where(typical > 1e-30, typical, 1.0)
        self._amount = amount * self._scale[self._row]
        self.floor = np.concatenate([none * 1.0, *(rows.floor for rows in blocks)]) * self._scale
        self._ceiling = (
            np.concatenate([none * 1.0, *(rows.ceiling for rows in blocks)]) * self._scale
        )

    def paid(self, prices: Floats) -> Floats:
        return totals(self.option, prices[self._row] * self._amount, self._size)

    def worth(self, prices: Floats) -> float:
        priced = indices(prices)
        return dot(prices[priced], np.where(prices > 0, self._ceiling, self.floor)[priced])

    def excess(self, chosen: Floats, prices: Floats) -> Floats:
        used = totals(self._row, chosen[self.option] * self._amount, len(prices))
        nearest = np.clip(used, self.floor, self._ceiling)
        return used - np.where(prices > 0, self._ceiling, np.where(prices < 0, self.floor, nearest))

    def allowed(self, prices: Floats) -> Floats:
        return np.where(np.isfinite(np.where(prices > 0, self._ceiling, self.floor)), prices, 0.0)

    def by_constraint(self, prices: Floats) -> dict[Constraint, Floats]:
        return dict(
            zip(self._blocks, np.split(prices * self._scale, self._offsets[1:-1]), strict=False)
        )
