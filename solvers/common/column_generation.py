"""The restricted master problem of a Dantzig-Wolfe decomposition, as an LP and as a MILP."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, dot, indices, maxima, totals
from modelspec.run.context import Run

from .highs import NO_ENTRIES, HighsModel, Status, Triplets
from .milp.precision import bound_margin
from .milp.program import Gain, Program
from .progress import is_settled

# The primal simplex method while the basis is feasible, as it is after columns are added.
_CHOOSE_SIMPLEX = 0
_ENDINGS = (Status.kOptimal, Status.kInfeasible, Status.kTimeLimit, Status.kModelEmpty)
_MILP_TOLERANCE = 1e-8


@dataclass(frozen=True)
class MasterSolution:
    """The LP's solution: a share of each column, a breach for each artificial one, and the duals.

    `prices` are on the linking rows, and `block_prices` on the convexity rows. If the LP is not
    `feasible` they are a Farkas ray. Unless it is `complete`, HiGHS stopped short of the optimum.
    """

    feasible: bool
    complete: bool
    gain: float
    shares: Floats
    breaches: Floats
    prices: Floats
    block_prices: Floats


class RestrictedMaster:
    """The best mix of known columns within floor ≤ A x ≤ ceiling. Its LP stays warm as they come.

    Each of the `blocks` takes at most one column, or `exactly_one`. A column of block -1 is in
    none, and is taken at most once. `gains` may be changed in place between solves.

    `artificial` has a row and an amount for each column that lets the LP break a row at a penalty.
    `scale` multiplies the LP's gains for HiGHS. By default it follows their sizes.
    """

    def __init__(
        self,
        floor: Floats,
        ceiling: Floats,
        blocks: int,
        constant: float = 0.0,
        exactly_one: bool = False,
        artificial: tuple[Ints, Floats] = NO_ENTRIES[1:],
        scale: float | None = None,
    ) -> None:
        self._lower = np.append(floor, np.full(blocks, 1.0 if exactly_one else -np.inf))
        self._upper = np.append(ceiling, np.ones(blocks))
        self._linking, self._blocks, self.constant = len(floor), blocks, constant
        self._artificial, self._scale = artificial, scale
        self.block: Ints = np.zeros(0, dtype=np.int64)
        self.gains: Floats = np.zeros(0)
        self._row, self._column, self._amount = NO_ENTRIES
        self._lp: HighsModel | None = None
        self._loaded, self._row_scale = 0, np.ones(len(self._lower))

    def __len__(self) -> int:
        return len(self.block)

    def add(self, block: Ints, gains: Floats, entries: Triplets) -> None:
        """In `entries`, the new columns are numbered from 0. Those at one position are summed."""
        (row, column, amount), inside, height = entries, indices(block >= 0), len(self._lower)
        convexity = inside * height + self._linking + block[inside]
        places, merged = np.unique(np.append(column * height + row, convexity), return_inverse=True)
        amount = totals(merged, np.append(amount, np.ones(len(inside))), len(places))
        column, row = np.divmod(places, max(height, 1))
        self._row, self._amount = np.append(self._row, row), np.append(self._amount, amount)
        self._column = np.append(self._column, column + len(self))
        self.block, self.gains = np.append(self.block, block), np.append(self.gains, gains)

    def net_gains(self, prices: Floats, weight: float = 1.0) -> Floats:
        """Each column's gain times `weight`, less what it pays to the linking rows."""
        paid = np.append(prices, np.zeros(self._blocks))[self._row] * self._amount
        return weight * self.gains - totals(self._column, paid, len(self))

    def best_net_gains(self, prices: Floats, weight: float = 1.0) -> Floats:
        """The greatest of the `net_gains` in each block, or -inf."""
        best = maxima(self.block, self.net_gains(prices, weight), self._blocks + 1)
        return best[:-1]

    def solve(self, seconds: float, penalties: Floats | float = 0.0) -> MasterSolution | None:
        """Solve the LP, with these costs on the artificial columns. None if it gave no duals."""
        gains = np.append(-penalties * np.ones(len(self._artificial[0])), self.gains)
        largest, scale = float(np.abs(gains).max(initial=0.0)), self._scale or 1.0
        if self._scale is None and largest > 1e-200:
            scale = min(Gain(np.arange(len(gains)), gains).scale, 1e4 / largest)
        for _ in range(2):
            lp = self._updated_lp()
            lp.set_gains(scale * gains)
            if (status := lp.solve(seconds)) in _ENDINGS:
                break
            # An old basis can be too ill-conditioned for the new columns.
            self._lp = None
        values, prices, feasible = lp.values(), lp.prices(), status != Status.kInfeasible
        if status == Status.kModelEmpty:
            values, prices = gains, np.zeros(len(self._lower))
        elif not feasible:
            values, prices, scale = np.zeros(len(gains)), lp.farkas_ray(), 1.0
        if values is None or prices is None:
            return None
        # Noise may put a price on a limit that its row does not have.
        has_limit = np.isfinite(np.where(prices > 0, self._upper, self._lower))
        prices = np.where(has_limit, prices * self._row_scale / scale, 0.0)
        breaches, shares = np.split(values, [len(gains) - len(self)])
        gain = dot(gains, values) + self.constant if feasible else -np.inf
        complete = status in _ENDINGS and status != Status.kTimeLimit
        return MasterSolution(
            feasible, complete, gain, shares, breaches, *np.split(prices, [self._linking])
        )

    def _updated_lp(self) -> HighsModel:
        """The LP with all columns. It is built anew only if a row has come to need another scale."""
        (rows, amounts), largest = self._artificial, np.zeros(len(self._lower))
        np.maximum.at(largest, np.append(rows, self._row), np.abs(np.append(amounts, self._amount)))
        largest[largest < 1e-200] = 1.0
        scale = np.exp2(np.round(np.log2(largest.clip(1.0, 1e5) / largest)))
        if self._lp is None or np.any(scale != self._row_scale):
            self._loaded, self._row_scale = 0, scale
            self._lp = HighsModel(
                presolve="off", simplex_strategy=_CHOOSE_SIMPLEX, dual_feasibility_tolerance=1e-9
            )
            # HiGHS would refuse limits that cross, and a lower limit that it takes for +∞.
            lower, upper = np.minimum(self._lower, self._upper) * scale, self._upper * scale
            self._lp.add_rows(lower.clip(max=1e15), upper.clip(min=-1e15))
            entries = rows, np.arange(len(rows)), amounts * scale[rows]
            self._lp.add_columns(np.zeros(len(rows)), np.full(len(rows), np.inf), entries)
        new = slice(np.searchsorted(self._column, self._loaded), None)
        row, upper = self._row[new], np.where(self.block[self._loaded :] < 0, 1.0, np.inf)
        entries = row, self._column[new] - self._loaded, self._amount[new] * scale[row]
        self._lp.add_columns(np.zeros(len(upper)), upper, entries)
        self._loaded = len(self)
        return self._lp

    def solve_integer(
        self,
        run: Run,
        gap: float,
        propose: Callable[[Ints], object],
        start: Ints | None = None,
        usable: Mask | None = None,
    ) -> float:
        """Choose whole columns among the `usable`, and `propose` each better choice.

        `start` is one such choice. Returns a bound on the gain of all, which may be infinite.
        """
        usable = np.ones(len(self), dtype=np.bool_) if usable is None else usable
        columns, kept, program = indices(usable), usable[self._column], Program()
        if not len(columns):
            propose(columns)
            return self.constant
        taken = program.add_columns("column", len(columns), integer=True)
        entries = self._row[kept], np.searchsorted(columns, self._column[kept]), self._amount[kept]
        rows = program.add_rows("master", len(self._lower), [entries], self._lower, self._upper)
        rows, gain = program.conditioned(rows)[0], Gain(taken, self.gains[columns], self.constant)
        if np.any(rows.floor > rows.ceiling):
            return np.inf
        milp = HighsModel(
            mip_rel_gap=gap,
            mip_abs_gap=0.0,
            mip_feasibility_tolerance=_MILP_TOLERANCE,
            random_seed=run.seed,
        )
        milp.add_columns(program.lower, program.upper)
        milp.add_rows(rows.floor, rows.ceiling, (rows.row, rows.column, rows.amount))
        milp.set_gains(gain.scale * gain.amounts, gain.scale * gain.constant)
        milp.set_integer(program.integer)
        milp.watch(lambda: is_settled(run), lambda found: propose(columns[found > 0.5]))
        milp.solve(run.remaining, None if start is None else np.isin(columns, start).astype(float))
        if (values := milp.values()) is None:
            return np.inf
        propose(columns[values > 0.5])
        return milp.bound() / gain.scale + bound_margin(program, gain, _MILP_TOLERANCE)


def smoothed_prices(centre: Floats, prices: Floats, weight: float) -> tuple[Floats, Floats]:
    """Wentges smoothing: price near the best prices so far, and at the LP's if that finds nothing."""
    return weight * centre + (1 - weight) * prices, prices
