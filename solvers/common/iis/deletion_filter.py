"""The deletion filter, and the feasibility tests on loosened models that it rests on."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Generic, TypeVar

from modelspec.arrays import Floats
from modelspec.model.base import Model
from modelspec.reductions.clauses import Clause
from modelspec.reductions.problem import problem_of
from modelspec.run.context import Run

M = TypeVar("M", bound=Model)
T = TypeVar("T")

Loosening = Mapping[Clause[M], Floats]


class Trials(Generic[M]):
    """Feasibility tests on loosened copies of a model. `undecided` counts those that timed out."""

    def __init__(self, model: M, decide: Callable[[Any, Run], object]) -> None:
        self._model, self._decide = model, decide
        self.undecided = 0

    def has_plan(self, loosening: Loosening[M], run: Run) -> bool | None:
        """None if that is not known."""
        if run.remaining > 0:
            model = self._model
            for clause, amounts in loosening.items():
                model = clause.loosen(model, amounts) if amounts.any() else model
            problem = problem_of(model)
            self._decide(problem, trial := run.within(run.remaining / 3).trial(problem))
            if trial.plan is not None or trial.is_infeasible:
                return trial.plan is not None
        self.undecided += 1
        return None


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
