"""Standard streams whose failure does not pass for a verdict on the model."""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TextIO

from modelspec.errors import ModelError


class GuardedOutput:
    """A stream that ignores a broken pipe, as from `head`. Other failures matter if `vital`."""

    def __init__(self, stream: TextIO, vital: bool) -> None:
        self._stream, self._vital = stream, vital
        self.was_used = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self.was_used |= bool(text)
        self._attempt(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except OSError as error:
            # What is still buffered would fail again when the interpreter exits.
            with suppress(OSError), open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
            if self._vital and not isinstance(error, BrokenPipeError):
                raise ModelError(f"cannot write to standard output: {error.strerror}") from None
