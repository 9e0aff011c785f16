"""Inner loops that run as plain Python on small models and as cached machine code on large ones.

Mark each function with `@kernel`, and name those that Python calls in a `Kernels`:

    @kernel
    def total(values: Floats) -> float: ...     # may call other kernels, by their bare names

    def warm_up() -> None:
        KERNELS.load(total)(np.zeros(1))        # each entry point, with the types of real calls

    KERNELS = Kernels(warm_up, total)

    KERNELS.load(total, compiled=False)         # the function itself; numba is not imported
    if KERNELS.ready(wait=seconds_left):        # with no wait, asks and returns at once
        KERNELS.load(total)(values)             # machine code, which releases the GIL

Compilation runs in a process of its own, so it fills the cache even if the solver that asked for
it is killed at its time limit. Where it cannot be done, `ready` is False at once, `failure` says
why, and `load` gives the plain function. A call with types that `warm_up` did not use (another
dtype, an int for a float, a read-only or strided array) is compiled in the caller on every run, so
convert arguments in one place that both go through. As in NumPy, dividing by zero does not raise.
"""

import importlib
import inspect
import math
import os
import pickle
import pkgutil
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from modelspec.run.shipping import absolute_search_path

from . import code_cache

Function = TypeVar("Function", bound=Callable[..., Any])

_POLL_SECONDS = 0.05
_LOCK_SECONDS = 600
_ANNOUNCEMENT = "Compiling the search code. This takes up to a minute, and happens only once."
_may_allocate: dict[Any, bool] = {}
_declared: dict[str, "Kernels"] = {}
_loading = threading.RLock()


def kernel(function: Function) -> Function:
    """Mark a function as compilable. It stays an ordinary Python function."""
    _may_allocate[function] = True
    return function


def lean_kernel(function: Function) -> Function:
    """Mark a kernel that creates and returns no array, and copies none by slice assignment.

    It is inlined into its callers and needs no reference counts. Those and the passing of
    arguments otherwise dominate calls that take tuples of arrays.
    """
    _may_allocate[function] = False
    return function


