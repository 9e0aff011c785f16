"""A plan that changes one option at a time, with every constraint tested incrementally."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, by_group, indices, members, owners, totals
from modelspec.model.allocation import AllocationModel
from modelspec.model.constraints import Independence, Limit, Needs
from modelspec.model.gains import Gains


class Layout:
    """The model's limits as numbered rows, and its implications as numbered sets of options."""

    def __init__(self, model: AllocationModel) -> None:
        self.model, self.size = model, len(model.options)
        limits = [c for c in model.constraints if isinstance(c, Limit)]
        offsets = np.cumsum([0, *(len(limit.groups) for limit in limits)])
        none = np.zeros(0, dtype=np.int64)
        row = np.concatenate(
            [none, *(c.groups.group + at for c, at in zip(limits, offsets, strict=False))]
        )
        option = np.concatenate([none, *(limit.groups.members for limit in limits)])
        amount = np.concatenate([none * 1.0, *(limit.amounts for limit in limits)])
        self.row, self.option, self.amount = (
            row[amount != 0],
            option[amount != 0],
            amount[amount != 0],
        )
        self.floor: Floats = np.concatenate([none * 1.0, *(limit.floor for limit in limits)])
        self.ceiling: Floats = np.concatenate([none * 1.0, *(limit.ceiling for limit in limits)])
        self.is_count = np.repeat([limit.counts for limit in limits], np.diff(offsets)).astype(
            np.bool_
        )
        self._by_option = by_group(self.option, self.size)
        self._by_row = by_group(self.row, len(self.floor))
        self._entries: dict[int, list[tuple[int, float]]] = {}
        self.systems = [c.family for c in model.constraints if isinstance(c, Independence)]

        self.set_options: list[Ints] = []
        self.sets_of: dict[int, list[int]] = {}
        self.needed_by: dict[int, list[int]] = {}
        self.needing: dict[int, list[int]] = {}
        for needs in (c for c in model.constraints if isinstance(c, Needs)):
            self._add_implications(needs)

    def _add_implications(self, needs: Needs) -> None:
        first, groups = len(self.set_options), needs.groups
        self.set_options += [groups.members[positions] for positions in groups.positions]
        for option, number in zip(
            groups.members.tolist(), (groups.group + first).tolist(), strict=True
        ):
            self.sets_of.setdefault(option, []).append(number)
        for needer, needed in zip(
            (needs.needer + first).tolist(), (needs.needed + first).tolist(), strict=True
        ):
            self.needed_by.setdefault(needer, []).append(needed)
            self.needing.setdefault(needed, []).append(needer)

    def entries(self, option: int) -> list[tuple[int, float]]:
        """The rows that an option is in, with its amounts."""
        if option not in self._entries:
            order, starts = self._by_option
            own = order[starts[option] : starts[option + 1]]
            self._entries[option] = list(
                zip(self.row[own].tolist(), self.amount[own].tolist(), strict=True)
            )
        return self._entries[option]

    def entries_of_all(self, options: Ints) -> tuple[Ints, Ints]:
        """Where these options' entries stand in `row` and `amount`, and whose each one is."""
        order, starts = self._by_option
        positions, first = members(starts, options)
        return order[positions], owners(first)

    def members(self, row: int) -> tuple[Ints, Floats]:
        order, starts = self._by_row
        own = order[starts[row] : starts[row + 1]]
        return self.option[own], self.amount[own]

    @cached_property
    def burden(self) -> Floats:
        """The shares of all knapsacks that each option takes up, summed."""
        ceiling = self.ceiling[self.row]
        packed = indices(~self.is_count[self.row] & (self.amount > 0) & (ceiling > 0))
        return totals(self.option[packed], self.amount[packed] / ceiling[packed], self.size)


