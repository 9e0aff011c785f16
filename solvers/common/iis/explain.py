"""Say why a model has no plan, and what would give it one, by solving edited copies of it."""

from collections.abc import Callable
from typing import Any, TypeVar

from modelspec.certify.explanations import Statements
from modelspec.reductions.problem import Problem
from modelspec.run.context import Run

from .conflict import Conflict
from .deletion_filter import Trials
from .remedies import report_remedies

P = TypeVar("P", bound=Problem[Any])


def explain(
    problem: P, run: Run, decide: Callable[[P, Run], object], refusal: str | None = None
) -> None:
    """Narrow down the run's conflict, and find remedies, unless `decide` refuses the problem.

    The implicit rules are narrowed last: while they hold, the model's text has been tested.
    """
    if refusal is not None:
        run.explain(caveat=f"the conflict is not narrowed down ({refusal})")
        return
    trials, statements = Trials(problem, decide), Statements(problem.model)
    conflict = Conflict(trials, statements.clauses, statements.groups(run.conflict or []))
    conflict.narrow_clauses(False, run.within(run.remaining / 2))
    report_remedies(
        problem, trials, statements, list(conflict.kept), run.within(0.7 * run.remaining)
    )
    conflict.narrow_groups(False, run.within(0.8 * run.remaining))
    conflict.narrow_clauses(True, run)
    conflict.narrow_groups(True, run)
    if conflict.is_minimal:
        run.explain(conflict=conflict.entries(), caveat=None)
    elif conflict.is_narrowed:
        run.explain(conflict=conflict.entries())
