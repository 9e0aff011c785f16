"""Progress on standard error: one line that is redrawn on a terminal, and a few lines in a log."""

from __future__ import annotations

import shutil
import sys
import time

from modelspec.cli.common import tell
from modelspec.model.numbers import relative_gap
from modelspec.report.summary import percent
from modelspec.run.supervisor import Progress


class StatusLine:
    """The progress of a run, which stays hidden if the run is short."""

    def __init__(self) -> None:
        self._is_terminal = sys.stderr.isatty()
        self._next = time.monotonic() + (1.0 if self._is_terminal else 2.0)
        self._width = 0

    def __enter__(self) -> StatusLine:
        return self

    def __exit__(self, *_: object) -> None:
        self._draw("")

    def _draw(self, text: str) -> None:
        if text or self._width:
            text = text[: shutil.get_terminal_size().columns - 1]
            print(f"\r{text:<{self._width}}\r{text}", end="", file=sys.stderr, flush=True)
            self._width = len(text)

    def show(self, text: str) -> None:
        if time.monotonic() >= self._next:
            (self._draw if self._is_terminal else tell)(text)
            self._next = time.monotonic() + (0.1 if self._is_terminal else 5.0)

    def count_step(self, done: int, total: int) -> None:
        self.show(f"step {done} of {total}")

    def follow(self, progress: Progress) -> None:
        if progress.message is not None:
            self._draw("")
            tell(progress.message)
        objective, bound = progress.objective, progress.bound
        parts = [f"{progress.seconds:5.1f} s", progress.phase]
        parts.append("no plan yet" if objective is None else f"best {objective:.8g}")
        if bound is not None:
            parts.append(f"bound {bound:.8g}")
            if objective is not None:
                parts.append(f"gap {percent(relative_gap(objective, bound))}")
        self.show("  ".join(parts))
