"""Run a job in a process of its own, which can be stopped whatever it is doing.

On Linux a caller with one thread forks, which takes milliseconds and copies nothing. Any other
caller there pickles the job for the *fork server*, a clean interpreter that starts once and forks
for it. On other systems each job gets a fresh interpreter. `child` is the far side of all three.
"""

import atexit
import os
import pickle
import signal
import socket
import subprocess
import sys
import time
import weakref
from array import array
from contextlib import suppress
from typing import Any, Self

from modelspec.run import child
from modelspec.run.shipping import absolute_search_path, pack, take_frame

CAN_FORK = sys.platform == "linux"
_SEND_FLAGS = getattr(socket, "MSG_NOSIGNAL", 0)
_DYING_SECONDS = 0.2

# What earlier workers had to import. Importing it before the fork spares later ones the wait.
_worth_importing: set[str] = set()
_servers: dict[int, socket.socket] = {}
_our_ends: weakref.WeakSet[socket.socket] = weakref.WeakSet()


class WorkerEndedError(Exception):
    """The worker has exited, and all its messages have been received."""


def is_safe_to_fork() -> bool:
    """Another thread may be halfway through an import, or hold a lock in BLAS or anywhere else."""
    return _can_fork() and len(sys._current_frames()) == 1


def _can_fork() -> bool:
    # The caller's green threads would live on in the child.
    return CAN_FORK and not {"gevent.monkey", "eventlet.patcher"} & sys.modules.keys()


def warm_up() -> None:
    """If the next worker will come from the fork server, have that start and import meanwhile."""
    if CAN_FORK and not is_safe_to_fork():
        with suppress(OSError):
            _ask_fork_server([])


