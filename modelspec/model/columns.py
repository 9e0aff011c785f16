"""Columns of names, and the options and groups that are made of them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np

from modelspec.arrays import (
    Floats,
    Ints,
    Mask,
    by_group,
    distinct,
    indices,
    joined,
    split_by_group,
    totals,
)
from modelspec.model.digest import Ids, name_ids, row_ids
from modelspec.tables import fold


class Frozen:
    """Base of the model's dataclasses: their arrays are read-only."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)


class NameIndex:
    """Finds a name whatever its letter case, unless two names differ only by case."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self.names: list[str] = []
        self._exact: dict[str, int] = {}
        self._folded: dict[str, list[int]] = {}
        self._folded_count = 0
        self.extend(names)

    def extend(self, names: Iterable[str]) -> None:
        first = len(self.names)
        self.names += names
        self._exact.update(zip(self.names[first:], count(first)))

    def add(self, name: str) -> int:
        self.extend([name])
        return len(self.names) - 1

    def _matches(self, name: str) -> Sequence[int]:
        # Most names are found as spelled, so the others are folded only once one is not.
        if self._folded_count < len(self.names):
            folded = self._folded if self._folded_count else {}
            for position in range(self._folded_count, len(self.names)):
                folded.setdefault(fold(self.names[position]), []).append(position)
            self._folded, self._folded_count = folded, len(self.names)
        return self._folded.get(fold(name), ())

    def __contains__(self, name: str) -> bool:
        return name in self._exact

    def spellings(self, name: str) -> list[str]:
        return [self.names[position] for position in self._matches(name)]

    def find(self, name: str) -> int:
        """The name's position, or -1."""
        if name in self._exact:
            return self._exact[name]
        matches = self._matches(name)
        return matches[0] if len(matches) == 1 else -1

    def find_all(self, names: Sequence[str]) -> Ints:
        return np.fromiter(map(self.find, names), dtype=np.int64, count=len(names))


@dataclass(frozen=True, eq=False)
class Names(Frozen):
    """A column of names: `labels[codes[row]]`, where a code of -1 means none."""

    codes: Ints
    labels: tuple[str, ...]

    def __getitem__(self, row: int) -> str | None:
        code = self.codes[row]
        return self.labels[code] if code >= 0 else None

    @classmethod
    def of_numbers(cls, numbers: Ints) -> Names:
        labels, codes = np.unique(numbers, return_inverse=True)
        return cls(codes, tuple(map(str, labels.tolist())))

    def take(self, rows: Ints) -> Names:
        return Names(self.codes[rows], self.labels)

    def to_list(self) -> list[str | None]:
        return [self.labels[code] if code >= 0 else None for code in self.codes.tolist()]

    def compact(self) -> Names:
        """The same names, with no more labels than rows, so that work on each label is little."""
        if len(self.labels) <= len(self.codes):
            return self
        place = {-1: -1}
        codes = [place.setdefault(code, len(place) - 1) for code in self.codes.tolist()]
        labels = tuple(self.labels[code] for code in place if code >= 0)
        return Names(np.array(codes, dtype=np.int64), labels)

    def rows_with(self, codes: Iterable[int]) -> Ints:
        """The rows, ascending, that have one of these codes."""
        order, starts = self._by_code
        return distinct(joined(order[starts[code + 1] : starts[code + 2]] for code in codes))

    @cached_property
    def _by_code(self) -> tuple[Ints, Ints]:
        return by_group(self.codes + 1, len(self.labels) + 1)

    def translated(self, per_label: Ints) -> Ints:
        """Each row's entry of `per_label`, and -1 where there is no name."""
        return np.append(per_label, -1)[self.codes]

    @cached_property
    def index(self) -> NameIndex:
        return NameIndex(self.labels)

    def ids(self) -> Ids:
        if len(self.codes) <= len(self.labels):
            return name_ids(name or "" for name in self.to_list())
        return name_ids([*self.labels, ""])[self.codes]


