"""Located messages about bad input, and the exception that carries them."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from modelspec.arrays import Ints

Item = TypeVar("Item")
Mapped = TypeVar("Mapped")

MOST_REPORTED = 5
_SHOWN_WIDTH = 160


@dataclass(frozen=True)
class Location:
    """A place in a model (line, column, text) or in a table (line is the row, field the column)."""

    file: str
    line: int | None = None
    column: int | None = None
    text: str | None = None
    field: str | None = None

    def __str__(self) -> str:
        if self.text is not None:
            return ":".join(str(part) for part in (self.file, self.line, self.column) if part)
        row = f", row {self.line}" if self.line is not None else ""
        field = f", column `{self.field}`" if self.field is not None else ""
        return f"{self.file}{row}{field}"

    def excerpt(self) -> list[str]:
        """The source line, and under it a caret at the column."""
        if not self.text:
            return []
        skipped = max(0, (self.column or 1) - _SHOWN_WIDTH // 2 - _SHOWN_WIDTH // 4)
        shown = self.text.replace("\t", " ")[skipped : skipped + _SHOWN_WIDTH]
        caret = [" " * (self.column - 1 - skipped) + "^"] if self.column else []
        return [shown, *caret]


@dataclass(frozen=True)
class Diagnostic:
    """An error or a warning, with its place."""

    message: str
    location: Location | None = None
    severity: str = "error"

    def __str__(self) -> str:
        if self.location is None:
            return f"{self.severity}: {self.message}"
        head = f"{self.location}: {self.severity}: {self.message}"
        return "\n    ".join([head, *self.location.excerpt()])

    def to_dict(self) -> dict[str, str | int | None]:
        place = self.location
        where = {key: getattr(place, key, None) for key in ("file", "line", "column", "field")}
        return {"severity": self.severity, "message": self.message, **where}


class ModelError(ValueError):
    """Bad input. `diagnostics` holds every problem found, each with its place."""

    def __init__(
        self, problem: str | Iterable[Diagnostic], location: Location | None = None
    ) -> None:
        found = [Diagnostic(problem, location)] if isinstance(problem, str) else problem
        self.diagnostics = tuple(found)
        super().__init__("\n".join(map(str, self.diagnostics)))

    def __reduce__(self) -> tuple[type[ModelError], tuple[tuple[Diagnostic, ...]]]:
        return ModelError, (self.diagnostics,)


class Problems:
    """Collects errors and warnings, so that one run reports all it can find."""

    def __init__(self) -> None:
        self.errors: list[Diagnostic] = []
        self.warnings: list[Diagnostic] = []

    def error(self, message: str, location: Location | None = None) -> None:
        self.errors.append(Diagnostic(message, location))

    def warn(self, message: str, location: Location | None = None) -> None:
        self.warnings.append(Diagnostic(message, location, "warning"))

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Record a ModelError raised in the block and carry on after it."""
        try:
            yield
        except ModelError as error:
            self.errors.extend(error.diagnostics)

    @contextmanager
    def fatal(self) -> Iterator[None]:
        """Raise all errors after the block, if it adds one."""
        before = len(self.errors)
        yield
        if len(self.errors) > before:
            self.raise_errors()

    def raise_errors(self) -> None:
        if self.errors:
            raise ModelError(dict.fromkeys(self.errors))


def map_all(function: Callable[[Item], Mapped], items: Iterable[Item]) -> list[Mapped]:
    """Like `map`, but it goes on after a ModelError, and raises all of them together."""
    problems, mapped = Problems(), []
    for item in items:
        try:
            mapped.append(function(item))
        except ModelError as error:
            problems.errors += error.diagnostics
    problems.raise_errors()
    return mapped


def row_errors(
    rows: Sequence[int] | Ints,
    why: str | Callable[[int], str],
    where: Callable[[int], Location | None],
    rest: str | None = None,
    most: int = MOST_REPORTED,
) -> list[Diagnostic]:
    """An error for each of the first few rows, and with `rest` one that counts the others."""
    first = map(int, rows[:most])
    found = [Diagnostic(why if isinstance(why, str) else why(row), where(row)) for row in first]
    if rest is not None and len(rows) > most:
        found.append(Diagnostic(f"and {len(rows) - most:,} more {rest}", where(int(rows[most]))))
    return found


def suggestion(word: str, known: Iterable[str]) -> str:
    """A clause to append to a message: the nearest known word, or all of them when they are few."""
    by_fold = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), list(by_fold)[:5000], n=1, cutoff=0.6)
    if close:
        return f"; did you mean `{by_fold[close[0]]}`?"
    if 0 < len(by_fold) <= 12:
        return "; there " + ("is " if len(by_fold) == 1 else "are ") + quoted(by_fold.values())
    return ""


def quoted(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)
