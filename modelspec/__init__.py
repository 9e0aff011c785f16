"""Decide who does what, with what, and when, with a bound and a certificate.

The names in `__all__` are the public interface. Each is imported when it is first used, so that a
command starts quickly and `verify` runs without any solver.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from modelspec.algorithms.gcaa.agent import GcaaAgent as GcaaAgent
    from modelspec.certify.verification import Verification as Verification
    from modelspec.certify.verification import verify as verify
    from modelspec.errors import ModelError as ModelError
    from modelspec.language.load import load as load
    from modelspec.language.load import loads as loads
    from modelspec.model.base import Model as Model
    from modelspec.model.bidding.dynamics import Dynamics as Dynamics
    from modelspec.run.context import Run as Run
    from modelspec.run.exporting import to_pyomo as to_pyomo
    from modelspec.run.result import Result as Result
    from modelspec.run.solver import Solver as Solver
    from modelspec.run.supervisor import solve as solve

_HOMES = {
    "Dispatcher": "solvers.schedule.dispatcher",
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
    "to_pyomo": "run.exporting",
    "verify": "certify.verification",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("modelspec-alloc")
    if name not in _HOMES:
        raise AttributeError(f"module 'modelspec' has no attribute {name!r}")
    return getattr(importlib.import_module(f"modelspec.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
