"""The operators and functions of expressions that work number by number."""

import math
from collections.abc import Callable
from functools import reduce

import numpy as np

from modelspec.arrays import Floats, indices
from modelspec.errors import ModelError, suggestion
from modelspec.language.equality import close
from modelspec.language.syntax import Expr


def snapped(values: Floats) -> Floats:
    """The values, made whole where they are so but for rounding error: ceil(2.1 / 0.3) is 7."""
    return np.where(close(values, np.rint(values)), np.rint(values), values)


def _sum(first: Floats, second: Floats) -> Floats:
    """The sum, without the rounding error that cancellation exposes: 8.3 - 8.1 is 0.2."""
    total, size = first + second, np.maximum(np.abs(first), np.abs(second))
    rows = indices((np.abs(total) < size / 2) & (size > 1e-10) & (size < 1e11))
    scale = 10.0 ** (11 - np.floor(np.log10(size[rows])))
    short = np.rint(total[rows] * scale) / scale
    total[rows] = np.where(np.abs(short - total[rows]) <= 4e-16 * size[rows], short, total[rows])
    return total


def _mod(first: Floats, second: Floats) -> Floats:
    """The remainder with the sign of the divisor, and 0 where only rounding leaves one."""
    return _sum(first, -second * np.floor(snapped(first / second))) + 0.0


_UNARY: dict[str, Callable[..., Floats]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log1p": np.log1p,
    "ceil": lambda a: np.ceil(snapped(a)),
    "floor": lambda a: np.floor(snapped(a)),
}
_VARIADIC: dict[str, Callable[..., Floats]] = {
    "min": lambda *args: reduce(np.minimum, args),
    "max": lambda *args: reduce(np.maximum, args),
    "hypot": lambda *args: reduce(np.hypot, args),
}
NUMERIC: dict[str, Callable[..., Floats]] = {
    "+": _sum,
    "-": lambda a, b: _sum(a, -b),
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "mod": _mod,
    "neg": np.negative,
    "not": lambda a: (a == 0) * 1.0,
    "<": lambda a, b: ((a < b) & ~close(a, b)) * 1.0,
    "<=": lambda a, b: ((a <= b) | close(a, b)) * 1.0,
    ">": lambda a, b: ((a > b) & ~close(a, b)) * 1.0,
    ">=": lambda a, b: ((a >= b) | close(a, b)) * 1.0,
    **_UNARY,
    **_VARIADIC,
}

# The least and the most arguments of each function.
ARITIES: dict[str, tuple[int, float]] = {
    **dict.fromkeys(_UNARY, (1, 1)),
    **dict.fromkeys(_VARIADIC, (2, math.inf)),
    "default": (2, 2),
    "mod": (2, 2),
    "weekday": (1, 1),
}

# Calls that range over chosen options, and so stand only in rules and objectives.
AGGREGATES = ("sum", "chance", "mms", "late", "early", "trip", "penalty")


def is_aggregate(expr: Expr) -> bool:
    """Whether this is a call over chosen options or groups, and not a function of numbers."""
    return expr.is_call(*AGGREGATES) or (
        expr.is_call("min", "max") and (len(expr.args) == 1 or bool(expr.keys))
    )


def function_name(call: Expr) -> str:
    """The function that is called, once the call is known to be right for it."""
    name, at, count = call.text.casefold(), call.location, len(call.args)
    if name == "trip":
        why = "`trip(...)` can stand only in a schedule's `sum(...)`, added or times a weight"
        raise ModelError(why, at)
    if is_aggregate(call):
        raise ModelError(
            f"`{name}(...)` over chosen options cannot stand inside this expression", at
        )
    if name not in ARITIES:
        raise ModelError(f"no function `{call.text}`{suggestion(name, [*ARITIES, 'sum'])}", at)
    if call.keys or call.where:
        raise ModelError(f"`{name}` takes no `per` or `where`", at)
    least, most = ARITIES[name]
    if not least <= count <= most:
        wanted = str(least) if least == most else f"{least} or more"
        raise ModelError(f"`{name}` takes {wanted} argument{'s' * (most > 1)}, not {count}", at)
    return name
