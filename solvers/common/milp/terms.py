"""The rows of the objective terms that are not linear."""

from abc import ABC, abstractmethod
from typing import assert_never

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, by_group, indices, mask_of, maxima
from modelspec.certify.witnesses import MixEntry, TermEntry, mix_entry, term_entry
from modelspec.model.numbers import decimal_scale
from modelspec.reductions.objective import (
    ConcaveSum,
    GroupMax,
    GroupTerm,
    MaxMin,
    Submodular,
)

from .constraints import charged
from .outliers import never_chosen
from .program import Entries, Gain, Program, RowBlock

# A cut is added when it is broken by this share of a group's largest worth.
_FRACTIONAL_VIOLATION = 1e-6
_WHOLE_VIOLATION = 1e-8
# A solver drops tiny amounts, and dropping a gain would make its bound false.
_LEAST_GAIN = 1e-7


class TermRows(ABC):
    """Variables whose `gain` the rows keep at or below the term, or will once enough are cut."""

    is_finite = True
    gain: Gain

    def __init__(self, program: Program, term: GroupTerm, chosen: Ints) -> None:
        self._program, self._chosen, self.term = program, chosen, term
        self._members = chosen[term.groups.members]
        self._blocks: list[RowBlock] = []

    def cut(self, values: Floats, whole: bool) -> bool:
        """Add rows that this solution breaks. Returns whether there were any."""
        return False

    def make_finite(self) -> bool:
        """Add all the rows that make the term exact, if a finite list does. Returns whether one does."""
        return self.is_finite

    @abstractmethod
    def encode(self, chosen: Mask, values: Floats) -> None:
        """Set the term's variables for this plan."""

    def witness(self, prices: Floats) -> MixEntry | TermEntry:
        """The LP's prices on the term's rows, for the checker."""
        assert isinstance(self.term, Submodular)
        paid = charged(self._blocks, prices, self._program.column_count)
        return term_entry(self.term, -paid[self._chosen])


def rows_for(program: Program, term: GroupTerm, chosen: Ints) -> TermRows:
    if isinstance(term, ConcaveSum):
        return ConcaveRows(program, term, chosen)
    if isinstance(term, GroupMax):
        return _GroupMaxRows(program, term, chosen)
    if isinstance(term, MaxMin):
        return _MaxMinRows(program, term, chosen)
    assert_never(term)


class _MaxMinRows(TermRows):
    def __init__(self, program: Program, term: MaxMin, chosen: Ints) -> None:
        super().__init__(program, term, chosen)
        self._worst, groups = term, term.groups
        worths = term.worths * ~never_chosen(program, self._members, np.abs(term.worths))
        if np.all(worths >= 0):
            # No group needs more than the poorest can have, and an outlier would set the unit.
            worths = np.minimum(worths, groups.sums(worths).min())
        # In these units a whole sum is a whole variable, which lets the solver round its bound.
        scale = decimal_scale(worths)
        largest = float(np.abs(worths).max(initial=0.0)) or 1.0
        is_whole = scale is not None and largest * scale <= 1e5
        self._unit = 1 / scale if scale is not None and is_whole else largest
        amounts = np.rint(worths / self._unit) if is_whole else worths / self._unit
        amounts = np.where(amounts > 0, np.maximum(amounts, _LEAST_GAIN), amounts)
        lowest, highest = (
            groups.sums(np.minimum(amounts, 0)).min(),
            groups.sums(np.maximum(amounts, 0)).min(),
        )
        self._least = program.add_columns("worst", 1, lowest - 1, highest + 1, integer=is_whole)
        entries: list[Entries] = [
            (np.arange(len(groups)), self._least, 1),
            (groups.group, self._members, -amounts),
        ]
        self._blocks.append(
            program.add_rows("worst_group", len(groups), entries, upper=0, names=groups)
        )
        self.gain = Gain(self._least, np.array([self._unit]))

    def encode(self, chosen: Mask, values: Floats) -> None:
        groups = self._worst.groups
        values[self._least] = (
            groups.sums(self._worst.worths * chosen[groups.members]).min() / self._unit
        )

    def witness(self, prices: Floats) -> MixEntry:
        mix = np.maximum(prices[self._blocks[0].span], 0.0)
        return mix_entry(self._worst, mix if mix.any() else mix + 1)