class PlanState:
    """`fits` keeps a row from getting worse than it is, so unmet lower limits do not block it."""

    def __init__(self, layout: Layout, plan: Iterable[int] = ()) -> None:
        self.layout, self.gains = layout, Gains(layout.model.levels[0])
        self.chosen = np.zeros(layout.size, dtype=np.bool_)
        self.load: list[float] = [0.0] * len(layout.floor)
        self._loads = np.zeros(len(layout.floor))
        self._floor: list[float] = layout.floor.tolist()
        self._ceiling: list[float] = layout.ceiling.tolist()
        self._held = [system.empty() for system in layout.systems]
        self._set_counts = [0] * len(layout.set_options)
        self._history: list[int] = []
        # The change in gain since the empty plan, as `gains` scores it.
        self.gain = 0.0
        for option in plan:
            self.flip(option)

    @property
    def plan(self) -> Ints:
        return indices(self.chosen)

    def shortfall(self, row: int) -> float:
        """How much the row's total must rise (if positive) or fall (if negative) to hold."""
        load = self.load[row]
        return max(self._floor[row] - load, 0.0) + min(self._ceiling[row] - load, 0.0)

    def unmet_rows(self) -> list[int]:
        unmet = (self._loads < self.layout.floor) | (self._loads > self.layout.ceiling)
        return list(indices(unmet).tolist())

    def within_limits(self, options: Ints) -> Mask:
        """Which of these options no row blocks: `blocking_rows` for many at once."""
        layout = self.layout
        entries, owner = layout.entries_of_all(options)
        row, amount = layout.row[entries], layout.amount[entries]
        after = self._loads[row] + amount
        blocked = np.where(amount > 0, after > layout.ceiling[row], after < layout.floor[row])
        return np.asarray(np.bincount(owner[blocked], minlength=len(options)) == 0)

    def blocking_rows(self, option: int, step: int = 1) -> list[int]:
        """The rows that adding the option (or, with step -1, removing it) would push too far."""
        load, floor, ceiling = self.load, self._floor, self._ceiling
        return [
            row
            for row, amount in self.layout.entries(option)
            if (
                load[row] + step * amount > ceiling[row]
                if step * amount > 0
                else load[row] + step * amount < floor[row]
            )
        ]

    def fits(self, option: int) -> bool:
        """Whether it can be added, leaving aside the options that it needs."""
        return (
            not self.chosen[option]
            and not self.blocking_rows(option)
            and all(held.can_add(option) for held in self._held)
        )

    def rivals(self, option: int) -> list[int]:
        """Chosen options whose removal would help this one to fit."""
        found = [
            rival
            for held in self._held
            if not held.can_add(option)
            for rival in held.rivals(option)
        ]
        own = dict(self.layout.entries(option))
        for row in self.blocking_rows(option):
            options, amounts = self.layout.members(row)
            found += options[self.chosen[options] & (amounts * own[row] > 0)].tolist()
        return list(dict.fromkeys(found))

    def flip(self, option: int) -> None:
        """Add an option that is independent of the plan, or remove a chosen one."""
        self._flip(option)
        self._history.append(option)

    def _flip(self, option: int) -> None:
        step = -1 if self.chosen[option] else 1
        self.chosen[option] = step > 0
        if step < 0:
            self.gains.remove(option)
        self.gain += step * self.gains.of_one(option)
        if step > 0:
            self.gains.add(option)
        for row, amount in self.layout.entries(option):
            self._loads[row] = self.load[row] = self.load[row] + step * amount
        for held in self._held:
            (held.add if step > 0 else held.remove)(option)
        for number in self.layout.sets_of.get(option, ()):
            self._set_counts[number] += step

    def mark(self) -> int:
        """A point to `undo` to."""
        return len(self._history)

    def changed_since(self, mark: int) -> list[int]:
        return self._history[mark:]

    def undo(self, mark: int) -> None:
        while len(self._history) > mark:
            self._flip(self._history.pop())

    def lacking_sets(self, option: int) -> list[int]:
        """The sets of which this option needs one member, and that have none chosen."""
        layout = self.layout
        needed = (
            n for own in layout.sets_of.get(option, ()) for n in layout.needed_by.get(own, ())
        )
        return [number for number in needed if not self._set_counts[number]]

    def dependants(self, option: int) -> list[int]:
        """Chosen options that are left without what they need, now that this one is removed."""
        layout = self.layout
        emptied = (own for own in layout.sets_of.get(option, ()) if not self._set_counts[own])
        sets = (layout.set_options[n] for own in emptied for n in layout.needing.get(own, ()))
        return [other for options in sets for other in options[self.chosen[options]].tolist()]

    def add_with_needs(self, option: int, preference: Floats) -> bool:
        """Add the option and the best that fit of what it needs; or else change nothing."""
        if not self.fits(option):
            return False
        mark, pending = self.mark(), [option]
        self.flip(option)
        while pending:
            lacking = self.lacking_sets(pending[-1])
            if not lacking:
                pending.pop()
                continue
            options = self.layout.set_options[lacking[0]]
            supplier = next(
                filter(
                    self.fits, options[np.argsort(-preference[options], kind="stable")].tolist()
                ),
                None,
            )
            if supplier is None:
                self.undo(mark)
                return False
            self.flip(supplier)
            pending.append(supplier)
        return True

    def remove_with_dependants(self, option: int) -> None:
        pending = [option]
        for leaving in pending:
            if self.chosen[leaving]:
                self.flip(leaving)
                pending += self.dependants(leaving)
