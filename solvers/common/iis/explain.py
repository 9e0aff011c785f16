"""Say why a model has no plan, and what would give it one, by solving loosened copies of it."""

from collections.abc import Callable
from typing import Any, TypeVar

from modelspec.certify.checker import conflict_entry
from modelspec.reductions.problem import Problem
from modelspec.run.context import Run

from .conflict import clashing_clauses, clashing_groups
from .deletion_filter import Trials
from .remedies import find_remedies

P = TypeVar("P", bound=Problem[Any])


def explain(problem: P, run: Run, decide: Callable[[P, Run], object]) -> None:
    """Narrow down the run's conflict, and find remedies. `decide` looks for any plan of a problem."""
    aimless, clauses = problem.clauses()
    trials = Trials(aimless, decide)
    clashing = clashing_clauses(trials, clauses, run.within(run.remaining / 2))
    is_minimal = not trials.undecided
    run.explain(
        conflict=[conflict_entry(origin) for origin in dict.fromkeys(c.origin for c in clashing)]
    )
    run.explain(remedies=find_remedies(trials, clauses, clashing, run.within(0.7 * run.remaining)))
    run.explain(conflict=clashing_groups(trials, clauses, clashing, run))
    if not is_minimal:
        run.warn("time ran out while narrowing the conflict, so part of it may be needless")
