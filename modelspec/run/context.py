"""A solver's view of its run: the clock, the settings, and where to report."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from modelspec.certify.checker import Json, Records, conflict_entry
from modelspec.certify.witnesses import Witness
from modelspec.model.base import Model
from modelspec.reductions.problem import Problem, problem_of
from modelspec.run.cache import Cache
from modelspec.run.ledger import Ledger

if TYPE_CHECKING:
    from concurrent.futures import Executor


def _unheard(event: str, text: str) -> None:
    pass


@dataclass(frozen=True)
class Run:
    """Plans and witnesses are checked as they arrive, and only the best are kept.

    It may be used from several threads. `cache` lets the steps of one run share their work.
    """

    _ledger: Ledger
    _deadline: float
    threads: int = 1
    seed: int = 0
    gap: float = 0.0
    cluster: str | None = None
    cache: Cache = field(default_factory=Cache)
    _tell: Callable[[str, str], object] = _unheard
    _stops: tuple[threading.Event, ...] = field(default_factory=lambda: (threading.Event(),))
    _phases: list[str] = field(default_factory=list)

    # When to stop

    @property
    def remaining(self) -> float:
        """Seconds left, which may be infinite."""
        return (
            0.0
            if any(stop.is_set() for stop in self._stops)
            else max(0.0, self._deadline - time.monotonic())
        )

    @property
    def is_decided(self) -> bool:
        """Whether the plan is optimal or within the gap asked for, or there is known to be none."""
        return self._ledger.is_decided(gap=self.gap)

    @property
    def done(self) -> bool:
        return self.remaining <= 0 or self.is_decided

    def within(self, seconds: float = float("inf"), threads: int | None = None) -> Run:
        """The same run for one step of it, which can have less time or be stopped on its own."""
        deadline = min(self._deadline, time.monotonic() + seconds)
        return replace(
            self,
            _deadline=deadline,
            threads=threads or self.threads,
            _stops=(*self._stops, threading.Event()),
        )

    def stop(self) -> None:
        """Make this view, and those taken from it, `done`."""
        self._stops[-1].set()

    def trial(self, problem: Problem[Model], restore: Callable[[Any], Any] | None = None) -> Run:
        """A run on the same clock for another problem. Nothing reported to it reaches the user.

        With `restore`, the problem is this run's own in another form. Its plans, restored, and its
        claims are then passed on.
        """
        ledger = Ledger(problem.model, self._ledger.gap)
        trial = replace(self.within(), _ledger=ledger, gap=0.0, cache=Cache(), _tell=_unheard)

        def pass_on(changes: dict[str, Any]) -> None:
            if restore is not None and "plan" in changes:
                self.propose(restore(changes["plan"]))
            for level, claim in changes.get("claimed", {}).items():
                self.claim_bound(claim.value, level, claim.earlier)
            if changes.get("conflict") is not None:
                self.claim_infeasible()
            for warning in changes.get("warnings", ()):
                self.warn(warning)
            if self.done:
                trial.stop()

        if restore is not None:
            ledger.publish = pass_on
        return trial

    def executor(self) -> AbstractContextManager[Executor]:
        """For mapping a pure function over batches: on the run's cluster, or else its threads."""
        from modelspec.run.executors import open_executor

        return open_executor(self.threads, self.cluster)

    # What is known

    @property
    def plan(self) -> Any:
        """The best plan so far, from any source, or None. At first it is the user's start."""
        return self._ledger.findings.plan

    @property
    def objectives(self) -> tuple[float, ...]:
        return self._ledger.findings.objectives

    @property
    def conflict(self) -> Records | None:
        return self._ledger.findings.conflict

    @property
    def is_infeasible(self) -> bool:
        return self.conflict is not None

    def bound(self, level: int = 0, checked_only: bool = False) -> float | None:
        return self._ledger.best_bound(level, checked_only)

    def level_is_closed(self, level: int, checked_only: bool = False) -> bool:
        return self._ledger.level_is_closed(level, checked_only, self.gap)

    # What to report

    def propose(self, plan: Any) -> bool:
        """Offer a plan. Returns whether it is feasible."""
        return self._ledger.propose(plan)

    def prove(self, witness: Witness, level: int = 0) -> float | None:
        """Offer a witness for a bound. Returns the bound that it gives."""
        return self._ledger.prove(witness, level)

    def refute(self, witness: Witness) -> bool:
        """Offer a witness that there is no plan. Returns whether it shows that."""
        return self._ledger.refute(witness)

    def claim_bound(self, value: float, level: int = 0, earlier: Sequence[float] = ()) -> None:
        """State a bound with no witness. A later level's holds for plans as good as `earlier`."""
        self._ledger.claim_bound(value, level, earlier)

    def claim_infeasible(self, conflict: Records | None = None) -> None:
        """State with no witness that there is no plan. By default all constraints are blamed."""
        if conflict is None:
            conflict = [conflict_entry(c.origin) for c in problem_of(self._ledger.model).clauses()]
        self._ledger.claim_infeasible(conflict)

    def explain(self, **findings: Any) -> None:
        """Say more of a model already found infeasible, by the fields of `Findings`."""
        self._ledger.explain(**findings)

    def claim_guarantee(self, theorem: str) -> None:
        """Name a theorem. The result states its guarantee only if the premises check out."""
        self._ledger.claim_guarantee(theorem)

    def note(self, **notes: Json) -> None:
        """Add fields to the result's `solver` object."""
        self._ledger.note(**notes)

    def warn(self, message: str) -> None:
        self._ledger.warn(message)

    def announce(self, message: str) -> None:
        """Tell the user now, on standard error, and not in the result."""
        self._tell("announce", message)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Count the block's time under this name in the result's `seconds`."""
        self._phases.append(name)
        self._tell("phase", name)
        try:
            yield
        finally:
            self._phases.remove(name)
            self._tell("phase", self._phases[-1] if self._phases else "solve")
