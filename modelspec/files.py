"""Write files whole or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from modelspec.errors import Location, ModelError


def require_writable(path: Path) -> None:
    """Refuse a path before the work that would fill it is done."""
    try:
        why = None
        if path.is_dir():
            why = "it is a folder"
        elif not path.parent.is_dir():
            why = f"there is no folder `{path.parent}`"
        elif not os.access(path.parent, os.W_OK) or (
            path.exists() and not os.access(path, os.W_OK)
        ):
            why = "permission denied"
    except (OSError, ValueError) as error:
        why = str(getattr(error, "strerror", error))
    if why is not None:
        raise ModelError(f"cannot write here: {why}", Location(str(path)))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file beside the path, which takes the path's place if the block succeeds."""
    require_writable(path)
    target = path.resolve()
    scratch = target.with_name(f".{secrets.token_hex(6)}{path.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)
    except OSError as error:
        raise ModelError(
            f"cannot write here: {error.strerror or error}", Location(str(path))
        ) from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode(encoding, "backslashreplace"))


def write_folder(folder: Path, files: Mapping[str, str], overwrite: bool = False) -> None:
    """Write text files into a folder. A file that holds something else is kept, unless `overwrite`."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            path = folder / name
            if not overwrite and path.is_file() and path.read_bytes() != text.encode():
                raise ModelError(
                    "this file exists; choose another folder, or add --force to replace it",
                    Location(str(path)),
                )
            require_writable(path)
    except OSError as error:
        raise ModelError(
            f"cannot write here: {error.strerror or error}", Location(str(folder))
        ) from None
    # The model comes last, so that it is never there without its tables.
    for name in sorted(files, key=lambda name: name.endswith(".alloc")):
        write_text(folder / name, files[name])
