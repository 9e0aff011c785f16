"""Clauses: the parts of a model that a search for conflicts and remedies can drop or loosen."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any, Generic, TypeVar

import numpy as np

from modelspec.arrays import Floats
from modelspec.model.base import Model
from modelspec.model.constraints import Bounded, Constraint
from modelspec.model.numbers import decimal_scale, show
from modelspec.model.origin import Origin

M = TypeVar("M", bound=Model)


@dataclass(frozen=True, eq=False)
class Clause(Generic[M]):
    """A statement, or one side of it. `loosen(model, amounts)` takes an amount for each group.

    An infinite amount drops the group, and no other is used unless there are `limits`. Those rise
    (`direction` 1) or fall (-1) as they are loosened, by multiples of `step` if that is known.
    """

    origin: Origin
    loosen: Callable[[M, Floats], M]
    group_count: int = 1
    describe: Callable[[int], str] = lambda group: ""
    limits: Floats | None = None
    direction: int = 1
    step: float | None = None
    show_limit: Callable[[float], str] = show

    @property
    def dropped(self) -> Floats:
        return np.full(self.group_count, np.inf)


def step_of(*values: Floats) -> float | None:
    """The decimal unit that these numbers are all multiples of, if there is one."""
    joined = np.concatenate(values)
    scale = decimal_scale(joined[np.isfinite(joined)], most_places=3)
    return None if scale is None else 1 / scale


def constraint_clauses(model: M) -> list[Clause[M]]:
    return list(chain.from_iterable(map(_clauses, model.constraints)))


def _clauses(constraint: Constraint) -> Iterator[Clause[Any]]:
    if not isinstance(constraint, Bounded):
        yield Clause(
            constraint.origin, lambda model, amounts: _with(model, constraint, lambda _: None)
        )
        return
    for direction, limits in ((1, constraint.upper), (-1, constraint.lower)):
        if np.isfinite(limits).any():
            groups, step = constraint.groups, step_of(constraint.steps, limits)
            loosen = partial(_loosened_limit, constraint, direction)
            yield Clause(
                constraint.origin, loosen, len(groups), groups.describe, limits, direction, step
            )


def _loosened_limit(limit: Bounded, direction: int, model: M, amounts: Floats) -> M:
    def changed(current: Constraint) -> Constraint | None:
        assert isinstance(current, Bounded)
        new = (
            replace(current, upper=current.upper + amounts)
            if direction > 0
            else replace(current, lower=current.lower - amounts)
        )
        return new if np.isfinite([new.lower, new.upper]).any() else None

    return _with(model, limit, changed)


def _with(model: M, original: Constraint, change: Callable[[Constraint], Constraint | None]) -> M:
    # The other side may have been loosened already; the groups show which constraint this was.
    changed = (change(c) if c.groups is original.groups else c for c in model.constraints)
    return replace(model, constraints=tuple(c for c in changed if c is not None))
