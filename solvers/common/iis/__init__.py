"""Say why a model has no plan, and what would give it one, by solving loosened copies of it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar

from modelspec.certify.checker import conflict_entry
from modelspec.model.base import Model
from modelspec.run.context import Run

from .clauses import Clause, constraint_clauses
from .conflict import clashing_clauses, clashing_groups
from .remedies import find_remedies
from .trials import Trials

__all__ = ["Clause", "constraint_clauses", "explain"]

M = TypeVar("M", bound=Model)


def explain(
    model: M, run: Run, decide: Callable[[M, Run], object], clauses: Sequence[Clause[M]]
) -> None:
    """`decide` looks for any plan of a model, so `model` should have nothing to optimize."""
    trials = Trials(model, decide)
    clashing = clashing_clauses(trials, clauses, run.within(run.remaining / 2))
    is_minimal = not trials.undecided
    run.explain(
        conflict=[conflict_entry(origin) for origin in dict.fromkeys(c.origin for c in clashing)]
    )
    run.explain(remedies=find_remedies(trials, clauses, clashing, run.within(0.7 * run.remaining)))
    run.explain(conflict=clashing_groups(trials, clauses, clashing, run))
    if not is_minimal:
        run.warn("time ran out while narrowing the conflict, so part of it may be needless")
