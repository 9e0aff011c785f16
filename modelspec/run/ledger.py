"""The best plan and bounds of a run. Nothing enters without being checked, or marked as a claim."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from modelspec.certify.checker import Json, Records, checker_for
from modelspec.certify.schema import BadWitness
from modelspec.certify.witnesses import Witness
from modelspec.model.base import Model
from modelspec.model.numbers import OPTIMAL_GAP, relative_gap, show
from modelspec.model.objective import sign_of
from modelspec.reductions.problem import problem_of
from modelspec.reductions.resolution import Resolution


@dataclass(frozen=True)
class LevelBound:
    """A bound that holds for the plans that are as good as `earlier` at the levels before."""

    value: float
    earlier: tuple[float, ...]
    witness: Witness | None = None


@dataclass(frozen=True)
class Findings:
    """`checked` and `claimed` hold a bound by level. A `conflict` says that there is no plan.

    Its `caveat` stands until it is known to be minimal. `remedy_plans` has the tables of a plan for
    each remedy.
    """

    groundwork: Witness | None = None
    plan: Any = None
    objectives: tuple[float, ...] = ()
    checked: dict[int, LevelBound] = field(default_factory=dict)
    claimed: dict[int, LevelBound] = field(default_factory=dict)
    conflict: Records | None = None
    caveat: str | None = "time ran out while narrowing the conflict"
    remedies: list[Records] | None = None
    remedy_plans: list[dict[str, Records]] | None = None
    refutation: Witness | None = None
    theorem: str | None = None
    notes: dict[str, Json] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


class Ledger:
    """The findings of one run, safe to share between threads.

    `publish` is told of the fields that change. A `gap` below the usual one makes `optimal` stricter.
    """

    def __init__(self, model: Model, gap: float | None = None) -> None:
        self.model = model
        self.checker = checker_for(model)
        self.findings = Findings()
        self.publish: Callable[[dict[str, Any]], None] = lambda changes: None
        self.gap = OPTIMAL_GAP if gap is None else min(float(gap), OPTIMAL_GAP)
        self._signs = [sign_of(sense) for sense in model.senses]
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Ledger, (self.model, self.gap), {"findings": self.findings}

    def resolution(self, level: int) -> Resolution:
        found: Resolution = problem_of(self.model).resolutions[level]
        return found

    def proves(self, bound: float | None, level: int) -> bool:
        """Whether this bound shows the plan to be optimal at the level."""
        objectives = self.findings.objectives
        if bound is None or level >= len(objectives):
            return False
        return self.resolution(level).meets(objectives[level], bound, self.gap)

    def _record(self, **changes: Any) -> None:
        self.findings = replace(self.findings, **changes)
        self.publish(changes)

    def settle(self, groundwork: Witness | None) -> None:
        self.model = self.checker.settle(self.model, groundwork)
        self._record(groundwork=groundwork)

    def propose(self, proposal: Any) -> bool:
        """Keep the plan if it is the best so far. Returns whether it is feasible."""
        plan = self.checker.adopt(self.model, proposal)
        score = self.checker.score(self.model, plan)
        if score.violations:
            return False
        with self._lock:
            if self.findings.plan is None or self._better(
                score.objectives, self.findings.objectives
            ):
                self._record(plan=plan, objectives=score.objectives)
                self._drop_contradicted_claims()
        return True

    def _better(self, new: Sequence[float], old: Sequence[float]) -> bool:
        for level, (sign, ours, theirs) in enumerate(zip(self._signs, new, old, strict=False)):
            if level + 1 == len(new) or abs(ours - theirs) > self.resolution(level).ties(theirs):
                return sign * ours > sign * theirs
        return False

    def prove(self, witness: Witness, level: int = 0) -> float | None:
        """Keep the witness if its bound is the tightest checked one. Returns that bound."""
        earlier = self.findings.objectives[:level]
        if len(earlier) < level:
            return None
        value = self.checker.bound(self.model, witness, earlier)
        with self._lock:
            if value is not None and self._tighter(value, level, self.findings.checked):
                self._record(
                    checked=self.findings.checked | {level: LevelBound(value, earlier, witness)}
                )
        return value

    def claim_bound(self, value: float, level: int = 0, earlier: Sequence[float] = ()) -> None:
        if len(earlier) != level:
            raise ValueError("a bound on a later level needs the objectives of the levels before")
        with self._lock:
            if math.isfinite(value) and self._tighter(value, level, self.findings.claimed):
                self._record(
                    claimed=self.findings.claimed
                    | {level: LevelBound(float(value), tuple(earlier))}
                )
                self._drop_contradicted_claims()

    def _tighter(self, value: float, level: int, bounds: dict[int, LevelBound]) -> bool:
        held = self.standing(bounds, level)
        return held is None or self._signs[level] * value < self._signs[level] * held

    def standing(self, bounds: dict[int, LevelBound], level: int) -> float | None:
        """The level's bound among these, if it applies to the present plan."""
        bound, objectives = bounds.get(level), self.findings.objectives
        if bound is None or len(objectives) < level:
            return None
        for k, then in enumerate(bound.earlier):
            if self._signs[k] * (then - objectives[k]) > self.resolution(k).ties(then):
                return None
        return bound.value

    def claim(self, level: int) -> float | None:
        """A solver's bound, as the plan's own value where only rounding lies between them."""
        claim, objectives = self.standing(self.findings.claimed, level), self.findings.objectives
        if claim is None or level >= len(objectives):
            return claim
        ahead = self._signs[level] * (claim - objectives[level])
        return objectives[level] if self.resolution(level).is_rounding(ahead) else claim

    def _drop_contradicted_claims(self) -> None:
        findings = self.findings
        if findings.plan is not None and findings.conflict is not None:
            self._record(conflict=None, remedies=None, remedy_plans=None, refutation=None)
            self.warn("a solver said that there is no plan, but one was found")
        for level, objective in enumerate(findings.objectives):
            claim, resolution = self.standing(findings.claimed, level), self.resolution(level)
            if claim is None or resolution.is_rounding(self._signs[level] * (objective - claim)):
                continue
            if not resolution.meets(objective, claim):
                self._record(claimed={k: b for k, b in self.findings.claimed.items() if k != level})
                self.warn(f"a solver's bound of {show(claim)} was dropped: a plan beats it")

    def refute(self, witness: Witness) -> bool:
        """Keep the witness if it proves that there is no plan."""
        try:
            conflict = self.checker.refute(self.model, witness)
        except BadWitness:
            return False
        with self._lock:
            self._record(conflict=conflict, refutation=witness)
            self._drop_contradicted_claims()
        return True

    def claim_infeasible(self, conflict: Records) -> None:
        with self._lock:
            if self.findings.refutation is None:
                self._record(conflict=conflict)
                self._drop_contradicted_claims()

    def explain(self, **findings: Any) -> None:
        with self._lock:
            if self.findings.conflict is not None:
                self._record(**findings)

    def claim_guarantee(self, theorem: str) -> None:
        with self._lock:
            self._record(theorem=theorem)

    def note(self, **notes: Json) -> None:
        with self._lock:
            self._record(notes=self.findings.notes | notes)

    def warn(self, message: str) -> None:
        with self._lock:
            if message not in self.findings.warnings:
                self._record(warnings=(*self.findings.warnings, message))

    def best_bound(self, level: int = 0, checked_only: bool = False) -> float | None:
        bounds = (
            self.standing(self.findings.checked, level),
            None if checked_only else self.claim(level),
        )
        known = [bound for bound in bounds if bound is not None]
        return min(known, key=lambda value: self._signs[level] * value, default=None)

    def level_is_closed(self, level: int, checked_only: bool = False, gap: float = 0.0) -> bool:
        objectives, bound = self.findings.objectives, self.best_bound(level, checked_only)
        if level >= len(objectives) or bound is None:
            return False
        return self.proves(bound, level) or relative_gap(objectives[level], bound) <= gap

    def is_decided(self, checked_only: bool = False, gap: float = 0.0) -> bool:
        """Whether the plan is optimal (or within the gap) at every level, or there is known to be none."""
        findings = self.findings
        if findings.conflict is not None:
            return not checked_only or findings.refutation is not None
        return all(
            self.level_is_closed(level, checked_only, gap) for level in range(len(self._signs))
        )
