"""What passes between a caller and its worker: frames, and a job with the caller's surroundings."""

import io
import os
import pickle
import socket
import sys
import threading
from contextlib import suppress
from types import FunctionType, ModuleType
from typing import Any

_HEADER = 8
_packing = threading.Lock()


def framed(data: bytes) -> bytes:
    return len(data).to_bytes(_HEADER) + data


def take_frame(received: bytearray) -> bytearray | None:
    """Remove and return the first frame, if it is complete."""
    end = _HEADER + int.from_bytes(received[:_HEADER])
    if len(received) < end:
        return None
    frame = received[_HEADER:end]
    del received[:end]
    return frame


def absolute_search_path() -> list[str]:
    found = []
    for folder in sys.path:
        with suppress(OSError):
            found.append(os.path.abspath(folder))
    return found


def pack(job: object, retries: int = 5) -> bytes:
    """The caller's own code goes by value: importing it would run it again, and reset its globals."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: Any) -> Any:
            module = _own_module(value)
            if module and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                registered.append(module)
            return super().reducer_override(value)

    folder = os.sep
    with suppress(OSError):
        folder = os.getcwd()
    data, registered = io.BytesIO(), list[ModuleType]()
    pickle.dump((absolute_search_path(), dict(os.environ), folder, sys.getrecursionlimit()), data)
    with _packing:
        try:
            Pickler(data).dump(job)
            return framed(data.getvalue())
        except RuntimeError:
            # Another thread that uses the same model has filled in one of its cached values.
            if not retries:
                raise
        finally:
            for module in registered:
                cloudpickle.unregister_pickle_by_value(module)
    return pack(job, retries - 1)


def _own_module(value: object) -> ModuleType | None:
    """The module that defines a class or a function, unless it is ours or installed."""
    if isinstance(value, type | FunctionType):
        value = sys.modules.get(value.__module__)
    if not isinstance(value, ModuleType) or sys.modules.get(value.__name__) is not value:
        return None
    package, file = value.__name__.partition(".")[0], str(vars(value).get("__file__"))
    is_installed = package in sys.stdlib_module_names or f"-packages{os.sep}" in file
    return value if file.endswith(".py") and not is_installed and package != "modelspec" else None


def unpack(channel: socket.socket) -> Any:
    """Read a job, and take on the surroundings that came with it."""
    with channel.makefile("rb") as stream:
        data = io.BytesIO(stream.read(int.from_bytes(stream.read(_HEADER))))
    sys.path[:], environment, folder, recursion_limit = pickle.load(data)
    os.environ.clear()
    os.environ.update(environment)
    sys.setrecursionlimit(recursion_limit)
    with suppress(OSError):
        os.chdir(folder)
    return pickle.load(data)
