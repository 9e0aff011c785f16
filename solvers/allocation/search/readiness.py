"""The sizes and forms that decide which moves a model gets. A small one imports nothing heavy."""

from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.primitives import Rows
from modelspec.run.context import Run

from ..cbls.graph import is_tiny
from ..refusals import balance_refusal
from .choices import is_linear

_MOST_OPTIONS_UNCOMPILED = 200
# Up to here the exact solver often ends within moments, so it gets a head start.
_MOST_OPTIONS_EXACT_FIRST = 5_000


def is_small(problem: AllocationProblem) -> bool:
    return len(problem.options) <= _MOST_OPTIONS_UNCOMPILED


def is_intricate(problem: AllocationProblem) -> bool:
    """Whether it has rows that the moves for packing and balancing do not follow, and is not tiny."""
    if problem.families or is_tiny(problem) or not len(problem.options):
        return False
    others = problem.other_rows
    return bool(problem.auxiliaries) or any(
        type(rows) is Rows or (rows.floor > 0).any() for rows in others
    )


def is_large(problem: AllocationProblem) -> bool:
    return len(problem.options) > _MOST_OPTIONS_EXACT_FIRST


def chains_are_ready(problem: AllocationProblem, run: Run) -> bool:
    """Whether compiled chains can take the model now. If they could, their compilation starts."""
    if is_small(problem) or not is_linear(problem):
        return False
    from .ejection_search import KERNELS

    return KERNELS.ready(announce=run.announce)


def needs_greedy_start(problem: AllocationProblem, run: Run) -> bool:
    """On a large model, compiled moves find a first plan of their own, and sooner.

    With auxiliary columns greedy is those same moves, and an exact solver is quicker on a tiny model.
    """
    if problem.auxiliaries:
        return False
    if is_intricate(problem):
        from ..cbls.annealing import KERNELS

        return not KERNELS.ready(announce=run.announce)
    if not is_large(problem):
        return True
    return balance_refusal(problem) is not None and not chains_are_ready(problem, run)
