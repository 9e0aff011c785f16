"""The module that holds each public name, and the hooks that import it on first use (PEP 562)."""

import importlib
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


def installed_version() -> str:
    from importlib.metadata import version

    return version("modelspec-alloc")


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return installed_version()
    if name not in _HOMES:
        raise AttributeError(f"module 'modelspec' has no attribute {name!r}")
    return getattr(importlib.import_module(f"modelspec.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
