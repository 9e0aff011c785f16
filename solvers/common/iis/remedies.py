"""The smallest changes of limits that give an infeasible model a plan. Each was seen to give one."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from modelspec.arrays import Floats, indices
from modelspec.certify.checker import Records, conflict_entry
from modelspec.model.base import Model
from modelspec.reductions.clauses import Clause
from modelspec.run.context import Run

from .deletion_filter import Loosening, Trials, deletion_filter

M = TypeVar("M", bound=Model)

_MOST_REMEDIES = 5
_MOST_DOUBLINGS = 60


def find_remedies(
    trials: Trials[M], clauses: Sequence[Clause[M]], clashing: Sequence[Clause[M]], run: Run
) -> list[Records]:
    """For each clashing limit that would do alone, its least change; else one change of several.

    The smallest comes first, judged by the changes as shares of the limits.
    """
    alone = [clause for clause in clashing if clause.limits is not None][:_MOST_REMEDIES]
    found: list[Loosening[M]] = []
    for position, clause in enumerate(alone):
        share = run.within(run.remaining / (len(alone) - position))
        if trials.has_plan({clause: clause.dropped}, share):
            found.append(_tightened(trials, [clause], share))
    adjustable = [clause for clause in clauses if clause.limits is not None]

    def suffice(some: list[Clause[M]]) -> bool:
        return bool(some) and bool(
            trials.has_plan({clause: clause.dropped for clause in some}, run)
        )

    if not found and suffice(adjustable):
        # Lower limits say what the user wants done, so they are the first to be left alone.
        adjustable.sort(key=lambda clause: -clause.direction)
        found.append(_tightened(trials, deletion_filter(adjustable, suffice, run), run))
    finite = [
        loosening for loosening in found if all(np.isfinite(a).all() for a in loosening.values())
    ]
    return [_changes(loosening) for loosening in sorted(finite, key=_relative_size)]


def _tightened(trials: Trials[M], clauses: Sequence[Clause[M]], run: Run) -> Loosening[M]:
    """From all these dropped, bring each back as far as leaves a plan."""
    loosening = {clause: clause.dropped for clause in clauses}
    for clause in clauses:
        loosening[clause] = _least_amounts(trials, loosening, clause, run)
    return loosening


def _least_amounts(
    trials: Trials[M], others: dict[Clause[M], Floats], clause: Clause[M], run: Run
) -> Floats:
    """The least amount that will do if all groups get it, and then each group's least within that."""
    assert clause.limits is not None
    finite = indices(np.isfinite(clause.limits)).tolist()
    size = float(np.abs(clause.limits[finite]).max()) or 1.0
    step = clause.step or 10.0 ** (math.floor(math.log10(size)) - 3)
    steps = np.zeros(clause.group_count)

    def enough(groups: list[int], count: int) -> bool:
        tried = steps.copy()
        tried[groups] = count
        return bool(tried.any()) and bool(trials.has_plan(others | {clause: tried * step}, run))

    def least(groups: list[int], too_few: int, plenty: int) -> int:
        # The present amount is often the least, which one trial shows.
        middle = plenty - 1
        while plenty - too_few > 1 and run.remaining > 0:
            too_few, plenty = (too_few, middle) if enough(groups, middle) else (middle, plenty)
            middle = (too_few + plenty) // 2
        return plenty

    too_few, plenty = 0, max(1, round(size / step / 4))
    while not enough(finite, plenty):
        if run.remaining <= 0 or plenty > 2**_MOST_DOUBLINGS:
            return clause.dropped
        too_few, plenty = plenty, 2 * plenty
    plenty = least(finite, too_few, plenty)
    needing = deletion_filter(finite, lambda groups: enough(groups, plenty), run)
    steps[needing] = plenty
    for group in needing if len(needing) > 1 else ():
        steps[group] = least([group], 0, plenty)
    return steps * step


def _relative_size(loosening: Loosening[M]) -> float:
    shares = (
        a / np.maximum(1.0, np.abs(c.limits)) for c, a in loosening.items() if c.limits is not None
    )
    return sum(float(share.sum()) for share in shares)


def _changes(loosening: Loosening[M]) -> Records:
    changes = []
    for clause, amounts in loosening.items():
        assert clause.limits is not None
        for group in indices(amounts).tolist():
            limit = float(clause.limits[group])
            wanted = float(f"{limit + clause.direction * amounts[group]:.15g}")
            verb = "raise" if clause.direction > 0 else "lower"
            said = f"{verb} {clause.show_limit(limit)} to {clause.show_limit(wanted)}"
            changes.append(
                conflict_entry(clause.origin, clause.describe(group) or None)
                | {"limit": limit, "to": wanted, "change": said}
            )
    return changes