class _GroupMaxRows(TermRows):
    """Each group credits at most one of its chosen members."""

    def __init__(self, program: Program, term: GroupMax, chosen: Ints) -> None:
        super().__init__(program, term, chosen)
        self._best, groups, each = term, term.groups, np.arange(len(self._members))
        self._credited = program.add_columns("best", len(each), integer=False)
        entries: list[Entries] = [(each, self._credited, 1), (each, self._members, -1)]
        self._blocks.append(program.add_rows("best_is_chosen", len(each), entries, upper=0))
        program.add_rows(
            "one_best", len(groups), [(groups.group, self._credited, 1)], upper=1, names=groups
        )
        self.gain = Gain(
            self._credited, term.worths * ~never_chosen(program, self._members, term.worths)
        )

    def encode(self, chosen: Mask, values: Floats) -> None:
        groups = self._best.groups
        taken = indices(chosen[groups.members])
        taken = taken[np.argsort(-self._best.worths[taken], kind="stable")]
        values[self._credited] = 0.0
        values[self._credited[taken[np.unique(groups.group[taken], return_index=True)[1]]]] = 1.0


class ConcaveRows(TermRows):
    """A variable for each group's worth, as a share of the most that one member brings."""

    def __init__(self, program: Program, term: ConcaveSum, chosen: Ints) -> None:
        super().__init__(program, term, chosen)
        groups = term.groups
        barred = never_chosen(program, self._members, term.worth(term.loads, groups.group))
        self._curve = term = term.without(barred) if barred.any() else term
        self._alone = term.worth(term.loads, groups.group)
        self._unit = maxima(groups.group, self._alone, len(groups), 0.0)
        self._unit[self._unit == 0] = 1.0
        self._full_load = groups.sums(term.loads)
        most = term.worth(self._full_load) / self._unit
        self._worth = program.add_columns(
            "worth", len(groups), 0, most, integer=False, names=groups
        )
        self.gain = Gain(self._worth, self._unit)
        # A capped sum is the lesser of its cap and this first row, so it needs no other.
        self.is_finite = term.shape == "cap"
        self._chain: Ints | None = None
        self._add_cuts(np.ones(len(groups), dtype=np.bool_), np.zeros(len(groups)), self._alone)

    def make_finite(self) -> bool:
        if self._curve.chances is not None and not self.is_finite:
            self._add_chain(self._curve.chances)
            self.is_finite = True
        return self.is_finite

    def _add_chain(self, chances: Floats) -> None:
        """A variable a member: the worth of its group's chosen members up to and with this one.

        A member with the chance p adds nothing unless it is chosen, and at most p of what is left.
        """
        curve, groups, program = self._curve, self._curve.groups, self._program
        order, starts = by_group(groups.group, len(groups))
        each, group, chance = np.arange(len(order)), groups.group[order], chances[order]
        whole = (curve.weights / self._unit)[group]
        most = program.upper[self._worth][group]
        self._chain = chain = program.add_columns("worth_so_far", len(each), 0, most, integer=False)
        later = indices(each > starts[group])
        if_chosen: list[Entries] = [
            (each, chain, 1),
            (later, chain[later - 1], -1),
            (each, self._members[order], -chance * whole),
        ]
        program.add_rows("adds_if_chosen", len(each), if_chosen, upper=0)
        of_the_rest: list[Entries] = [
            (each, chain, 1),
            (later, chain[later - 1], chance[later] - 1),
        ]
        program.add_rows("adds_of_the_rest", len(each), of_the_rest, upper=chance * whole)
        filled = indices(groups.sizes)
        ends: list[Entries] = [
            (np.arange(len(groups)), self._worth, 1),
            (filled, chain[starts[filled + 1] - 1], -1),
        ]
        program.add_rows("worth_of_all", len(groups), ends, upper=0, names=groups)

    def ignore(self, options: Mask) -> None:
        """Leave options that are fixed at 0 out of the rows to come, which makes those stronger."""
        groups = self._curve.groups
        live = ~options[groups.members]
        self._curve = self._curve.without(~live)
        self._alone, self._full_load = self._alone * live, groups.sums(self._curve.loads)

    def limit_by_costs(self, costs: Floats, best: Floats) -> None:
        """Given that in each group no set is worth more than `best` above its options' costs."""
        groups = self._curve.groups
        # No member adds more than it is worth alone, whatever it costs.
        slopes = np.minimum(costs[groups.members], self._alone)
        self._add_cuts(np.ones(len(groups), dtype=np.bool_), best, slopes)

    def make_exact_at(self, chosen: Mask, groups: Ints) -> None:
        """Add the rows that hold these groups to their true worth under this plan."""
        if not self.is_finite:
            inside = chosen[self._curve.groups.members]
            for constants, slopes in self._supports(inside.astype(np.float64)):
                self._add_cuts(mask_of(groups, len(self._worth)), constants, slopes)

    def _supports(self, point: Floats) -> list[tuple[Floats, Floats]]:
        loads = self._curve.groups.sums(self._curve.loads * point)
        return [self._tangents(loads), self._marginals(point > 0.5)]

    def _add_cuts(self, groups: Mask, constants: Floats, slopes: Floats) -> None:
        """worth ≤ constant + Σ slope × chosen, in each of these groups."""
        group, row = self._curve.groups.group, np.cumsum(groups) - 1
        inside, slopes = groups[group], self._rounded_up(slopes)
        entries: list[Entries] = [
            (row[groups], self._worth[groups], 1),
            (row[group[inside]], self._members[inside], -(slopes / self._unit[group])[inside]),
        ]
        self._blocks.append(
            self._program.add_rows(
                "worth_limit", int(groups.sum()), entries, upper=(constants / self._unit)[groups]
            )
        )

    def _rounded_up(self, slopes: Floats) -> Floats:
        least = _LEAST_GAIN * self._unit[self._curve.groups.group]
        is_dwarfed = (self._alone > 0) & (self._alone < least) & (slopes > 0)
        return np.where(is_dwarfed, np.maximum(slopes, least), slopes)

    def _tangents(self, loads: Floats) -> tuple[Floats, Floats]:
        """The tangents at these loads. No member adds more than it is worth alone, or than is left."""
        curve, group = self._curve, self._curve.groups.group
        slope = curve.slope(loads)
        constants = np.maximum(curve.worth(loads) - slope * loads, 0.0)
        room = np.maximum(curve.worth(self._full_load) - constants, 0.0)
        return constants, np.minimum(
            slope[group] * curve.loads, np.minimum(self._alone, room[group])
        )

    def _marginals(self, inside: Mask) -> tuple[Floats, Floats]:
        """The submodular inequality that is exact for the set `inside` (Nemhauser and Wolsey)."""
        curve, groups = self._curve, self._curve.groups
        load = groups.sums(curve.loads * inside)
        before = np.where(
            inside, np.maximum(self._full_load[groups.group] - curve.loads, 0.0), load[groups.group]
        )
        slopes = curve.worth(before + curve.loads, groups.group) - curve.worth(before, groups.group)
        return curve.worth(load) - groups.sums(slopes * inside), slopes

    def cut(self, values: Floats, whole: bool) -> bool:
        if self.is_finite:
            return False
        groups, point = self._curve.groups, np.clip(values[self._members], 0.0, 1.0)
        point = np.rint(point) if whole else point
        added = False
        for constants, slopes in self._supports(point):
            excess = (
                values[self._worth]
                - (constants + groups.sums(self._rounded_up(slopes) * point)) / self._unit
            )
            broken = excess > (_WHOLE_VIOLATION if whole else _FRACTIONAL_VIOLATION)
            if broken.any():
                self._add_cuts(broken, constants, slopes)
                added = True
        return added

    def encode(self, chosen: Mask, values: Floats) -> None:
        groups = self._curve.groups
        values[self._worth] = (
            self._curve.worth(groups.sums(self._curve.loads * chosen[groups.members])) / self._unit
        )
        if self._chain is not None:
            loads = self._curve.loads * chosen[groups.members]
            held = np.concatenate([np.zeros(0), *(np.cumsum(loads[at]) for at in groups.positions)])
            group = np.sort(groups.group)
            values[self._chain] = self._curve.worth(held, group) / self._unit[group]
