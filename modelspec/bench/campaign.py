"""Run all the trials of a benchmark, saving after each so that it can be resumed."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from pathlib import Path

from modelspec.bench.comparison import compared
from modelspec.bench.store import save, saved_rows
from modelspec.bench.trials import Row, Trial, key_of
from modelspec.files import write_each
from modelspec.interrupts import Interrupt
from modelspec.run.executors import open_executor


class Campaign:
    """A benchmark's trials. Those with a row in `files` are not run again; other rows are kept.

    `failures` says which files could not be written the last time, and why.
    """

    def __init__(
        self,
        trials: Sequence[Trial],
        best_known: Mapping[str, float | None],
        files: Sequence[Path],
        resume: bool,
    ) -> None:
        self._trials = {key_of(trial.row()): trial for trial in trials}
        self._best_known, self._files = best_known, files
        self.failures: list[str] = []
        # JSON comes last, as only it holds the traces.
        ordered = (
            sorted(files, key=lambda path: path.suffix.casefold() == ".json") if resume else []
        )
        self._done = {key_of(row): row for path in ordered for row in saved_rows(path)}

    @property
    def total(self) -> int:
        return len(self._trials)

    @property
    def rows(self) -> list[Row]:
        """Those of this benchmark's trials that are done, in order."""
        return compared(
            [self._done[key] for key in self._trials if key in self._done], self._best_known
        )

    def run(
        self, jobs: int, cluster: str | None, count: Callable[[int], None], interrupt: Interrupt
    ) -> None:
        """Run the trials that are left. After each, `count` is told how many are done."""
        waiting = [trial for key, trial in self._trials.items() if key not in self._done]
        for row in _outcomes(waiting, jobs, cluster, interrupt):
            self._done[key_of(row)] = row
            self._save()
            count(len(self._trials.keys() & self._done.keys()))
        self._save()

    def _save(self) -> None:
        others = [row for key, row in self._done.items() if key not in self._trials]
        self.failures = write_each(self._files, lambda path: save(path, [*others, *self.rows]))


def _outcomes(
    trials: Sequence[Trial], jobs: int, cluster: str | None, interrupt: Interrupt
) -> Iterator[Row]:
    if not trials or (jobs == 1 and cluster is None):
        yield from (trial() for trial in trials)
        return
    # Threads will do, as each only watches the process of its solver.
    with open_executor(jobs, cluster) as executor:
        futures = {executor.submit(Trial.__call__, trial): trial for trial in trials}
        while futures or interrupt.is_set():
            interrupt.raise_if_set()
            for future in wait(futures, 0.1, FIRST_COMPLETED).done:
                trial, error = futures.pop(future), future.exception()
                if error is None:
                    yield future.result()
                elif not interrupt.is_set():
                    yield trial.row(status="failed", error=f"{type(error).__name__}: {error}")
