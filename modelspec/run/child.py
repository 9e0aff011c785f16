"""What runs in a worker's process and in the fork server."""

import gc
import importlib
import os
import pickle
import selectors
import signal
import socket
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from modelspec.run.shipping import framed, unpack

Send = Callable[[Any], None]
Job = Callable[[Send], None]


def our_modules() -> set[str]:
    return {name for name in list(sys.modules) if name.startswith("modelspec.")}


def preload(names: set[str]) -> None:
    """Import modules for the forks to come."""
    if not (missing := sorted(names - our_modules())):
        return
    import multiprocessing

    # Importing Pyomo makes a lock, which would fix the start method or start a resource tracker.
    method = multiprocessing.get_start_method(allow_none=True)
    multiprocessing.set_start_method("fork", force=True)
    try:
        for name in missing:
            with suppress(Exception), warnings.catch_warnings(action="ignore"):
                importlib.import_module(name)
    finally:
        multiprocessing.set_start_method(method, force=True)


def exit_code(pid: int) -> int:
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])


def fork(job: Job | None, channel: socket.socket, lifeline: socket.socket, errors: int) -> int:
    """Fork a worker, and return its process number. With no job, it reads one from the channel."""
    # BLAS's idle threads do no harm, but Python warns of them.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        if pid := os.fork():
            return pid
    try:
        # Collecting the caller's objects would copy every page that they lie on.
        gc.freeze()
        os.setsid()
        _die_with(lifeline.fileno())
        _drop_inherited_state()
        os.dup2(errors, 2)
        _serve(job, channel, lifeline)
    finally:
        os._exit(1)


def _die_with(lifeline: int) -> None:
    """Have the kernel kill this process group when the lifeline ends, whoever holds the GIL."""
    import fcntl

    fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpid())
    fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
    fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)
    _exit_on_end(lifeline, 0)


def _exit_on_end(lifeline: int, wait: float | None) -> None:
    # Not `recv`: the kernel sends no signal for a socket that is being read.
    with selectors.DefaultSelector() as watcher:
        watcher.register(lifeline, selectors.EVENT_READ)
        if watcher.select(wait):
            os._exit(1)


def _drop_inherited_state() -> None:
    gc.enable()
    threading.stack_size(0)
    signal.set_wakeup_fd(-1)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    for number in signal.valid_signals():
        if callable(signal.getsignal(number)) or number == signal.SIGCHLD:
            signal.signal(number, signal.SIG_DFL)
    vars(warnings)["filters"] = [rule for rule in warnings.filters if rule[0] != "error"]
    if multiprocessing := sys.modules.get("multiprocessing"):
        multiprocessing.set_start_method("fork", force=True)
    # Pyomo shares this lock between processes, and a worker that is killed would never free it.
    if pyomo := sys.modules.get("pyomo.common.dependencies"):
        vars(pyomo)["capture_output_lock"] = threading.Lock()
    try:
        os.getcwd()
    except OSError:
        os.chdir(os.sep)


def serve_forks(requests: int, own_lifeline: int) -> None:
    """The fork server's main function. It ends when its caller does."""
    _die_with(own_lifeline)
    server = socket.socket(fileno=requests)
    server.setblocking(True)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while True:
        names, files, *_ = socket.recv_fds(server, 1 << 18, 3)
        if not names:
            os._exit(0)
        preload(set(names.decode().split()))
        if files and os.fork() == 0:
            # This process only waits for the worker, to tell the caller how it ended.
            try:
                server.close()
                os.close(own_lifeline)
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                channel, lifeline = (socket.socket(fileno=file) for file in files[:2])
                lifeline.send(b"%d" % exit_code(fork(None, channel, lifeline, files[2])))
            finally:
                os._exit(0)
        for file in files:
            os.close(file)


def serve_spawned(channel: int, lifeline: int) -> NoReturn:
    _serve(None, socket.socket(fileno=channel), socket.socket(fileno=lifeline))


def _serve(job: Job | None, channel: socket.socket, lifeline: socket.socket) -> NoReturn:
    # Standard output belongs to the caller's results, whatever a solver prints.
    os.dup2(2, 1)
    _unflushed = sys.stdout, sys.stderr, sys.__stdout__, sys.__stderr__
    stream = os.fdopen(os.dup(2), "w", buffering=1, errors="backslashreplace")
    vars(sys).update(stdout=stream, stderr=stream, __stdout__=stream, __stderr__=stream)
    for end in (channel, lifeline):
        end.setblocking(True)
        end.set_inheritable(False)
    sending, reported, count = threading.Lock(), our_modules(), len(sys.modules)

    def send(message: Any) -> None:
        nonlocal count
        with sending:
            imported = our_modules() - reported if count != len(sys.modules) else set()
            count = len(sys.modules)
            reported.update(imported)
            channel.sendall(framed(pickle.dumps((imported, message), pickle.HIGHEST_PROTOCOL)))

    def work() -> None:
        try:
            task = job or unpack(channel)
            send(None)
            task(send)
            os._exit(0)
        finally:
            os._exit(1)

    # HiGHS keeps a pool for each thread, and a forked copy of the caller's would have no workers.
    threading.Thread(target=work, daemon=True).start()
    while True:
        _exit_on_end(lifeline.fileno(), None)
