"""Prices on the linear rows by subgradient steps: rough, but found in a few passes over the data."""

from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, dot, indices, maxima
from modelspec.certify.witnesses import PricesEntry, price_entries
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.matrix import stack
from modelspec.reductions.primitives import GroupRows
from modelspec.run.cache import Key
from modelspec.run.context import Run

from ..common.subgradient import Subgradient

_MOST_STEPS = 200
_MOST_ENTRIES_VISITED = 4e7
_PATIENCE = 6


@dataclass(frozen=True)
class Prices:
    """Prices on `problem.other_rows` and on `problem.choose_one`, and what they leave of the gains.

    `reduced` is each option's gain less what it pays to the other rows, and `net` less all it pays.
    """

    others: Floats
    chosen: Floats
    reduced: Floats
    net: Floats

    def witness(self, problem: AllocationProblem) -> list[PricesEntry]:
        anchor = [] if problem.choose_one is None else [problem.choose_one]
        return price_entries([*problem.other_rows, *anchor], np.append(self.others, self.chosen))


_PRICES = Key[Prices]()


def shared_prices(problem: AllocationProblem, run: Run) -> Prices:
    """Subgradient prices for the linear part of the first level, found once a run."""
    return run.cache.once(
        _PRICES, lambda: _subgradient_prices(problem, run.within(run.remaining / 2))
    )


def _subgradient_prices(problem: AllocationProblem, run: Run) -> Prices:
    """The rows of `choose_one` are met exactly at each step, and the others are relaxed."""
    gains, anchor = problem.levels[0].linear, problem.choose_one
    rows = stack(problem.other_rows, len(gains))
    scale = 1 / rows.typical
    rows, reach = rows.scaled(scale), None
    search = Subgradient(np.zeros(len(rows)), rows.allowed, deflection=0.3, patience=_PATIENCE)
    steps = int(min(_MOST_STEPS, _MOST_ENTRIES_VISITED / (1 + len(gains) + len(rows.row))))
    for prices in search.points(steps, lambda: run.remaining > 0):
        reduced = gains - rows.charges(prices)
        chosen = _relaxed_plan(anchor, reduced)
        bound, used = dot(reduced, chosen) + rows.dual_value(prices), rows.activity(chosen)
        if reach is None:
            reach = 0.2 * spread_of(gains) * max(1.0, float(chosen.sum()))
        elif search.best - bound > reach * search.factor / 2:
            reach *= 1.5
        search.record(bound, rows.excess(used, prices))
        target = reach * search.factor
        search.polyak_step(min(bound - search.best + target, 2 * target))
    reduced = gains - rows.charges(search.best_point)
    on_anchor = np.zeros(0) if anchor is None else _anchor_prices(anchor, reduced)
    net = reduced if anchor is None else reduced - anchor.charges(on_anchor)
    return Prices(search.best_point * scale, on_anchor, reduced, net)


def spread_of(gains: Floats) -> float:
    """How far the gains lie apart or, if all are the same, their size."""
    return float(np.std(gains) or np.abs(gains).max()) if len(gains) else 0.0


def _anchor_prices(anchor: GroupRows, reduced: Floats) -> Floats:
    """What each group's best option gains, and at least 0 if the group may stay empty."""
    groups = anchor.groups
    best = maxima(groups.group, reduced[groups.members], len(groups))
    return np.where((anchor.floor > 0) & (groups.sizes > 0), best, np.maximum(best, 0.0))


def _relaxed_plan(anchor: GroupRows | None, reduced: Floats) -> Floats:
    """The Lagrangian subproblem's solution: the best plan when only the `anchor` rows hold."""
    chosen = np.where(reduced > 0, 1.0, 0.0)
    if anchor is not None:
        members, group = anchor.groups.members, anchor.groups.group
        chosen[members] = 0.0
        winners = indices(reduced[members] == _anchor_prices(anchor, reduced)[group])
        # Ties share the choice, which keeps the steps from swinging between them.
        chosen[members[winners]] = 1 / np.bincount(group[winners])[group[winners]]
    return chosen
