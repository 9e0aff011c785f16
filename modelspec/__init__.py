"""Decide who does what, with what, and when, with a bound and a certificate.

The names in `__all__` are the public interface. Each is imported when it is first used, so that a
command starts quickly and `verify` runs without any solver.
"""

from typing import TYPE_CHECKING

from modelspec.public import __all__ as __all__
from modelspec.public import __dir__ as __dir__
from modelspec.public import __getattr__ as __getattr__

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
    from modelspec.run.export import to_pyomo as to_pyomo
    from modelspec.run.result import Result as Result
    from modelspec.run.solver import Solver as Solver
    from modelspec.run.supervisor import solve as solve
