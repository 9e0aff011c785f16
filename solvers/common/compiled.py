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
it is killed at its time limit. A call with types that `warm_up` did not use (another dtype, an int
for a float, a read-only or strided array) is compiled in the caller instead, so convert arguments
in one place that both go through. As in NumPy, dividing by zero does not raise.

The cache lies in the user's cache folder, or in $MODELSPEC_CACHE. It is keyed by every file that
holds a reachable kernel, because numba itself overlooks edits to a callee in another file.
"""

import hashlib
import importlib
import importlib.metadata
import inspect
import math
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])

_POLL_SECONDS = 0.05
_LOCK_SECONDS = 600
_ANNOUNCEMENT = "Compiling the search code. This takes a few seconds and happens only once."
_may_allocate: dict[Any, bool] = {}
_loading = threading.Lock()


class CompilationError(RuntimeError):
    """The compiler failed; the message holds its output."""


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
        self._warm_up = warm_up
        self._entries = entries
        self._compiler: subprocess.Popen[bytes] | None = None
        self._is_compiler = False

    def ready(self, wait: float = 0.0, announce: Callable[[str], object] | None = None) -> bool:
        """Whether the machine code is cached. If not, have it compiled, and wait up to `wait` s.

        A compilation that this call starts is announced, by default on standard error.
        """
        deadline = time.monotonic() + wait
        while not (self._is_compiler or self._done.exists()):
            with _loading:
                if self._compiler is None:
                    (announce or _print_to_stderr)(_ANNOUNCEMENT)
                    self._compiler = self._start_compiler()
            if self._compiler.poll() is not None and not self._done.exists():
                self._compiler = None
                output = (self._folder / "log").read_text(errors="replace")
                raise CompilationError(f"could not compile {self._warm_up.__module__}:\n{output}")
            if time.monotonic() >= deadline:
                return False
            time.sleep(_POLL_SECONDS)
        return True

    def load(self, entry: Function, compiled: bool = True) -> Function:
        """The entry point as machine code, waiting for it if need be, or else as it is."""
        if entry not in self._entries:
            raise ValueError(f"{entry.__name__} is not an entry point of these kernels")
        if not compiled:
            return entry
        self.ready(wait=math.inf)
        with _loading:
            return cast(Function, self._dispatchers[entry])

    @property
    def _done(self) -> Path:
        return self._folder / "done"

    @cached_property
    def _folder(self) -> Path:
        """A folder for this installation, and in it one for this state of the source."""
        name = f"{self._warm_up.__module__}.{self._warm_up.__name__}"
        installation = _digest([inspect.getfile(self._warm_up), sys.prefix])
        source = [sys.version, importlib.metadata.version("numba"), np.__version__]
        source += [inspect.getsource(self._warm_up), Path(__file__).read_text("utf-8")]
        for function in _reachable(self._entries):
            source += _ingredients(function)
        return _cache_root() / _digest([name, installation]) / _digest(source)

    @cached_property
    def _dispatchers(self) -> dict[Any, Any]:
        """Compilable copies of the kernels, whose global names lead to each other."""
        import numba

        functions = _reachable(self._entries)
        scopes = {function: dict(function.__globals__) for function in functions}
        dispatchers = {}
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(self._folder)
        try:
            for function, scope in scopes.items():
                is_entry = function in self._entries
                dispatchers[function] = numba.njit(
                    FunctionType(function.__code__, scope, None, function.__defaults__),
                    nogil=True,
                    error_model="numpy",
                    cache=is_entry,  # an entry's code includes that of its callees
                    no_cpython_wrapper=not is_entry,
                    no_cfunc_wrapper=True,
                    forceinline=not (is_entry or _may_allocate[function]),
                    _nrt=_may_allocate[function],
                )
        finally:
            numba.config.CACHE_DIR = users_folder
        for function, scope in scopes.items():
            scope.update({name: dispatchers[callee] for name, callee in _callees(function).items()})
        return dispatchers

    def _start_compiler(self) -> subprocess.Popen[bytes]:
        self._folder.mkdir(parents=True, exist_ok=True)
        script = f"import sys, {__name__} as compiled; compiled._compile(*sys.argv[1:])"
        names = [self._warm_up.__module__, self._warm_up.__name__, str(self._folder)]
        with (self._folder / "log").open("ab") as log:
            return subprocess.Popen(
                [sys.executable, "-P", "-c", script, *names],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                # Out of reach of Ctrl-C, and of a kill aimed at the solver's process group.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )

    def _fill_cache(self, folder: Path) -> None:
        from filelock import FileLock

        self._folder, self._is_compiler = folder, True
        with FileLock(folder / "lock", timeout=_LOCK_SECONDS):
            if not self._done.exists():
                self._warm_up()
                self._done.touch()
        for other in folder.parent.iterdir():
            if other != folder and (other / "done").exists():
                shutil.rmtree(other, ignore_errors=True)


def _compile(module_name: str, warm_up_name: str, folder: str) -> None:
    """The main function of the compiler process."""
    module = importlib.import_module(module_name)
    for value in list(vars(module).values()):
        if isinstance(value, Kernels) and value._warm_up is getattr(module, warm_up_name):
            value._fill_cache(Path(folder))


def _print_to_stderr(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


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


def _digest(parts: list[str]) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _cache_root() -> Path:
    """The first folder that can be written to; at worst, one that serves only this process."""
    for choose in (_chosen_cache, _user_cache, _package_cache):
        with suppress(KeyError, OSError, RuntimeError):
            folder = choose().absolute()
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return _private_cache()


def _chosen_cache() -> Path:
    return Path(os.environ["MODELSPEC_CACHE"])


def _user_cache() -> Path:
    from platformdirs import user_cache_path

    return user_cache_path("modelspec", appauthor=False)


def _package_cache() -> Path:
    return Path(__file__).with_name("__pycache__") / "kernels"


@cache
def _private_cache() -> Path:
    return Path(tempfile.mkdtemp(prefix="modelspec-"))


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
