"""Ctrl-C as a flag that is polled, for work that an exception at a random place would lose."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

INTERRUPTED = 130  # the exit code that shells give
# One stop often comes as several signals. Only one that comes this much later means to insist.
_PATIENCE_SECONDS = 5.0


class Interrupt(threading.Event):
    """Whether an interrupt has come while they were held back, and when.

    It can only be polled, since a signal handler must take no lock.
    """

    since: float | None = None

    def is_set(self) -> bool:
        return self.since is not None

    def raise_if_set(self) -> None:
        if self.is_set():
            raise KeyboardInterrupt


_held: list[Interrupt] = []
_is_command = False
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_held.clear)


def _note(handler: Callable[..., object], *arguments: object) -> None:
    """Run a signal's own handler, and turn its KeyboardInterrupt into the flag."""
    try:
        handler(*arguments)
    except KeyboardInterrupt:
        if _held and _held[0].since is None:
            _held[0].since = time.monotonic()
        elif not _held or time.monotonic() - (_held[0].since or 0) > _PATIENCE_SECONDS:
            raise


@contextmanager
def held_interrupts() -> Iterator[Interrupt]:
    """In the block, a signal that would raise KeyboardInterrupt sets a flag instead.

    Only the main thread gets signals. Blocks that start within its block, in any thread, share its flag.
    """
    if outer := _held[:]:
        yield outer[0]
        return
    interrupt, taken = Interrupt(), {}
    try:
        with suppress(ValueError):
            for number in signal.valid_signals():
                if callable(handler := signal.getsignal(number)):
                    signal.signal(number, noting := partial(_note, handler))
                    taken[number] = handler, noting
                    _held[:] = [interrupt]
        yield interrupt
    finally:
        if taken:
            _held.clear()
        for number, (handler, noting) in taken.items():
            if signal.getsignal(number) is noting:
                signal.signal(number, signal.SIG_IGN if _is_command else handler)


def interrupt_on_termination() -> None:
    """Make SIGTERM and SIGHUP act like Ctrl-C, unless they are ignored, as under `nohup`.

    This is for a command, which holds interrupts only to the end of its work. Any that come later
    are ignored, since they could only spoil its exit code.
    """
    global _is_command
    _is_command = True
    for number in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)


class OutOfTime(BaseException):
    """Raised by `time_limited`. It is no Exception, so that no reader takes it for bad input."""


@contextmanager
def time_limited(seconds: float) -> Iterator[None]:
    """Raise OutOfTime in the block after so long, where the process's alarm is there to be used."""

    def ring(*_: object) -> None:
        raise OutOfTime

    try:
        is_free = seconds < 1e8 and signal.getsignal(signal.SIGALRM) == signal.SIG_DFL
        if is_free:
            signal.signal(signal.SIGALRM, ring)
            signal.setitimer(signal.ITIMER_REAL, seconds)
    except (AttributeError, ValueError):
        is_free = False
    try:
        yield
    finally:
        if is_free:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
