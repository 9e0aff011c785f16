"""Narrow an infeasible model down to the statements that clash, and then to their groups."""

from collections.abc import Sequence
from typing import TypeVar

from modelspec.arrays import Floats
from modelspec.certify.checker import Records, conflict_entry
from modelspec.model.base import Model
from modelspec.model.origin import Origin
from modelspec.reductions.clauses import Clause
from modelspec.run.context import Run

from .deletion_filter import Trials, deletion_filter

M = TypeVar("M", bound=Model)

# A statement with more groups than this in the conflict is named once, with no group.
_MOST_GROUPS_NAMED = 20


def clashing_clauses(trials: Trials[M], clauses: Sequence[Clause[M]], run: Run) -> list[Clause[M]]:
    def clash(kept: list[Clause[M]]) -> bool:
        return trials.has_plan(_without_others(clauses, kept), run) is False

    def of(origins: list[Origin]) -> list[Clause[M]]:
        return [clause for clause in clauses if clause.origin in origins]

    # Whole statements first: the two sides of one may clash without any other.
    origins = list(dict.fromkeys(clause.origin for clause in clauses))
    clashing = of(needed := deletion_filter(origins, lambda kept: clash(of(kept)), run))
    if len(clashing) > len(needed):
        clashing = deletion_filter(clashing, clash, run)
    trials.undecided += run.remaining <= 0
    return clashing


def clashing_groups(
    trials: Trials[M], clauses: Sequence[Clause[M]], clashing: Sequence[Clause[M]], run: Run
) -> Records:
    loosening = _without_others(clauses, clashing)
    named: dict[tuple[Origin, str], None] = {}
    for clause in clashing:
        groups = _needed_groups(
            trials, loosening, clause, run.within(2 * run.remaining / len(clashing))
        )
        loosening[clause] = _only(clause, groups)
        described = map(clause.describe, groups) if len(groups) <= _MOST_GROUPS_NAMED else [""]
        named |= dict.fromkeys((clause.origin, group) for group in described)
    return [conflict_entry(origin, group or None) for origin, group in named]


def _needed_groups(
    trials: Trials[M], loosening: dict[Clause[M], Floats], clause: Clause[M], run: Run
) -> list[int]:
    needed = 0

    def clash(groups: list[int]) -> bool:
        nonlocal needed
        found = (
            bool(groups)
            and trials.has_plan(loosening | {clause: _only(clause, groups)}, run) is False
        )
        # Each needed group costs a few trials, and past a point they would not be listed anyway.
        if (needed := needed + (not found)) > 4 * _MOST_GROUPS_NAMED:
            run.stop()
        return found

    return deletion_filter(range(clause.group_count), clash, run)


def _without_others(
    clauses: Sequence[Clause[M]], kept: Sequence[Clause[M]]
) -> dict[Clause[M], Floats]:
    return {clause: clause.dropped for clause in clauses if clause not in kept}


def _only(clause: Clause[M], groups: list[int]) -> Floats:
    amounts = clause.dropped
    amounts[groups] = 0.0
    return amounts
