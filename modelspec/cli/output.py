"""Standard output whose failure does not pass for a verdict on the model."""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TextIO

from modelspec.errors import ModelError


class GuardedOutput:
    """A stream that ignores a broken pipe, as from `head`. Any other failure is a ModelError."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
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
            if not isinstance(error, BrokenPipeError):
                raise ModelError(f"cannot write to standard output: {error.strerror}") from None