class Kernels:
    """The entry points that one solver needs, compiled together. Keep it beside its `warm_up`."""

    def __init__(self, warm_up: Callable[[], object], *entries: Callable[..., Any]) -> None:
        self.name = f"{warm_up.__module__}.{warm_up.__name__}"
        self.failure: str | None = None
        self._warm_up, self._entries = warm_up, entries
        self._compilers: dict[int, subprocess.Popen[bytes]] = {}  # by the process that can wait
        self._loaded: dict[Any, Any] = {}
        _declared[self.name] = self

    def ready(self, wait: float = 0.0, announce: Callable[[str], object] | None = None) -> bool:
        """Whether the machine code is loaded. If not, have it compiled, and wait up to `wait` s.

        A compilation that this call starts is announced, and so is a failure.
        """
        deadline = time.monotonic() + wait
        while not (self._loaded or self.failure):
            with _loading:
                if not (self._loaded or self.failure):
                    self._advance(announce or (lambda message: None))
            if self._loaded or time.monotonic() >= deadline:
                break
            time.sleep(_POLL_SECONDS)
        return bool(self._loaded)

    def load(self, entry: Function, compiled: bool = True) -> Function:
        """The entry point as machine code, waiting for it if need be, or else as it is."""
        if entry not in self._entries:
            raise ValueError(f"{entry.__name__} is not an entry point of these kernels")
        return cast(Function, self._loaded[entry]) if compiled and self.ready(math.inf) else entry

    def _advance(self, announce: Callable[[str], object]) -> None:
        """Load the code if it is there, and otherwise see to the compiler."""
        compiler = self._compilers.get(os.getpid())
        has_ended = compiler is not None and compiler.poll() is not None
        try:
            if (code := code_cache.read(self.file)) is not None:
                self._loaded = self._rebuilt(code)
            elif compiler is None:
                self._compilers[os.getpid()] = self._start_compiler()
                announce(_ANNOUNCEMENT)
            elif has_ended:
                log = self.file.with_suffix(".log")
                said = log.read_text(errors="replace").strip().rpartition("\n")[2]
                self.failure = f"{said or 'the compiler ended early'}; see {log}"
        except Exception as error:
            self.failure = f"{type(error).__name__}: {error}"
        if self.failure:
            announce(f"The search code cannot be compiled, so this run is slower: {self.failure}")

    @cached_property
    def file(self) -> Path:
        """Where the machine code is cached, or will be."""
        source = [inspect.getsource(self._warm_up), Path(__file__).read_text("utf-8")]
        for function in _reachable(self._entries):
            source += _ingredients(function)
        return code_cache.locate(self.name, source)

    def _dispatchers(self) -> dict[Any, Any]:
        """Compilable copies of the kernels, whose global names lead to each other."""
        import numba

        scopes = {function: dict(function.__globals__) for function in _reachable(self._entries)}
        dispatchers = {}
        for function, scope in scopes.items():
            is_entry = function in self._entries
            dispatchers[function] = numba.njit(
                FunctionType(function.__code__, scope, None, function.__defaults__),
                nogil=True,
                error_model="numpy",
                no_cpython_wrapper=not is_entry,
                no_cfunc_wrapper=True,
                forceinline=not (is_entry or _may_allocate[function]),
                _nrt=_may_allocate[function],
            )
        for function, scope in scopes.items():
            scope.update({name: dispatchers[callee] for name, callee in _callees(function).items()})
        return dispatchers

    def _rebuilt(self, code: bytes) -> dict[Any, Any]:
        from numba.core.compiler import CompileResult
        from numba.core.compiler_lock import global_compiler_lock

        dispatchers = self._dispatchers()
        with global_compiler_lock:
            for entry, overloads in zip(self._entries, pickle.loads(code), strict=True):
                context = dispatchers[entry].targetctx
                context.refresh()
                for overload in overloads:
                    built = CompileResult._rebuild(context, *overload)
                    context.insert_user_function(built.entry_point, built.fndesc, [built.library])
                    dispatchers[entry].add_overload(built)
        return dispatchers

    def _compile(self, file: Path) -> None:
        """In the compiler's process: fill the file, unless another process has by now."""
        from filelock import FileLock

        with FileLock(file.with_suffix(".lock"), timeout=_LOCK_SECONDS):
            if code_cache.read(file) is None:
                from numba.core.serialize import dumps

                self._loaded = self._dispatchers()
                self._warm_up()
                # An entry's code includes that of its callees.
                built = [self._loaded[entry].overloads.values() for entry in self._entries]
                code_cache.write(file, dumps([[one._reduce() for one in each] for each in built]))

    def _start_compiler(self) -> "subprocess.Popen[bytes]":
        script = f"import sys, {__name__} as compiled; compiled._run_compiler(*sys.argv[1:])"
        with self.file.with_suffix(".log").open("wb") as log:
            return subprocess.Popen(
                [sys.executable, "-P", "-c", script, self.name, str(self.file)],
                env=os.environ
                | {"PYTHONPATH": os.pathsep.join(absolute_search_path()), "PYTHONWARNINGS": ""},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                # Out of reach of Ctrl-C, and of a kill aimed at the solver's process group.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )


def _run_compiler(name: str, file: str) -> None:
    importlib.import_module(name.rpartition(".")[0])
    _declared[name]._compile(Path(file))


def all_kernels() -> list[Kernels]:
    """Those of every built-in solver."""
    package = __name__.rsplit(".", 2)[0]
    for module in pkgutil.walk_packages(sys.modules[package].__path__, f"{package}."):
        importlib.import_module(module.name)
    return [kernels for name, kernels in _declared.items() if name.startswith(package)]


def _global_names(code: CodeType) -> list[str]:
    inner = [part for part in code.co_consts if isinstance(part, CodeType)]
    return [*code.co_names, *(name for part in inner for name in _global_names(part))]


def _callees(function: Any) -> dict[str, Any]:
    used = {name: function.__globals__.get(name) for name in _global_names(function.__code__)}
    return {n: f for n, f in used.items() if isinstance(f, FunctionType) and f in _may_allocate}


def _reachable(entries: Iterable[Any]) -> list[Any]:
    found = list(entries)
    for function in found:
        found += [f for f in dict.fromkeys(_callees(function).values()) if f not in found]
    return found


def _ingredients(function: Any) -> list[str]:
    """What a kernel's machine code depends on: its file, and imported constants and tuple types."""
    scope = function.__globals__
    used = [scope.get(name) for name in _global_names(function.__code__)]
    constants = [value for value in used if isinstance(value, int | float | tuple)]
    layouts = [v._fields for v in scope.values() if isinstance(v, type) and hasattr(v, "_fields")]
    return [Path(inspect.getfile(function)).read_text("utf-8"), repr(constants), repr(layouts)]


# Random numbers for kernels: Marsaglia's multiply-with-carry. It never overflows 63 bits, so plain
# Python and machine code draw the same numbers.


def random_state(*seeds: int) -> NDArray[np.int64]:
    """The state of a generator, for instance from the user's seed and a thread's number."""
    entropy = [seed % 2**64 for seed in seeds]
    return np.random.default_rng(entropy).integers(1, 2**60, size=1, dtype=np.int64)


@lean_kernel
def random_unit(state: NDArray[np.int64]) -> float:
    """A uniform number in [0, 1)."""
    state[0] = 2083801278 * (state[0] & 0xFFFFFFFF) + (state[0] >> 32)
    return float(state[0] & 0xFFFFFFFF) / 4294967296.0


@lean_kernel
def random_below(state: NDArray[np.int64], limit: int) -> int:
    """A uniform integer from 0 to `limit` - 1."""
    return int(random_unit(state) * limit)
