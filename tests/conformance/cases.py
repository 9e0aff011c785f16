"""Seeded random models whose optimum is known by brute force.

Each `models_*.py` beside this file has a `KIND` and `FAMILIES`: functions from a `random.Random` to
a Case. Their brute force is written in plain Python, and shares no code with the product.
"""

import importlib
import random
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pytest

import modelspec


@dataclass
class Case:
    """`optimum` has a value for each level, or is None if there is no plan.

    `score` takes a result and gives its plan's values, or None if the plan breaks a constraint.
    `keeps_promise` takes a result with a guarantee; by default it is a share of the optimum.
    Where magnitudes are mixed, values must agree to within `error` however large they are.
    """

    text: str
    optimum: tuple | None
    score: Callable
    keeps_promise: Callable | None = None
    error: float | None = None

    def in_floats(self, error):
        """The case of a brute force in exact arithmetic."""

        def floats(values):
            return values and tuple(map(float, values))

        return Case(self.text, floats(self.optimum), lambda r: floats(self.score(r)), error=error)

    def near(self, value):
        if self.error is None:
            return pytest.approx(value, rel=2e-6, abs=1e-8)
        return pytest.approx(value, rel=2e-13, abs=self.error)

    def leeway(self, value):
        """How far a bound may be on the wrong side of this value."""
        if self.error is None:
            return 1e-7 * max(1, abs(value))
        return max(self.error, 2e-13 * abs(value))


def families(kind=None):
    files = sorted(Path(__file__).parent.glob("models_*.py"))
    modules = [importlib.import_module(f"tests.conformance.{file.stem}") for file in files]
    return [
        family for module in modules if kind in (None, module.KIND) for family in module.FAMILIES
    ]


@cache
def case_and_model(family, seed):
    case = family(random.Random(f"{family.__name__} {seed}"))
    return case, modelspec.loads(case.text)
