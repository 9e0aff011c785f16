"""Expressions with their names resolved, and the rows over which they are evaluated."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from modelspec.arrays import Ints
from modelspec.errors import Location
from modelspec.language.entities import Entities
from modelspec.language.values import Value
from modelspec.limits import MAX_GROUPS, require_at_most
from modelspec.tables import Table

T = TypeVar("T")

OPTION, OTHER = "option", "other"
_MOST_KEPT = 24


@dataclass(frozen=True, eq=False)
class Frame:
    """Rows to evaluate over: options, groups, entities, or one row with nothing in it.

    `roles` gives each row's entities. `option_rows` gives its row in `option_table`, if the rows
    are options. `known` holds values that stand in for expressions, by their identity. If the rows
    are pairs of options, `other` has the second of each.
    """

    size: int
    roles: Mapping[str, tuple[Entities, Ints]] = field(default_factory=dict)
    option_rows: Ints | None = None
    option_table: Table | None = None
    known: Mapping[int, Value] = field(default_factory=dict)
    other: Frame | None = None

    def codes(self, role: str) -> Ints:
        return self.roles[role][1]

    def recall(self, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` gives, kept while few other keys are asked for, since statements repeat."""
        kept: dict[Hashable, T] = vars(self).setdefault("_kept", {})
        kept[key] = kept.pop(key) if key in kept else make()
        if len(kept) > _MOST_KEPT:
            del kept[next(iter(kept))]
        return kept[key]

    def take(self, rows: Ints) -> Frame:
        return Frame(
            len(rows),
            {role: (entities, codes[rows]) for role, (entities, codes) in self.roles.items()},
            None if self.option_rows is None else self.option_rows[rows],
            self.option_table,
            {identity: value.take(rows) for identity, value in self.known.items()},
            self.other and self.other.take(rows),
        )

    def describe(self, row: int) -> str:
        """A clause such as ` for agent ann, task weld (costs.csv, row 4)`, or nothing."""
        named = [
            f"{role} {entities.index.names[codes[row]]}"
            for role, (entities, codes) in self.roles.items()
            if codes[row] >= 0
        ]
        clause = f" for {', '.join(named)}" if named else ""
        if self.option_table is not None and self.option_rows is not None:
            place = self.option_table.where(int(self.option_rows[row]))
            return f"{clause} ({place.file}, row {place.line})"
        return clause


@dataclass(eq=False, slots=True)
class Node:
    """An operator or function of `args`, or a leaf that `read`s its value from a frame.

    `reads` holds the roles that it depends on, and OPTION if it needs the option itself. Nodes
    that compute the same thing have the same `identity`. `role` is set if it is an entity's name.
    """

    op: str
    text: str
    location: Location
    identity: int
    reads: frozenset[str]
    args: tuple[Node, ...] = ()
    read: Callable[[Frame], Value] | None = None
    subject: object = None
    role: str | None = None
    depth: int = 1
    size: int = 1

    @property
    def reads_option(self) -> bool:
        """Whether it reads an attribute of the option, and not just those of its entities."""
        is_attribute = OPTION in self.reads or self.op == "computed"
        return is_attribute or any(arg.reads_option for arg in self.args)


def domain_of(key: Node) -> frozenset[str]:
    """What an expression ranges over: some roles, or the options."""
    return frozenset([OPTION]) if key.reads_option else key.reads


def domain_rows(keys: Sequence[Node], options: Frame) -> tuple[Frame, Ints]:
    """All that some expressions range over, and where each option falls in that."""
    domain = frozenset[str]().union(*map(domain_of, keys))
    if OPTION in domain:
        return options, np.arange(options.size)
    roles = [role for role in options.roles if role in domain]
    # Options with no device get a last row, as a key may still give them a value through `default`.
    counts = [len(options.roles[role][0]) for role in roles]
    shape = [n + bool(np.any(options.codes(r) < 0)) for r, n in zip(roles, counts, strict=True)]
    require_at_most(float(np.prod(shape, dtype=np.float64)), MAX_GROUPS, "groups", keys[0].location)
    size = int(np.prod(shape))
    codes = np.indices(shape, dtype=np.int64).reshape(len(shape), size)
    row_of = np.zeros(options.size, dtype=np.int64)
    for role, count, length, own in zip(roles, counts, shape, codes, strict=True):
        own[own == count] = -1
        row_of = row_of * length + options.codes(role) % max(1, length)
    frame = Frame(size, {role: (options.roles[role][0], codes[k]) for k, role in enumerate(roles)})
    return frame, row_of