@dataclass(frozen=True, eq=False)
class NamedRows(Frozen):
    """Rows that are told apart by a name in each of some columns."""

    size: int
    columns: Mapping[str, Names]

    def __len__(self) -> int:
        return self.size

    @cached_property
    def ids(self) -> Ids:
        start = np.zeros(self.size, dtype=np.uint64)
        return row_ids(start, *(column.ids() for column in self.columns.values()))

    def extended(self, rows: Ints, more: Mapping[str, Names] | None = None) -> NamedRows:
        """These rows, which may repeat, with more columns to tell them apart."""
        own = {key: names.take(rows) for key, names in self.columns.items()}
        return NamedRows(
            len(rows),
            own | {f"{key}'" if key in own else key: n for key, n in (more or {}).items()},
        )

    def names_of(self, row: int) -> dict[str, str | None]:
        return {key: column[row] for key, column in self.columns.items()}

    def describe(self, row: int) -> str:
        named = self.names_of(row).items()
        return ", ".join(f"{key} {name}" for key, name in named if name is not None)

    def name_lists(self, rows: Ints) -> list[list[str | None]]:
        columns = [column.take(rows).to_list() for column in self.columns.values()]
        return (
            [list(names) for names in zip(*columns, strict=True)] if columns else [[] for _ in rows]
        )

    def locate(self, codes: Sequence[Ints], count: int) -> Ints:
        """For `count` queries, given as codes in each column, the row that matches or -1."""
        if not self.size:
            return np.full(count, -1, dtype=np.int64)
        start = np.zeros(count, dtype=np.uint64)
        wanted = row_ids(start, *codes)
        keys, order = self._sorted_keys
        found = order[np.minimum(np.searchsorted(keys, wanted), self.size - 1)]
        for column, query in zip(self.columns.values(), codes, strict=True):
            found = np.where((found >= 0) & (column.codes[found] == query), found, -1)
        return found

    def find(self, name_lists: Sequence[Sequence[str | None]]) -> Ints:
        """The row with each list of names, or -1."""
        codes = []
        for position, column in enumerate(self.columns.values()):
            wanted = [names[position] for names in name_lists]
            found = column.index.find_all([name or "" for name in wanted])
            named = np.array([name is not None for name in wanted], dtype=np.bool_)
            codes.append(np.where(named & (found < 0), -2, np.where(named, found, -1)))
        return self.locate(codes, len(name_lists))

    @cached_property
    def _sorted_keys(self) -> tuple[Ids, Ints]:
        start = np.zeros(self.size, dtype=np.uint64)
        keys = row_ids(start, *(column.codes for column in self.columns.values()))
        order = np.argsort(keys)
        return keys[order], order


@dataclass(frozen=True, eq=False)
class Options(NamedRows):
    """The things a plan may choose. A column a role; its labels are all that role's entities."""

    def describe(self, row: int) -> str:
        return ":".join(name for name in self.names_of(row).values() if name is not None)

    def describe_all(self, options: Iterable[int], most: int = 8) -> str:
        listed = list(options)
        more = f", and {len(listed) - most} more" if len(listed) > most else ""
        return "{" + ", ".join(map(self.describe, listed[:most])) + more + "}"

    def rows(self, options: Ints, roles: Sequence[str] = ()) -> list[dict[str, str | None]]:
        """The options as plan rows; a role of `roles` that the model lacks is None."""
        blank = dict.fromkeys(roles)
        return [
            blank | dict(zip(self.columns, names, strict=True))
            for names in self.name_lists(options)
        ]

    def titled(self, title: str, options: Ints) -> dict[str, Names]:
        """Columns that name these options, or nothing for -1, under headings that start with `title`."""
        return {
            f"{title} {role}": Names(
                np.where(options < 0, -1, names.codes[options]) if self.size else options,
                names.labels,
            )
            for role, names in self.columns.items()
        }

    def find_rows(self, rows: Iterable[Mapping[str, str | None]]) -> Ints:
        """The inverse of `rows`."""
        return self.find([[row[role] for role in self.columns] for row in rows])

    def codes(self, role: str) -> Ints:
        """Each option's entity in this role, or -1 where it has none."""
        column = self.columns.get(role)
        return column.codes if column else np.full(self.size, -1, dtype=np.int64)

    def entities(self, role: str) -> tuple[str, ...]:
        return self.columns[role].labels if role in self.columns else ()


@dataclass(frozen=True, eq=False)
class Groups(NamedRows):
    """Sets of options, a column a key. Option `members[i]` is in `group[i]`.

    `members` never descends. A group may be empty.
    """

    members: Ints
    group: Ints

    @cached_property
    def are_disjoint(self) -> bool:
        return bool((self.members[1:] > self.members[:-1]).all())

    def in_use(self, chosen: Mask) -> Mask:
        """Which groups hold a chosen option."""
        return self.sums(chosen[self.members]) > 0

    def only(self, kept: Mask) -> Groups:
        """These groups, numbered afresh."""
        inside, names = kept[self.group], self.extended(indices(kept))
        number = np.cumsum(kept) - 1
        return Groups(len(names), names.columns, self.members[inside], number[self.group[inside]])

    def sums(self, values: Floats | Mask) -> Floats:
        """The total in each group of a value for each member."""
        return totals(self.group, values, self.size)

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.group, minlength=self.size).astype(np.int64, copy=False)

    @cached_property
    def positions(self) -> list[Ints]:
        """For each group, where its options stand in `members`."""
        return split_by_group(self.group, self.size)

    def spread(self, option_count: int) -> Ints:
        """The group of every option, or -1."""
        group_of = np.full(option_count, -1, dtype=np.int64)
        group_of[self.members] = self.group
        return group_of


def groups_by_role(options: Options, roles: Sequence[str], members: Ints) -> Groups:
    """The members grouped by their entities in these roles. No group is empty."""
    key = np.zeros(len(members), dtype=np.int64)
    for role in roles:
        key = key * (len(options.entities(role)) + 1) + options.codes(role)[members] + 1
    _, first, group = np.unique(key, return_index=True, return_inverse=True)
    present = [role for role in roles if role in options.columns]
    columns = {role: options.columns[role].take(members[first]) for role in present}
    return Groups(len(first), columns, members, group.astype(np.int64, copy=False))
