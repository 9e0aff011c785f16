"""Where in a model something was stated, and how a plan breaks it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Origin:
    """The statement that something came from. `line` is None if it was added from Python."""

    line: int | None
    label: str | None
    text: str

    def __str__(self) -> str:
        place = f"line {self.line}" if self.line else "added from Python"
        return f"{place} ({self.label + ': ' if self.label else ''}{self.text})"


@dataclass(frozen=True)
class Violation:
    """One way in which a plan breaks the model."""

    message: str
    origin: Origin | None = None
    group: str | None = None

    def __str__(self) -> str:
        return ": ".join(str(part) for part in (self.origin, self.group, self.message) if part)
