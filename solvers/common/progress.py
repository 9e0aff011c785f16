"""Where a run stands on the first level of the objective, in terms of its gain."""

from modelspec.model.base import Model
from modelspec.reductions.problem import Problem
from modelspec.run.context import Run


def incumbent_gain(problem: Problem[Model], run: Run) -> float | None:
    return problem.levels[0].sign * run.objectives[0] if run.objectives else None


def gain_bound(problem: Problem[Model], run: Run) -> float:
    """The best bound on the first level's gain that is known, or else the one that needs no prices."""
    bound = run.bound()
    bound = run.prove([]) if bound is None else bound
    assert bound is not None
    return problem.levels[0].sign * bound


def is_settled(run: Run) -> bool:
    """Whether there is no more to be done for the first level."""
    return run.done or run.level_is_closed(0)
