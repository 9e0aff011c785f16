"""The restricted master over known sets, of which each group takes at most one."""

import numpy as np

from modelspec.arrays import Floats, Ints, indices
from modelspec.model.numbers import OPTIMAL_GAP
from modelspec.run.context import Run

from ...common.column_generation import RestrictedMaster
from .decomposition import NO_SETS, Decomposition, Sets

# What a gain of the model's own size comes to, well clear of the solver's tolerances.
_SCALED_GAIN = 1e3


class SetMaster(RestrictedMaster):
    """A master whose columns are `sets`. `unit` is about the most that one of them gains.

    Each row has an artificial column for either side, whose penalty caps the row's price.
    """

    def __init__(self, parts: Decomposition, unit: float) -> None:
        rows, groups = parts.rows, len(parts.term.groups)
        sides = np.tile(np.arange(len(rows)), 2), np.repeat([1.0, -1.0], len(rows))
        super().__init__(
            rows.floor, rows.ceiling, groups, artificial=sides, scale=_SCALED_GAIN / unit
        )
        self._parts, self.sets, self._known = parts, NO_SETS, set[int]()
        self._hashes = np.random.default_rng(0).integers(1 << 63, size=rows.width, dtype=np.uint64)

    def add_sets(self, sets: Sets) -> int:
        """Add those of the sets that are new, and return how many they are."""
        hashes = np.zeros(len(sets), dtype=np.uint64)
        np.add.at(hashes, sets.owner, self._hashes[sets.option])
        fresh = {
            key: at for at, key in enumerate(hashes.tolist()) if key and key not in self._known
        }
        self._known.update(fresh)
        sets = sets.take(np.fromiter(fresh.values(), np.int64, len(fresh)))
        which, row, amount = self._parts.rows.entries(sets.option)
        self.add(sets.group, self._parts.values(sets), (row, sets.owner[which], amount))
        self.sets += sets
        return len(sets)

    def choose(self, run: Run, start: int) -> float:
        """Propose the best plan made of the sets, of which the first `start` are one.

        Returns a bound on the gain of all such plans, which may be infinite.
        """
        gap = 0.0 if self._parts.problem.levels[0].constant else OPTIMAL_GAP / 10
        first = np.arange(start) if start else None
        return self.solve_integer(
            run, gap, lambda taken: run.propose(self.sets.take(taken).option), first
        )

    def rounded(self, shares: Floats) -> Ints:
        """The options of the sets that have more than half a share."""
        return self.sets.take(indices(shares > 0.5 + 1e-6)).option