class Worker:
    """A process that starts the job at once, and is killed when this block or this process ends.

    The *channel* carries the job and its messages. Nothing is ever sent down the *lifeline*: its
    end is the end of the worker. With `preload`, the caller first imports what workers have needed.
    """

    def __init__(self, job: child.Job, preload: bool) -> None:
        self._job, self._has_imported = job, False
        may_fork = is_safe_to_fork()
        if may_fork and preload:
            child.preload(_worth_importing)
        try:
            self._start(None if may_fork else pack(job))
        except Exception:
            # For a job that cannot be sent, a fork that may go wrong is the only chance.
            if not _can_fork():
                raise
            self._start(None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._channel.close()
        # The server imports what this worker had to now, and not in the next one's time.
        if self._has_imported:
            warm_up()

    def _start(self, packed: bytes | None) -> None:
        self._unsent, self._received = memoryview(packed or b""), bytearray()
        self._has_job = packed is None
        self._exit_code: int | None = None
        self._pid: int | None = None
        self._spawned: subprocess.Popen[bytes] | None = None
        with _standard_error() as errors:
            self._channel, channel = _socket_pair()
            self._lifeline, lifeline = _socket_pair()
            with channel, lifeline:
                if packed is None:
                    self._pid = child.fork(self._job, channel, lifeline, errors.fileno())
                elif CAN_FORK:
                    _ask_fork_server([channel.fileno(), lifeline.fileno(), errors.fileno()])
                else:
                    self._spawned = _spawn("serve_spawned", [channel, lifeline], errors.fileno())

    def receive(self, timeout: float) -> Any:
        """The next message, or None if none comes in time."""
        deadline = time.monotonic() + timeout
        while True:
            if (frame := take_frame(self._received)) is not None:
                imported, message = pickle.loads(frame)
                _worth_importing.update(imported)
                self._has_imported |= bool(imported)
                self._has_job = True
                if message is not None:
                    return message
            elif not self._transfer(deadline):
                return None

    def _transfer(self, deadline: float) -> bool:
        """Send more of the job, or else receive more bytes. Returns False at the deadline."""
        self._channel.settimeout(max(1e-6, deadline - time.monotonic()))
        try:
            if self._unsent:
                self._unsent = self._unsent[self._channel.send(self._unsent, _SEND_FLAGS) :]
                return True
            if data := self._channel.recv(1 << 18):
                self._received += data
                return True
        except TimeoutError:
            return False
        except ConnectionError:
            pass
        if self._has_job or self._exit_code is not None or not _can_fork():
            raise WorkerEndedError
        self.__exit__()
        self._start(None)
        return True

    def stop(self) -> int:
        """Kill the worker if it still runs, and return its exit code. Its messages stay readable."""
        if self._exit_code is None:
            self._exit_code = 0
            with self._lifeline, suppress(OSError, ValueError):
                self._lifeline.shutdown(socket.SHUT_WR)
                if self._spawned is not None:
                    self._spawned.kill()
                    self._exit_code = self._spawned.wait()
                elif self._pid is not None:
                    for kill in (os.killpg, os.kill):
                        with suppress(ProcessLookupError):
                            kill(self._pid, signal.SIGKILL)
                    self._exit_code = child.exit_code(self._pid)
                elif self._has_job:
                    self._lifeline.settimeout(_DYING_SECONDS)
                    self._exit_code = int(self._lifeline.recv(16))
        return self._exit_code


def _standard_error() -> Any:
    """A file for what a solver prints. Closed standard streams are first reopened onto nothing.

    A socket would otherwise get their number, and with it whatever any library prints.
    """
    while (null := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(null, True)
    if sys.__stderr__ is not None:
        os.dup2(2, null, inheritable=False)
    return os.fdopen(null, "wb")


def _socket_pair(kind: int = socket.SOCK_STREAM) -> tuple[socket.socket, socket.socket]:
    ours, theirs = socket.socketpair(type=kind)
    _our_ends.add(ours)
    return ours, theirs


def _close_inherited() -> None:
    """A fork of the caller must not keep the caller's workers alive."""
    _servers.clear()
    for end in list(_our_ends):
        end.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_inherited)


def _spawn(function: str, ends: list[socket.socket], errors: int) -> "subprocess.Popen[bytes]":
    """A fresh interpreter that calls a function of `child`. It never imports the caller's script."""
    if getattr(sys, "frozen", False):
        raise OSError("a frozen program has no interpreter to start")
    numbers = [end.fileno() for end in ends]
    if os.name != "posix":
        for end in ends:
            end.set_inheritable(True)
    start = f"import sys; sys.path[:] = sys.argv[1:]; from {child.__name__} import {function}"
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"{start}; {function}(*{numbers})", *absolute_search_path()],
        env={"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONWARNINGS": "ignore"},
        cwd=os.sep,
        stdin=subprocess.DEVNULL,
        stdout=errors,
        stderr=errors,
        close_fds=os.name == "posix",
        pass_fds=numbers if os.name == "posix" else (),
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _ask_fork_server(files: list[int], may_retry: bool = True) -> None:
    """Have a worker forked for these files, if any. Threads need no lock, as requests queue in the socket."""
    # A caller that has given up its privileges must not get them back through an older server.
    user = os.geteuid()
    ours, theirs = _socket_pair(socket.SOCK_SEQPACKET)
    ours.setblocking(True)
    with theirs:
        if (server := _servers.setdefault(user, ours)) is ours:
            lifeline, far_end = _socket_pair()
            with far_end:
                process = _spawn("serve_forks", [theirs, far_end], subprocess.DEVNULL)
            atexit.register(_end_server, process, ours, lifeline)
        else:
            ours.close()
    names = " ".join(_worth_importing.union(child.our_modules())).encode()
    try:
        rights = (socket.SOL_SOCKET, socket.SCM_RIGHTS, array("i", files))
        server.sendmsg([names], [rights], _SEND_FLAGS)
    except ConnectionError:
        if _servers.get(user) is server:
            _servers.pop(user, server).close()
        if not may_retry:
            raise
        _ask_fork_server(files, may_retry=False)


def _end_server(process: "subprocess.Popen[bytes]", *ends: socket.socket) -> None:
    for end in ends:
        end.close()
    with suppress(OSError):
        process.kill()
        process.wait()
