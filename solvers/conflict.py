"""Narrow an infeasible model down to constraints that clash, by trying it without each in turn."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from modelspec.certify.checker import conflict_entry
from modelspec.model.base import Model
from modelspec.run.context import Run

M = TypeVar("M", bound=Model)


def narrow_conflict(model: M, run: Run, decide: Callable[[M, Run], None]) -> None:
    """`decide` looks for any plan of a model. A constraint stays unless the rest is infeasible too."""
    needed = list(model.constraints)
    for position, constraint in enumerate(model.constraints):
        if run.remaining <= 0:
            break
        rest = replace(
            model, constraints=tuple(other for other in needed if other is not constraint)
        )
        trial = run.within(2 * run.remaining / (1 + len(model.constraints) - position)).for_model(
            rest
        )
        decide(rest, trial)
        if trial.is_infeasible:
            needed.remove(constraint)
            run.claim_infeasible([conflict_entry(other.origin) for other in needed])
