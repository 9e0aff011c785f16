"""Where in a model something was stated, and how a plan breaks it."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Origin:
    """The statement that something came from. `line` is None if it was added from Python.

    An `implicit` rule is one that no edit of the model's text takes away.
    """

    line: int | None
    label: str | None
    text: str
    implicit: bool = field(default=False, compare=False)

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
