"""Write files whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from modelspec.errors import Location, ModelError, quoted


def _unwritable(path: Path, why: object) -> ModelError:
    return ModelError(f"cannot write here: {why}", Location(str(path)))


def require_writable(path: Path) -> None:
    """Refuse a path before the work that would fill it is done."""
    try:
        if path.is_dir():
            why = "it is a folder"
        elif not path.parent.is_dir():
            why = f"there is no folder `{path.parent}`"
        elif not all(os.access(part, os.W_OK) for part in (path.parent, path) if part.exists()):
            why = "permission denied"
        else:
            return
    except (OSError, ValueError) as error:
        why = str(getattr(error, "strerror", error))
    raise _unwritable(path, why)


def require_output(path: Path, suffixes: Sequence[str], inputs: Sequence[Path] = ()) -> str:
    """The path's ending, once it is known that writing there will work and lose no input."""
    if path.suffix.casefold() not in suffixes:
        raise ModelError(
            f"a file's ending gives its format: {quoted(suffixes)}", Location(str(path))
        )
    require_writable(path)
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise ModelError("the model reads this file, so it is not overwritten", Location(str(path)))
    return path.suffix.casefold()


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
        raise _unwritable(path, error.strerror or error) from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode(encoding, "backslashreplace"))


def write_each(paths: Iterable[Path], write: Callable[[Path], object]) -> list[str]:
    """Write every file that can be written, and return an error message for each of the others."""
    failures = []
    # JSON holds everything and is quick, so it is there even if the process is killed next.
    for path in sorted(paths, key=lambda path: path.suffix.casefold() != ".json"):
        try:
            write(path)
        except ModelError as error:
            failures.append(str(error))
        except (Exception, KeyboardInterrupt) as error:
            failures.append(str(_unwritable(path, repr(error))))
    return failures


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
        raise _unwritable(folder, error.strerror or error) from None
    # The model comes last, so that it is never there without its tables.
    for name in sorted(files, key=lambda name: name.endswith(".alloc")):
        write_text(folder / name, files[name])
