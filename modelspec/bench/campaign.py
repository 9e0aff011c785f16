"""Run all the trials of a benchmark, saving after each so that it can be resumed."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import as_completed
from pathlib import Path

from modelspec.bench.comparison import compared
from modelspec.bench.store import save, saved_rows
from modelspec.bench.trials import Row, Trial, key_of
from modelspec.run.executors import open_executor


class Campaign:
    """A benchmark's trials. Those with a row in `files` are not run again; other rows are kept."""

    def __init__(
        self,
        trials: Sequence[Trial],
        best_known: Mapping[str, float | None],
        files: Sequence[Path],
        resume: bool,
    ) -> None:
        self._trials = {key_of(trial.row()): trial for trial in trials}
        self._best_known, self._files = best_known, files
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

    def run(self, jobs: int, cluster: str | None, count: Callable[[int], None]) -> None:
        """Run the trials that are left. After each, `count` is told how many are done."""
        waiting = [trial for key, trial in self._trials.items() if key not in self._done]
        for row in _outcomes(waiting, jobs, cluster):
            self._done[key_of(row)] = row
            self._save()
            count(len(self._trials.keys() & self._done.keys()))
        self._save()

    def _save(self) -> None:
        others = [row for key, row in self._done.items() if key not in self._trials]
        for path in self._files:
            save(path, [*others, *self.rows])


def _outcomes(trials: Sequence[Trial], jobs: int, cluster: str | None) -> Iterator[Row]:
    if not trials or (jobs == 1 and cluster is None):
        yield from (trial() for trial in trials)
        return
    with open_executor(jobs, cluster, processes=True) as executor:
        futures = {executor.submit(Trial.__call__, trial): trial for trial in trials}
        for future in as_completed(futures):
            try:
                yield future.result()
            except Exception as error:
                yield futures[future].row(status="failed", error=f"{type(error).__name__}: {error}")
