"""The operators and functions of expressions that work number by number."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce

import numpy as np

from modelspec.arrays import Floats
from modelspec.language.matching import close


def _snapped(values: Floats) -> Floats:
    """Whole where only rounding error says otherwise, so that ceil(2.1 / 0.3) is 7."""
    return np.where(close(values, np.rint(values)), np.rint(values), values)


NUMERIC: dict[str, Callable[..., Floats]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "neg": np.negative,
    "not": lambda a: (a == 0) * 1.0,
    "<": lambda a, b: ((a < b) & ~close(a, b)) * 1.0,
    "<=": lambda a, b: ((a <= b) | close(a, b)) * 1.0,
    ">": lambda a, b: ((a > b) & ~close(a, b)) * 1.0,
    ">=": lambda a, b: ((a >= b) | close(a, b)) * 1.0,
    "min": lambda *args: reduce(np.minimum, args),
    "max": lambda *args: reduce(np.maximum, args),
    "hypot": lambda *args: reduce(np.hypot, args),
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log1p": np.log1p,
    "ceil": lambda a: np.ceil(_snapped(a)),
    "floor": lambda a: np.floor(_snapped(a)),
}

ARITIES: dict[str, tuple[int, float]] = {
    **dict.fromkeys(("abs", "sqrt", "exp", "log", "log1p", "ceil", "floor"), (1, 1)),
    **dict.fromkeys(("min", "max", "hypot"), (2, math.inf)),
    "default": (2, 2),
}

AGGREGATES = ("sum", "chance", "mms", "late")
