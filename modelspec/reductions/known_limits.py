"""What a model's other limits say of some groups, which lets a reduction write tighter rows."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from modelspec.arrays import Ints, Mask, first_seen_codes, indices
from modelspec.model.columns import Groups
from modelspec.model.digest import Ids, name_ids
from modelspec.reductions.matrix import first_rows, stack
from modelspec.reductions.primitives import GroupRows, Primitive, Rows


class _Limits:
    def __init__(self, limits: list[GroupRows], size: int) -> None:
        self._limits, self._rows, self._first = limits, stack(limits, size), first_rows(limits)

    def _meetings(self, groups: Groups) -> tuple[Ints, Ints, Ints, Ints, Ints]:
        """Each group and row that share members, and how many; each shared member, and its meeting."""
        member, row, _ = self._rows.entries(groups.members)
        keys = groups.group[member] * (len(self._rows) + 1) + row
        pairs, meeting, shared = np.unique(keys, return_inverse=True, return_counts=True)
        return *np.divmod(pairs, len(self._rows) + 1), shared, member, meeting

    def _limit_of(self, rows: Ints) -> Ints:
        return self._first.searchsorted(rows, "right") - 1

    def _limits_with(self, rows: Ints) -> tuple[Rows, ...]:
        return tuple(self._limits[at] for at in sorted(set(self._limit_of(rows).tolist())))


class AtMostOne(_Limits):
    """The rows among some constraints that let only one of their options be chosen: cliques."""

    def __init__(self, constraints: Iterable[Primitive], size: int) -> None:
        counts = (rows for rows in constraints if isinstance(rows, GroupRows) and rows.counts)
        super().__init__([rows for rows in counts if (rows.ceiling <= 1).any()], size)

    def among(self, groups: Groups) -> tuple[Mask, tuple[Rows, ...]]:
        """Which groups can have only one option chosen, and the first counts that say so."""
        if (once := groups.sizes <= 1).all():
            return once, ()
        group, row, shared, _, _ = self._meetings(groups)
        inside = (shared == groups.sizes[group]) & (self._rows.ceiling[row] <= 1) & ~once[group]
        group, row = group[inside], row[inside]
        once[group] = True
        return once, self._limits_with(row[group.searchsorted(group)])

    def cliques(self, groups: Groups) -> tuple[Ints, tuple[Rows, ...]]:
        """A number for each member, which splits the groups into cliques; and the counts drawn on.

        A member joins the largest clique that it can, whatever order the model is written in.
        """
        _, row, shared, member, meeting = self._meetings(groups)
        useful = indices(((shared > 1) & (self._rows.ceiling[row] <= 1))[meeting])
        member, meeting = member[useful], meeting[useful]
        order = np.lexsort((self._ids[row[meeting]], -shared[meeting], member))
        best = order[np.diff(member[order], prepend=-1) > 0]
        clique = len(row) + np.arange(len(groups.members))
        clique[member[best]] = meeting[best]
        return first_seen_codes(clique)[0], self._limits_with(row[meeting[best]])

    @cached_property
    def _ids(self) -> Ids:
        own = (rows.names.ids + name_ids([rows.key]) for rows in self._limits)
        return np.concatenate([np.zeros(0, dtype=np.uint64), *own])


class Capacities(_Limits):
    """The knapsacks, and the counts of more than one, among some constraints."""

    def __init__(self, constraints: Iterable[Primitive], size: int) -> None:
        limits = (rows for rows in constraints if isinstance(rows, GroupRows))
        super().__init__([rows for rows in limits if (rows.amount >= 0).all()], size)

    def within(self, groups: Groups) -> Iterator[tuple[GroupRows, Ints, Ints]]:
        """Each limit with its rows that can bind and lie within one of the groups, and those groups."""
        rows, (group, row, shared, _, _) = self._rows, self._meetings(groups)
        is_clique = (rows.ceiling <= 1) & (rows.sums(rows.amount != 1) == 0)
        binds = (rows.ceiling > 0) & (rows.ceiling < rows.highest) & ~is_clique
        inside = binds[row] & (shared == np.bincount(rows.row, minlength=len(rows))[row])
        group, row = group[inside], row[inside]
        for at in sorted(set((limit := self._limit_of(row)).tolist())):
            yield self._limits[at], row[limit == at] - self._first[at], group[limit == at]
