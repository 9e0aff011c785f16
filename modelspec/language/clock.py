"""Read a model's clock, which turns dates and times of day into numbers."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from modelspec.errors import Diagnostic, ModelError, suggestion
from modelspec.language.syntax import ClockStatement
from modelspec.model.schedule.clock import DAY, UNITS, Clock, read_moment

_LOOKS_LIKE_A_TIME = "it looks like a date or a time"


def read_clock(statement: ClockStatement, origin: str) -> Clock:
    unit = statement.unit
    seconds = UNITS.get(unit.text.casefold().removesuffix("s"))
    if seconds is None:
        known = [f"{name}s" for name in UNITS]
        raise ModelError(f"no unit `{unit.text}`{suggestion(unit.text, known)}", unit.location)
    moment = read_moment(origin)
    if moment is None or moment[1] >= DAY:
        raise ModelError(
            f'a clock starts at a time such as "08:00" or "2027-03-01 08:00", not at `{origin}`',
            statement.origin.location,
        )
    return Clock(*moment, seconds)


@contextmanager
def as_lengths() -> Iterator[None]:
    """For reading cells that are lengths, where a clock would not mend one that looks like a time."""
    try:
        yield
    except ModelError as error:
        hint = "; this is a length, so write it as a number of the model's units"
        raise ModelError(
            replace(one, message=one.message + hint * is_about_a_time(one))
            for one in error.diagnostics
        ) from None


def is_about_a_time(error: Diagnostic) -> bool:
    """Whether a cell was refused for looking like a date or a time."""
    return _LOOKS_LIKE_A_TIME in error.message


def with_clock_hint(error: Diagnostic, clock: Clock | None) -> Diagnostic:
    """The error with how to mend it, if it is about a cell that was refused for being a time."""
    if not error.message.endswith(_LOOKS_LIKE_A_TIME) or (clock and clock.day is not None):
        return error
    need = "declare when time 0 is" if clock is None else "to use dates, start the clock on one"
    hint = f'; {need}, as in `clock "2027-03-01 08:00" in minutes`'
    return replace(error, message=error.message + hint)
