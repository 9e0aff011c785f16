"""Tolerances, and how numbers are shown."""

from contextvars import ContextVar
from fractions import Fraction
from typing import TypeVar

import numpy as np

from modelspec.arrays import Floats

TOLERANCE = 1e-9
OPTIMAL_GAP = 1e-6
EPSILON = float(np.finfo(np.float64).eps)

# Set only while a result is checked that was found when all tolerances were relative.
RELATIVE_TOLERANCES = ContextVar("RELATIVE_TOLERANCES", default=False)

_MOST_SLACK = 1e-4
_NOISE = 1e-13
_MOST_STEPS = 1e11

Number = TypeVar("Number", float, Floats)


def slack(limit: Number) -> Number:
    """How far a limit or a time may be passed and still hold.

    It is 1e-9 of its size up to 1e-4, and past that only what rounding may need.
    """
    least, most = (np.minimum, np.maximum) if isinstance(limit, np.ndarray) else (min, max)
    size = abs(limit)
    relative: Number = TOLERANCE * most(1.0, size)
    if RELATIVE_TOLERANCES.get():
        return relative
    rounding = most(least(_NOISE * size, 0.25), 4 * EPSILON * size)
    found: Number = most(least(relative, _MOST_SLACK), rounding)
    return found


def relative_gap(objective: float, bound: float) -> float:
    return abs(bound - objective) / max(abs(objective), 1e-9)


def meets(objective: float, bound: float) -> bool:
    """Whether a bound is within the gap of an optimal plan. A `Resolution` may ask for less."""
    return relative_gap(objective, bound) <= OPTIMAL_GAP or abs(bound - objective) <= TOLERANCE


def decimal_scale(values: Floats, most_places: int = 6) -> float | None:
    """The least power of ten that makes all the values whole, up to their rounding error."""
    for places in range(most_places + 1):
        scale = float(10**places)
        # The first few values rule out most scales without a pass over all of them.
        if all(_nearly_whole(part * scale) for part in (values[:64], values)):
            return scale
    return None


def _nearly_whole(values: Floats) -> bool:
    size = np.abs(values)
    close = np.abs(values - np.rint(values)) <= 8 * EPSILON * size
    return bool(np.all(close & (size < 1e12)))


def show(value: float) -> str:
    """Up to ten significant digits, with none of the noise of binary fractions."""
    return (
        f"{value + 0.0:.0f}" if float(value).is_integer() and abs(value) < 1e15 else f"{value:.10g}"
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def common_step(values: Floats) -> float | None:
    """The largest number of which all these are whole multiples, but for rounding; or None."""
    sizes = np.abs(values[values != 0])
    if not len(sizes):
        return 1.0
    largest, scale = float(sizes.max()), 1
    if largest <= 2**53 and np.array_equal(sizes, np.rint(sizes)):
        return float(np.gcd.reduce(sizes.astype(np.int64)))
    noise = _NOISE * np.maximum(sizes, min(largest, 10.0))
    while max(largest, 1e4) * scale <= _MOST_STEPS:
        whole = np.rint(sizes * scale)
        off = np.abs(sizes * scale - whole) > noise * scale
        if not off.any():
            return max(1, int(np.gcd.reduce(whole.astype(np.int64)))) / scale
        factor = Fraction(sizes[off.argmax()] * scale).limit_denominator(10**6).denominator
        if factor == 1:
            break
        scale *= factor
    return None
