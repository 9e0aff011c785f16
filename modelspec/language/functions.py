"""The operators and functions of expressions that work number by number."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce

import numpy as np

from modelspec.arrays import Floats, indices
from modelspec.language.equality import close


def _snapped(values: Floats) -> Floats:
    """Whole where only rounding error says otherwise, so that ceil(2.1 / 0.3) is 7."""
    return np.where(close(values, np.rint(values)), np.rint(values), values)


def _sum(first: Floats, second: Floats) -> Floats:
    """Without the noise that cancelling digits lay bare, so that 8.3 - 8.1 is 0.2."""
    total, size = first + second, np.maximum(np.abs(first), np.abs(second))
    rows = indices((np.abs(total) < size / 2) & (size > 1e-10) & (size < 1e11))
    scale = 10.0 ** (11 - np.floor(np.log10(size[rows])))
    short = np.rint(total[rows] * scale) / scale
    total[rows] = np.where(np.abs(short - total[rows]) <= 4e-16 * size[rows], short, total[rows])
    return total


NUMERIC: dict[str, Callable[..., Floats]] = {
    "+": _sum,
    "-": lambda a, b: _sum(a, -b),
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
