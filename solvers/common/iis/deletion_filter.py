"""The deletion filter, and the feasibility tests on edited models that it rests on."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from modelspec.reductions.clauses import Edits
from modelspec.reductions.problem import Problem, problem_of
from modelspec.run.context import Run

T = TypeVar("T")


class Trials:
    """Feasibility tests on edited copies of a model. `undecided` counts those that timed out.

    `decide` reports a plan of a problem or that there is none. It returns True if it knows of a
    plan but cannot report it.
    """

    def __init__(self, problem: Problem[Any], decide: Callable[[Any, Run], object]) -> None:
        self._problem, self._decide = problem, decide
        self.undecided = 0

    def attempt(self, edits: Edits, run: Run) -> Run:
        """A run on the edited model. One that the language would refuse has no outcome."""
        if run.remaining <= 0:
            self.undecided += 1
            return run.trial(self._problem)
        problem = problem_of(self._problem.edited(edits))
        trial = run.within(run.remaining / 3).trial(problem)
        if problem.is_valid and self._decide(problem, trial) is not True:
            self.undecided += trial.plan is None and not trial.is_infeasible
        return trial


def deletion_filter(items: Sequence[T], suffices: Callable[[list[T]], bool], run: Run) -> list[T]:
    """A subset that still suffices, and would not without any one item, as far as time allows.

    Items are dropped in runs that halve, so a few needed among many cost few trials.
    """
    kept = list(range(len(items)))
    pending = [kept]
    while pending and run.remaining > 0:
        chunk = pending.pop()
        rest = sorted(set(kept).difference(chunk))
        if chunk and suffices([items[at] for at in rest]):
            kept = rest
        elif len(chunk) > 1:
            pending += [chunk[: len(chunk) // 2], chunk[len(chunk) // 2 :]]
    return [items[at] for at in kept]
