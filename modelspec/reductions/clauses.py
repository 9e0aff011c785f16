"""Clauses: the parts of a model that a conflict can name, and whose limits a remedy can move."""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np

from modelspec.arrays import Floats, Ints, Mask
from modelspec.model.constraints import Bounded, Constraint
from modelspec.model.origin import Origin
from modelspec.model.schedule.clock import Clock

# New limits for some clauses, by their subjects.
Edits: TypeAlias = Mapping[Hashable, Floats]


@dataclass(frozen=True, eq=False)
class Clause:
    """A statement, or a rule that goes without saying. `Problem.edited` knows it by its `subject`.

    `limits` has a lower and an upper row, and a column for each cell. A cell is a group, unless
    `cell_groups` says otherwise, and infinite limits drop it. If the limits stand for numbers,
    `reached(plan)` is the quantity in each cell, and the least change that gives a plan is a multiple
    of `step()`. `alone` is added to the name of a group that clashes by itself.
    """

    origin: Origin
    subject: Hashable
    limits: Floats = field(default_factory=lambda: np.zeros((2, 1)))
    reached: Callable[[Any], Floats] | None = None
    describe: Callable[[int], str] = lambda group: ""
    adjustable: bool = False
    cell_groups: Ints | None = None
    clock: Clock | None = None
    step: Callable[[], float | None] = lambda: None
    alone: str = ""

    @cached_property
    def group(self) -> Ints:
        return np.arange(self.limits.shape[1]) if self.cell_groups is None else self.cell_groups

    @cached_property
    def group_count(self) -> int:
        return int(self.group.max(initial=-1)) + 1

    @cached_property
    def by_name(self) -> dict[str, int]:
        return {self.describe(group): group for group in range(self.group_count)}

    def widened(self, amounts: Floats) -> Floats:
        """The limits with each group's moved outward by its amount."""
        return self.limits + np.outer([-1.0, 1.0], amounts[self.group])

    def only(self, groups: Iterable[int] = ()) -> Floats:
        """The limits with all other groups dropped."""
        amounts = np.full(self.group_count, np.inf)
        amounts[list(groups)] = 0.0
        return self.widened(amounts)


def constraint_clauses(
    constraints: Iterable[Constraint], totals: Callable[[Bounded, Any], Floats]
) -> list[Clause]:
    """`totals` gives the quantity in each group of a constraint under a plan."""

    def bounded(c: Bounded) -> Clause:
        limits, adjustable = np.array([c.lower, c.upper]), c.has_number and not c.origin.implicit
        return Clause(c.origin, c, limits, partial(totals, c), c.groups.describe, adjustable)

    return [bounded(c) if isinstance(c, Bounded) else Clause(c.origin, c) for c in constraints]


def keeping(clauses: Iterable[Clause], groups: Mapping[Clause, Collection[int]]) -> Edits:
    """The edits that drop all but these groups from the clauses."""
    own = ((one, groups.get(one, ())) for one in clauses)
    return {one.subject: one.only(some) for one, some in own if len(some) < one.group_count}


def edited_constraints(constraints: Iterable[Constraint], edits: Edits) -> Iterator[Constraint]:
    for one in constraints:
        if one not in edits:
            yield one
        elif isinstance(one, Bounded) and np.isfinite(edits[one]).any():
            yield replace(one, lower=edits[one][0], upper=edits[one][1])


def kept(edits: Edits, subject: Hashable, count: int) -> Mask:
    """Which of a clause's `count` cells are not dropped."""
    return np.isfinite(edits[subject][1]) if subject in edits else np.ones(count, dtype=np.bool_)
