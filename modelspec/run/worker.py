"""Run a job in a process of its own, which can be stopped whatever it is doing.

Linux forks, which takes milliseconds and copies nothing. Elsewhere forking is unsafe or missing,
so a fresh interpreter is sent the pickled job.
"""

import contextlib
import gc
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable
from typing import IO, Any, NoReturn

Send = Callable[[Any], None]
Job = Callable[[Send], None]

CAN_FORK = sys.platform == "linux"
_ENDED = object()


class WorkerEndedError(Exception):
    """The worker has exited, and all its messages have been received."""


class Worker:
    """A process that starts the job at once. If the caller dies, it ends within `lifetime`."""

    def __init__(self, job: Job, lifetime: float) -> None:
        self._messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._spawned: subprocess.Popen[bytes] | None = None
        self._exit_code: int | None = None
        stream = self._fork(job, lifetime) if CAN_FORK else self._spawn(job, lifetime)
        self._reader = threading.Thread(target=self._read, args=(stream,), daemon=True)
        self._reader.start()

    def _fork(self, job: Job, lifetime: float) -> IO[bytes]:
        read_end, write_end = os.pipe()
        parent = os.getpid()
        with warnings.catch_warnings():
            # The child takes none of the locks that the caller's other threads may hold.
            warnings.simplefilter("ignore", DeprecationWarning)
            self._pid = os.fork()
        if self._pid == 0:
            try:
                # Collecting the caller's objects would copy every page that they lie on.
                gc.freeze()
                os.close(read_end)
                os.setsid()
                _serve(job, os.fdopen(write_end, "wb"), lifetime, parent)
            finally:
                os._exit(1)
        os.close(write_end)
        return os.fdopen(read_end, "rb")

    def _spawn(self, job: Job, lifetime: float) -> IO[bytes]:
        import cloudpickle

        payload = pickle.dumps(sys.path) + cloudpickle.dumps((job, lifetime))
        start = "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
        self._spawned = subprocess.Popen(
            [sys.executable, "-c", f"{start}from {__name__} import serve_pickled; serve_pickled()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._spawned.stdin is not None and self._spawned.stdout is not None
        with contextlib.suppress(OSError), self._spawned.stdin as stream:
            stream.write(payload)
        return self._spawned.stdout

    def _read(self, stream: IO[bytes]) -> None:
        # A worker that is killed may leave half a message, which raises almost anything.
        with stream, contextlib.suppress(Exception):
            while True:
                self._messages.put(pickle.load(stream))
        self._messages.put(_ENDED)

    def receive(self, timeout: float) -> Any:
        """The next message, or None if none comes in time."""
        try:
            message = self._messages.get(timeout=max(0.0, timeout))
        except queue.Empty:
            return None
        if message is _ENDED:
            self._messages.put(_ENDED)
            raise WorkerEndedError
        return message

    def stop(self) -> int:
        """Kill the worker if it still runs, and return its exit code. Its messages stay readable."""
        if self._exit_code is None:
            if self._spawned is not None:
                self._spawned.kill()
                self._exit_code = self._spawned.wait()
            else:
                self._exit_code = 0
                with contextlib.suppress(ProcessLookupError, ChildProcessError):
                    os.kill(self._pid, signal.SIGKILL)
                    self._exit_code = os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])
            self._reader.join(0.2)
        return self._exit_code


def serve_pickled() -> NoReturn:
    stream = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    job, lifetime = pickle.load(sys.stdin.buffer)
    _serve(job, stream, lifetime, os.getppid())


def _serve(job: Job, stream: IO[bytes], lifetime: float, parent: int) -> NoReturn:
    # Standard output belongs to the caller's results, whatever a solver prints.
    os.dup2(2, 1)
    sys.stdout = sys.stderr = os.fdopen(os.dup(2), "w", buffering=1, errors="backslashreplace")
    if hasattr(signal, "alarm") and lifetime < 1e8:
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(int(lifetime) + 2)
    sending = threading.Lock()

    def send(message: Any) -> None:
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        with sending:
            stream.write(data)
            stream.flush()

    # HiGHS keeps a pool for each thread, and a forked copy of the caller's would have no workers.
    working = threading.Thread(target=job, args=(send,), daemon=True)
    working.start()
    ends = time.monotonic() + lifetime + 2
    while working.is_alive() and os.getppid() == parent and time.monotonic() < ends:
        working.join(0.25)
    os._exit(0)
