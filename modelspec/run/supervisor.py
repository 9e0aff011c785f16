"""Solve a model within its time limit, whatever the solver does."""

import contextlib
import math
import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

from modelspec.certify.submissions import read_submission
from modelspec.errors import ModelError
from modelspec.interrupts import Interrupt, held_interrupts
from modelspec.model.base import Model
from modelspec.public import own_settings
from modelspec.run.conclude import Bounder, conclude
from modelspec.run.ledger import Ledger
from modelspec.run.registry import applicable_solver
from modelspec.run.result import Result
from modelspec.run.solver import Solver
from modelspec.run.steps import Steps
from modelspec.run.worker import Worker, WorkerEndedError, warm_up

_TICK = 0.05
_LAST_BOUND_SECONDS = 0.3


@dataclass(frozen=True)
class Progress:
    """The state of a run, `seconds` after it began. `message` is something to tell the user."""

    seconds: float
    phase: str
    objective: float | None
    bound: float | None
    message: str | None = None


def available_threads() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of a run, checked when they are given."""

    time_limit: float | None = 60.0
    gap: float | None = None
    threads: int | None = None
    seed: int = 0
    cluster: str | None = None

    def __post_init__(self) -> None:
        for name, kind, least, most, wanted in (
            ("time_limit", Real, 1e-9, math.inf, "a number of seconds above 0"),
            ("gap", Real, 0, 1e9, "a fraction from 0, such as 0.01 for 1%"),
            ("threads", Integral, 1, 1024, "a whole number from 1 to 1024"),
            ("seed", Integral, 0, 2**31 - 1, "a whole number from 0 to 2147483647"),
        ):
            value = getattr(self, name)
            if not (value is None and name != "seed") and not (
                isinstance(value, kind) and least <= float(value) <= most
            ):
                raise ModelError(f"the {name.replace('_', ' ')} must be {wanted}, not {value!r}")


@own_settings()
def solve(
    model: Model,
    solver: str | Solver = "auto",
    *,
    time_limit: float | None = 60.0,
    gap: float | None = None,
    threads: int | None = None,
    seed: int = 0,
    start: object = None,
    cluster: str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Find a plan, a bound and a certificate. Ctrl-C returns the best found so far.

    `start` is a plan to begin from, in any form that `verify` takes. `progress` is called at each
    improvement, and several times a second.
    """
    settings = Settings(time_limit=time_limit, gap=gap, threads=threads, seed=seed, cluster=cluster)
    warm_up()
    return Supervisor(model, solver, settings, start, progress).run_apart()


