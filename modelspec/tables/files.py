"""Opening a file that a user names."""

import stat
from pathlib import Path

from modelspec.errors import Location, ModelError, Problems, suggestion
from modelspec.tables.encoding import decode
from modelspec.tables.limits import check_bytes


def read_text(path: Path, encoding: str | None = None, *, problems: Problems | None = None) -> str:
    """A file's text with `\\n` line ends. A guessed encoding is reported to `problems`."""
    return decode(read_bytes(path), str(path), encoding, problems or Problems())


def read_bytes(path: Path) -> bytes:
    location = Location(str(path))
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise ModelError("this is a folder, not a file", location)
        if not stat.S_ISREG(status.st_mode):
            raise ModelError("this is a pipe or a device, not a file", location)
        check_bytes(status.st_size, "the file has", location)
        return path.read_bytes()
    except ModelError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise ModelError(f"there is no such file{similar_file(path)}", location) from None
    except PermissionError:
        message = "no permission to read the file; if another program has it open, close it there"
        raise ModelError(message, location) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ModelError(f"cannot read the file: {reason}", location) from None


def similar_file(path: Path) -> str:
    """A clause that suggests a file of a similar name, or nothing."""
    try:
        names = sorted(entry.name for entry in path.parent.iterdir() if entry.name != path.name)
    except (OSError, ValueError):
        return ""
    hint = suggestion(path.name, names)
    # A list of unrelated files would not help.
    return hint if hint.endswith("?") else ""
