"""The smallest changes of limits that give an infeasible model a plan. Each is read off its plan."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from modelspec.arrays import Floats, Ints, indices, maxima
from modelspec.certify.checker import Json, Records, checker_for, conflict_entry
from modelspec.certify.explanations import FalseClaim, Statements, change_text
from modelspec.model.numbers import slack
from modelspec.model.schedule.clock import Clock
from modelspec.reductions.clauses import Clause, Edits
from modelspec.reductions.problem import Problem
from modelspec.run.context import Run

from .deletion_filter import Trials, deletion_filter

_MOST_REMEDIES = 5


def report_remedies(
    problem: Problem[Any], trials: Trials, statements: Statements, clashing: list[Clause], run: Run
) -> None:
    """For each clashing limit that would do alone, its least change; else one change of several.

    The smallest comes first, judged by the changes as shares of the limits.
    """
    found: list[tuple[Records, dict[str, Records]]] = []

    def report(remedy: _Remedy) -> None:
        changes, model = remedy.tightened(), problem.model
        tables = checker_for(model).write_plan(model, remedy.plan)
        with suppress(FalseClaim):
            statements.check_remedy(changes, tables)
            found.append((changes, tables))
            found.sort(key=lambda one: sum(map(_relative_size, one[0])))
            run.explain(remedies=[one[0] for one in found], remedy_plans=[one[1] for one in found])

    alone = [clause for clause in clashing if clause.adjustable][:_MOST_REMEDIES]
    for position, clause in enumerate(alone):
        remedy = _Remedy(trials, run.within(run.remaining / (len(alone) - position)))
        if remedy.can_drop([clause]):
            report(remedy)
    # Lower limits say what the user wants done, so they are the first to be left alone.
    adjustable = [clause for clause in statements.clauses if clause.adjustable]
    adjustable.sort(key=lambda clause: bool(np.isfinite(clause.limits[0]).any()))
    if not found and (remedy := _Remedy(trials, run)).can_drop(adjustable):
        deletion_filter(adjustable, remedy.can_drop, run)
        report(remedy)


class _Remedy:
    """A plan that passes the limits of only some clauses, by less and less."""

    def __init__(self, trials: Trials, run: Run) -> None:
        self._trials, self._run = trials, run
        self._clauses: list[Clause] = []
        self._edits: Edits = {}
        self.plan: Any = None

    def can_drop(self, clauses: list[Clause]) -> bool:
        """Whether there is a plan without these. If so, they are the ones to change."""
        if found := bool(clauses) and self._take({one.subject: one.only() for one in clauses}):
            self._clauses = clauses
        return found

    def tightened(self) -> Records:
        for clause in self._clauses:
            self._tighten(clause)
        return [change for clause in self._clauses for change in _changes(clause, self.plan)]

    def _take(self, edits: Edits) -> bool:
        if (plan := self._trials.attempt(edits, self._run).plan) is not None:
            self.plan, self._edits = plan, edits
        return plan is not None

    def _allows(self, clause: Clause, amounts: Floats) -> bool:
        return self._take({**self._edits, clause.subject: clause.widened(amounts)})

    def _needs(self, clause: Clause) -> Floats:
        return maxima(clause.group, _excess(clause, self.plan), clause.group_count, 0.0)

    def _tighten(self, clause: Clause) -> None:
        """The least amount that will do if all groups get it, and then each group's least within that."""
        every = np.arange(clause.group_count)
        self._bisect(clause, every)
        needs = self._needs(clause)

        def suffice(groups: list[int]) -> bool:
            amounts = np.isin(every, groups) * needs.max()
            return bool(groups) and (
                all(self._needs(clause) <= amounts) or self._allows(clause, amounts)
            )

        needing = deletion_filter(indices(needs).tolist(), suffice, self._run)
        for group in needing if len(needing) > 1 else ():
            self._bisect(clause, every[[group]])
        self._edits = {**self._edits, clause.subject: clause.widened(self._needs(clause))}

    def _bisect(self, clause: Clause, groups: Ints) -> None:
        """What the plan needs is often the least, so every other trial is just below that."""
        too_little, is_probe, amounts, step = 0.0, True, self._needs(clause), clause.step()
        while self._run.remaining > 0 and (enough := amounts[groups].max(initial=0.0)):
            margin, middle = step or min(enough / 1000, 0.005), (too_little + enough) / 2
            if enough - too_little < 1.5 * margin:
                return
            middle = round(middle / step) * step if step else middle
            amounts[groups] = tried = enough - margin if is_probe else middle
            is_allowed, amounts = self._allows(clause, amounts), self._needs(clause)
            # A plan that needs as much as the last has passed by the tolerance.
            if not is_allowed or amounts[groups].max() >= enough:
                too_little = tried
            is_probe = not is_probe


def _excess(clause: Clause, plan: Any) -> Floats:
    """How far the plan is beyond the limits of each cell."""
    assert clause.reached is not None
    reached, (lower, upper) = clause.reached(plan), clause.limits
    beyond = np.maximum(reached - upper, lower - reached)
    return np.where(beyond > slack(reached), beyond, 0.0)


def _changes(clause: Clause, plan: Any) -> Iterator[dict[str, Json]]:
    assert clause.reached is not None
    reached, cells = clause.reached(plan).tolist(), indices(_excess(clause, plan))
    for cell in cells[np.argsort(clause.group[cells])].tolist():
        lower, upper = clause.limits[:, cell].tolist()
        limit = upper if reached[cell] > upper else lower
        to = _rounded(reached[cell], limit, lower == upper, clause.clock) + 0.0
        entry = conflict_entry(clause.origin, clause.describe(clause.group[cell]) or None)
        yield entry | {"limit": limit, "to": to, "change": change_text(limit, to, clause.clock)}


def _rounded(reached: float, limit: float, is_exact: bool, clock: Clock | None) -> float:
    """A decimal as it is, and else rounded away from the limit: to a second, or four digits of the change."""
    noise, sign = 1e-12 + 1e-14 * abs(reached), math.copysign(1, reached - limit)
    if clock is None and abs(round(reached, 6) - reached) <= noise:
        return round(reached, 6)
    if is_exact:
        return reached
    places = max(0, 3 - math.floor(math.log10(abs(reached - limit))))
    scale = clock.unit if clock else 10.0**places
    return sign * math.ceil((sign * reached - noise) * scale) / scale


def _relative_size(change: dict[str, Json]) -> float:
    return float(abs(change["to"] - change["limit"]) / max(1.0, abs(change["limit"])))
