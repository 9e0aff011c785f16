"""The files of machine code: one for each set of kernels, named after all that the code depends on.

numba's own cache overlooks edits to a callee in another file, needs a folder that can be written
to even for reading, and compiles in the caller when a file is missing or damaged.
"""

import hashlib
import importlib.metadata
import os
import platform
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from modelspec.files import replacing

_CHECKSUM_BYTES = 32
_KEPT_SECONDS = 30 * 86400
_NUMBA_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "BOUNDSCHECK")


def locate(name: str, source: list[str]) -> Path:
    """The file in the first folder that either holds it intact or can be written to."""
    settings = [os.environ.get(f"NUMBA_{setting}") for setting in _NUMBA_SETTINGS]
    versions = [
        sys.version,
        np.__version__,
        *map(importlib.metadata.version, ("numba", "llvmlite")),
    ]
    key = hashlib.sha256(repr([source, versions, settings, _processor()]).encode()).hexdigest()
    for folder in _folders():
        file = folder / f"{name}-{key[:16]}.code"
        with suppress(OSError):
            if read(file) is not None or _can_write(file):
                return file
    raise OSError("no folder can hold the cache; name one in MODELSPEC_CACHE")


def read(file: Path) -> bytes | None:
    """The code, or None if it is missing or damaged."""
    with suppress(OSError):
        data = file.read_bytes()
        if data[:_CHECKSUM_BYTES] == _checksum(file, code := data[_CHECKSUM_BYTES:]):
            return code
    return None


def write(file: Path, code: bytes) -> None:
    """Other versions stay for a month, since other machines and installations may share the folder."""
    with replacing(file) as scratch:
        scratch.write_bytes(_checksum(file, code) + code)
    for other in file.parent.glob(f"{file.name.rpartition('-')[0]}-*"):
        with suppress(OSError):
            if other.stem != file.stem and other.stat().st_mtime < time.time() - _KEPT_SECONDS:
                other.unlink()


def _checksum(file: Path, code: bytes) -> bytes:
    return hashlib.sha256(file.name.encode() + code).digest()


def _processor() -> list[str]:
    """What tells apart the instruction sets, without importing the compiler to ask it."""
    if os.environ.get("NUMBA_CPU_NAME") == "generic":
        return [platform.machine()]
    try:
        first = Path("/proc/cpuinfo").read_text().partition("\n\n")[0]
    except OSError:
        return [platform.machine(), platform.processor()]
    return [platform.machine(), *re.findall(r"(?m)^(?:model|flags|Features|CPU part).*", first)]


def _can_write(file: Path) -> bool:
    file.parent.mkdir(parents=True, exist_ok=True)
    parts = [file.with_suffix(suffix) for suffix in (".code", ".lock", ".log")]
    return os.access(file.parent, os.W_OK) and all(
        part.is_file() and os.access(part, os.W_OK) for part in parts if part.exists()
    )


def _folders() -> Iterator[Path]:
    if chosen := os.environ.get("MODELSPEC_CACHE"):
        yield Path(chosen).absolute()
    from platformdirs import user_cache_path

    with suppress(KeyError, RuntimeError):
        if (users := user_cache_path("modelspec", appauthor=False)).is_absolute():
            yield users
    yield Path(__file__).with_name("__pycache__") / "kernels"
    # The code is run, so a folder in a shared place will do only if nobody else can write to it.
    user = os.geteuid() if hasattr(os, "geteuid") else 0
    private = Path(tempfile.gettempdir(), f"modelspec-{user}")
    private.mkdir(0o700, exist_ok=True)
    if os.name != "posix" or (
        private.lstat().st_uid == user and not private.lstat().st_mode & 0o22
    ):
        yield private
