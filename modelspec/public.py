"""The public names: the hooks that import each on first use (PEP 562), and the settings they run under."""

import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock
from typing import Any

_HOMES = {
    "Dispatcher": "solvers.schedule.dispatch.live",
    "Dynamics": "model.bidding.dynamics",
    "GcaaAgent": "algorithms.gcaa.agent",
    "Model": "model.base",
    "ModelError": "errors",
    "Result": "run.result",
    "Run": "run.context",
    "Solver": "run.solver",
    "Verification": "certify.verification",
    "load": "language.load",
    "loads": "language.load",
    "solve": "run.supervisor",
    "to_pyomo": "run.export",
    "verify": "certify.verification",
}
__all__ = list(_HOMES)
_USUAL_RECURSION_LIMIT = 1000
# Threads that enter a package by different modules can each be handed a half-imported one.
_importing = RLock()


@contextmanager
def own_settings() -> Iterator[None]:
    """Shield a public function from its caller's `np.seterr` and low recursion limit."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _USUAL_RECURSION_LIMIT))
    try:
        with _importing:
            import numpy as np

        with np.errstate(all="ignore"):
            yield
    finally:
        if limit < _USUAL_RECURSION_LIMIT:
            sys.setrecursionlimit(limit)


def installed_version() -> str:
    from importlib.metadata import version

    return version("modelspec-alloc")


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return installed_version()
    if name not in _HOMES:
        raise AttributeError(f"module 'modelspec' has no attribute {name!r}")
    with own_settings(), _importing:
        return getattr(importlib.import_module(f"modelspec.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
