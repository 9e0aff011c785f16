"""One run of a benchmark, as a job that any worker can do."""

import json
from dataclasses import dataclass, replace

from modelspec.certify.checker import Json
from modelspec.certify.verification import verify
from modelspec.errors import ModelError
from modelspec.interrupts import held_interrupts
from modelspec.model.base import Model
from modelspec.run.executors import is_abandoned
from modelspec.run.registry import refusal, solver_named
from modelspec.run.result import Result
from modelspec.run.supervisor import Progress, Settings, Supervisor

Row = dict[str, Json]

TEXT_COLUMNS = ("model", "solver", "status", "stopped", "sense", "error", "fingerprint")
COLUMNS = (
    *("model", "solver", "seed", "status", "stopped", "sense", "objective", "bound"),
    *("checked_bound", "gap_to_best_bound", "best_known", "gap_to_best_known", "seconds"),
    *("seconds_to_first", "seconds_to_best", "verified", "error", "time_limit", "threads"),
    "fingerprint",
)

_WARM_UP_SECONDS = 1.0
_warmed_up: set[tuple[str, str]] = set()


def key_of(row: Row) -> tuple[Json, ...]:
    """What identifies the trial of which a row is a run."""
    return tuple(
        row[name] for name in ("model", "fingerprint", "solver", "seed", "time_limit", "threads")
    )


@dataclass(frozen=True)
class Trial:
    """One solver on one model, with one seed."""

    name: str
    model: Model
    solver: str
    settings: Settings

    def row(self, **known: Json) -> Row:
        """The trial's row, with None for whatever is not given. `trace` lists [seconds, objective]."""
        about = {
            "model": self.name,
            "fingerprint": self.model.fingerprint,
            "sense": self.model.senses[0],
            "solver": self.solver,
            "seed": self.settings.seed,
            "time_limit": self.settings.time_limit,
            "threads": self.settings.threads,
            "trace": [],
        }
        return dict.fromkeys(COLUMNS) | about | known

    def __call__(self) -> Row:
        """Run the trial. Ctrl-C raises, since a run that was cut short compares with nothing."""
        try:
            if (why := refusal(solver_named(self.solver, self.model.kind), self.model)) is not None:
                return self.row(status="not applicable", error=why)
            return self._run()
        except ModelError as error:
            return self.row(status="failed", error="; ".join(d.message for d in error.diagnostics))

    def _run(self) -> Row:
        # The first use of a solver pays for its imports, which would be counted against one model.
        if (self.model.kind, self.solver) not in _warmed_up:
            brief = min(_WARM_UP_SECONDS, self.settings.time_limit or _WARM_UP_SECONDS)
            self._solve(replace(self.settings, time_limit=brief), [])
            _warmed_up.add((self.model.kind, self.solver))
        trace: list[list[float]] = []
        result = self._solve(self.settings, trace)
        found = verify(self.model, json.loads(result.to_json()))
        problems = [*found.contradictions, *(entry["message"] for entry in found.violations)]
        error = result.solver.get("error")
        return self.row(
            status="failed" if error and result.plan is None else result.status,
            stopped=result.stopped,
            objective=result.objective,
            bound=result.bound,
            checked_bound=result.checked_bound,
            seconds=result.seconds["total"],
            seconds_to_first=trace[0][0] if trace else None,
            seconds_to_best=trace[-1][0] if trace else None,
            verified=found.ok,
            error="; ".join(problems) or error,
            trace=trace,
        )

    def _solve(self, settings: Settings, trace: list[list[float]]) -> Result:
        def follow(progress: Progress) -> None:
            if is_abandoned():
                raise ModelError("nobody waits for this run")
            if progress.objective is not None and (not trace or trace[-1][1] != progress.objective):
                trace.append([round(progress.seconds, 6), progress.objective])

        with held_interrupts() as interrupt:
            result = Supervisor(self.model, self.solver, settings, progress=follow).run_apart()
        interrupt.raise_if_set()
        return result