class Supervisor:
    """Starts one run and gathers its findings. Its time limit counts from `began`, or from now."""

    def __init__(
        self,
        model: Model,
        solver: str | Solver,
        settings: Settings,
        start: object = None,
        progress: Callable[[Progress], None] | None = None,
        began: float | None = None,
    ) -> None:
        if not isinstance(model, Model):
            raise ModelError("`solve` takes a model; get one from `modelspec.load`")
        self._phase, self._phase_began = "prepare", time.monotonic()
        self._began = self._phase_began if began is None else began
        self._seconds = {} if began is None else {"load": self._phase_began - began}
        self._seconds |= {"solve": 0.0, "bound": 0.0}
        self._limit = float(settings.time_limit or math.inf)
        self._solver = applicable_solver(solver, model)
        self._ledger, self._progress = Ledger(model, settings.gap), progress
        self._left_after_solver: float | None = None
        self._settled = False
        self._trace: list[tuple[float, float | None, float | None]] = []
        self._steps = Steps(
            self._ledger,
            self._solver,
            self._began + self._limit,
            int(settings.threads or available_threads()),
            int(settings.seed),
            float(settings.gap or 0.0),
            settings.cluster,
            None if start is None else self._read_start(start),
        )

    def run_here(self, certify: bool = True) -> Result:
        """Run in this process: quicker for a long series of small solves, but it cannot be killed."""
        with held_interrupts() as interrupt:
            replace(self._steps, certify=certify).take(
                lambda event, value: self._handle(event, value, time.monotonic()), interrupt
            )
        interrupt.raise_if_set()
        self._settled = True
        return self._conclude("finished", apart=False)

    def run_apart(self) -> Result:
        """Run in a worker process, which is killed at the time limit or on an interrupt."""
        with held_interrupts() as interrupt:
            try:
                ending = self._watch(self._steps, interrupt)
                if ending == "failed" and self._settled and self._phase == "solve":
                    self._watch(replace(self._steps, solver=None), interrupt)
            except KeyboardInterrupt:
                ending = "interrupted"
            return self._conclude(ending, apart=True)

    def _read_start(self, start: object) -> Any:
        model, checker = self._ledger.model, self._ledger.checker
        submission = read_submission(start, checker.tables)
        for warning in submission.warnings:
            self._ledger.warn(warning)
        if (tables := submission.tables) is None:
            raise ModelError("the result given as the start holds no plan")
        plan, strays = checker.read_plan(model, tables)
        if strays:
            self._ledger.warn(
                f"{len(strays)} of the start's rows are left out; the first is {strays[0]}"
            )
        if broken := checker.score(checker.settle(model, None), plan).violations:
            self._ledger.warn(f"the start plan is not used, because it breaks {broken[0]}")
        return None if broken else plan

    def _watch(self, steps: Steps, interrupt: Interrupt) -> str:
        """Take the steps in a worker. Returns how it ended: finished, failed, killed or interrupted."""
        try:
            worker = Worker(steps, preload=steps.solver is not None)
        except Exception as error:
            self._handle("failed", f"no process could be given it: {error}", time.monotonic())
            return "failed"
        # The promise is 10% + 1 s, and the rest of that is for concluding and writing.
        kill_time = max(steps.deadline, time.monotonic()) + 0.04 * self._limit + 0.4
        with worker:
            try:
                while (left := kill_time - time.monotonic()) > 0 and not interrupt.is_set():
                    if (message := worker.receive(min(left, _TICK))) is None:
                        self._report()
                    elif self._handle(*message):
                        return str(message[0])
            except WorkerEndedError:
                if not interrupt.is_set():
                    code = worker.stop()
                    why = f"killed by signal {-code}" if code < 0 else f"exit code {code}"
                    self._handle("failed", why, time.monotonic())
                    return "failed"
            worker.stop()
            with contextlib.suppress(WorkerEndedError):
                while (message := worker.receive(0)) is not None:
                    self._handle(*message)
        return "interrupted" if interrupt.is_set() else "killed"

    def _handle(self, event: str, value: Any, when: float) -> bool:
        """Take in one event of the steps. Returns whether it is the last."""
        ledger = self._ledger
        if event == "found":
            if "groundwork" in value:
                ledger.settle(value["groundwork"])
                self._settled = True
            ledger.findings = replace(ledger.findings, **value)
            state = next(iter(ledger.findings.objectives), None), ledger.best_bound()
            if state != (self._trace[-1][1:] if self._trace else (None, None)):
                self._trace.append((when - self._began, *state))
            self._report(when=when)
        elif event == "phase":
            self._enter(value, when)
        elif event == "announce":
            self._report(value)
        elif event == "solved":
            self._left_after_solver = value
        elif event == "refused":
            raise value
        elif event == "failed":
            who = (
                f"`{self._solver.name}`" if self._phase == "solve" else f"the step `{self._phase}`"
            )
            ledger.warn(f"{who} failed ({value}); this is the best found without it")
            ledger.note(error=value)
        return event in ("finished", "failed")

    def _enter(self, phase: str, when: float) -> None:
        self._seconds[self._phase] = self._seconds.get(self._phase, 0.0) + max(
            0.0, when - self._phase_began
        )
        self._phase, self._phase_began = phase, max(when, self._phase_began)

    def _report(self, message: str | None = None, when: float | None = None) -> None:
        if self._progress is not None:
            objective = next(iter(self._ledger.findings.objectives), None)
            seconds = (when or time.monotonic()) - self._began
            self._progress(
                Progress(seconds, self._phase, objective, self._ledger.best_bound(), message)
            )
        elif message is not None and sys.stderr is not None:
            with contextlib.suppress(OSError, ValueError):
                print(message, file=sys.stderr)

    def _conclude(self, ending: str, apart: bool) -> Result:
        ledger = self._ledger
        self._enter("certify", time.monotonic())
        if not self._settled:
            ledger.settle(None)
        if self._steps.start is not None:
            ledger.propose(self._steps.start)
        has_time = ending != "interrupted" and time.monotonic() < self._steps.deadline
        bounder = ledger.checker.bound if has_time or not apart else self._brief_bounder()
        result = conclude(ledger, self._solver.name, self._why_stopped(ending), bounder)
        self._enter("", time.monotonic())
        seconds = self._seconds | {"total": time.monotonic() - self._began}
        rounded = {phase: round(spent, 6) for phase, spent in seconds.items()}
        return replace(result, seconds=rounded, _trace=tuple(self._trace))

    def _brief_bounder(self) -> Bounder:
        """Even a bound with no witness can take long on a large model, so a worker gets a moment."""
        bound, ends = self._ledger.checker.bound, time.monotonic() + _LAST_BOUND_SECONDS

        def bounder(*arguments: Any) -> Any:
            with (
                contextlib.suppress(Exception),
                Worker(lambda send: send([bound(*arguments)]), preload=False) as worker,
            ):
                return (worker.receive(ends - time.monotonic()) or [None])[0]

        return bounder

    def _why_stopped(self, ending: str) -> str:
        if self._ledger.is_decided():
            return "finished"
        if ending == "interrupted" or (ending == "failed" and self._left_after_solver is None):
            return "interrupted"
        if self._ledger.is_decided(gap=self._steps.gap):
            return "gap"
        left = self._left_after_solver
        used_up = left is None or left < min(0.03 * self._limit + 0.02, 2.0)
        return "time_limit" if used_up else "finished"
