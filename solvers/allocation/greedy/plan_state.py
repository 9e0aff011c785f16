"""A plan that changes one option at a time, with every constraint tested incrementally."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from modelspec.algorithms.marginal_gains import MarginalGains
from modelspec.arrays import Floats, Ints, Mask, by_score, indices, totals
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.matrix import stack
from modelspec.reductions.primitives import Implications


class Incidence:
    """The model's limits as numbered rows, and its implications as numbered sets of options."""

    def __init__(self, problem: AllocationProblem) -> None:
        self.problem, self.size = problem, len(problem.options)
        limits = [rows for rows in problem.rows if not isinstance(rows, Implications)]
        self.rows = stack(limits, self.size)
        self._is_count = np.repeat([rows.counts for rows in limits], list(map(len, limits))) > 0
        self._entries: dict[int, list[tuple[int, float]]] = {}
        self.set_options: list[Ints] = []
        self.sets_of: dict[int, list[int]] = {}
        self.needed_by: dict[int, list[int]] = {}
        self.needing: dict[int, list[int]] = {}
        for needs in (c for c in problem.constraints if isinstance(c, Implications)):
            self._add_implications(needs)

    def _add_implications(self, needs: Implications) -> None:
        first, groups = len(self.set_options), needs.groups
        self.set_options += [groups.members[positions] for positions in groups.positions]
        for option, number in zip(groups.members.tolist(), groups.group.tolist(), strict=True):
            self.sets_of.setdefault(option, []).append(first + number)
        for needer, needed in zip(needs.needer.tolist(), needs.needed.tolist(), strict=True):
            self.needed_by.setdefault(first + needer, []).append(first + needed)
            self.needing.setdefault(first + needed, []).append(first + needer)

    def entries(self, option: int) -> list[tuple[int, float]]:
        """The rows that an option is in, with its amounts."""
        if option not in self._entries:
            order, starts = self.rows.by_column
            own = order[starts[option] : starts[option + 1]]
            self._entries[option] = list(
                zip(self.rows.row[own].tolist(), self.rows.amount[own].tolist(), strict=True)
            )
        return self._entries[option]

    @cached_property
    def burden(self) -> Floats:
        """The shares of all knapsacks that each option takes up, summed."""
        rows, ceiling = self.rows, self.rows.ceiling[self.rows.row]
        packed = indices(~self._is_count[rows.row] & (rows.amount > 0) & (ceiling > 0))
        return totals(rows.column[packed], rows.amount[packed] / ceiling[packed], self.size)


class PlanState:
    """A plan under construction, with undo.

    `fits` keeps a row from getting worse than it is, so unmet lower limits do not block it.
    """

    def __init__(self, incidence: Incidence, plan: Iterable[int] = ()) -> None:
        self.incidence, self.gains = incidence, MarginalGains(incidence.problem.levels[0])
        self.chosen = np.zeros(incidence.size, dtype=np.bool_)
        self.load: list[float] = [0.0] * len(incidence.rows)
        self._loads = np.zeros(len(incidence.rows))
        self._floor: list[float] = incidence.rows.floor.tolist()
        self._ceiling: list[float] = incidence.rows.ceiling.tolist()
        self._held = incidence.problem.independence.empty()
        self._set_counts = [0] * len(incidence.set_options)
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
        rows = self.incidence.rows
        return list(indices((self._loads < rows.floor) | (self._loads > rows.ceiling)).tolist())

    def within_limits(self, options: Ints) -> Mask:
        """Which of these options no row blocks: `blocking_rows` for many at once."""
        rows = self.incidence.rows
        owner, row, amount = rows.entries(options)
        after = self._loads[row] + amount
        blocked = np.where(amount > 0, after > rows.ceiling[row], after < rows.floor[row])
        return np.asarray(np.bincount(owner[blocked], minlength=len(options)) == 0)

    def blocking_rows(self, option: int) -> list[int]:
        """The rows that adding the option would push too far."""
        load, floor, ceiling = self.load, self._floor, self._ceiling
        return [
            row
            for row, amount in self.incidence.entries(option)
            if (
                load[row] + amount > ceiling[row] if amount > 0 else load[row] + amount < floor[row]
            )
        ]

    def fits(self, option: int) -> bool:
        """Whether it can be added, leaving aside the options that it needs."""
        return (
            not self.chosen[option]
            and not self.blocking_rows(option)
            and self._held.can_add(option)
        )

    def rivals(self, option: int) -> list[int]:
        """Chosen options whose removal would help this one to fit."""
        found = [] if self._held.can_add(option) else self._held.rivals(option)
        own = dict(self.incidence.entries(option))
        for row in self.blocking_rows(option):
            options, amounts = self.incidence.rows.members(row)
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
        for row, amount in self.incidence.entries(option):
            self._loads[row] = self.load[row] = self.load[row] + step * amount
        (self._held.add if step > 0 else self._held.remove)(option)
        for number in self.incidence.sets_of.get(option, ()):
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
        incidence = self.incidence
        needed = (
            n for own in incidence.sets_of.get(option, ()) for n in incidence.needed_by.get(own, ())
        )
        return [number for number in needed if not self._set_counts[number]]

    def dependants(self, option: int) -> list[int]:
        """Chosen options that are left without what they need, now that this one is removed."""
        incidence = self.incidence
        emptied = (own for own in incidence.sets_of.get(option, ()) if not self._set_counts[own])
        sets = (incidence.set_options[n] for own in emptied for n in incidence.needing.get(own, ()))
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
            options = self.incidence.set_options[lacking[0]]
            supplier = next(
                filter(self.fits, by_score(options, preference[options]).tolist()), None
            )
            if supplier is None:
                self.undo(mark)
                return False
            self.flip(supplier)
            pending.append(supplier)
        return True

    def add_if_gainful(self, option: int, preference: Floats) -> None:
        """Add the option with what it needs, if they gain together."""
        mark, before = self.mark(), self.gain
        if self.add_with_needs(option, preference) and self.gain <= before:
            self.undo(mark)

    def remove_with_dependants(self, option: int) -> None:
        pending = [option]
        for leaving in pending:
            if self.chosen[leaving]:
                self.flip(leaving)
                pending += self.dependants(leaving)
