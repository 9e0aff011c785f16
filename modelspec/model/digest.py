"""Hashes of meaning: the order of rows, statements and entities does not change them.

Stored results hold these values, so what they are computed from must never change.
"""

import hashlib
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ids: TypeAlias = NDArray[np.uint64]

_DROPPED_BITS = np.uint64(16)


def digest(*parts: object) -> str:
    """A hash of a few strings, numbers or other digests, in this order."""
    return hashlib.blake2b(ascii(parts).encode(), digest_size=8).hexdigest()


def name_ids(names: Iterable[str]) -> Ids:
    raw = (name.encode("utf-8", "surrogatepass") for name in names)
    joined = b"".join(hashlib.blake2b(name, digest_size=8).digest() for name in raw)
    return np.frombuffer(joined, dtype="<u8").astype(np.uint64)


def row_ids(*columns: NDArray[Any]) -> Ids:
    """A hash of each row. A uint64 column holds ids; any other holds numbers."""
    state = np.zeros(len(columns[0]), dtype=np.uint64)
    for column in columns:
        state = _mix(state + (column if column.dtype == np.uint64 else _number_bits(column)))
    return state


def rows_digest(*columns: NDArray[Any]) -> int:
    """A hash of the rows as a multiset."""
    return int(row_ids(*columns).sum(dtype=np.uint64))


def _number_bits(column: NDArray[Any]) -> Ids:
    # exp and log differ in their last bit between platforms, so fractions are rounded first.
    values = column.astype(np.float64) + 0.0
    values[np.isnan(values)] = np.nan
    bits = values.view(np.uint64)
    half = np.uint64(1) << (_DROPPED_BITS - np.uint64(1))
    return np.where(
        values == np.rint(values), bits, (bits + half) >> _DROPPED_BITS << _DROPPED_BITS
    )


def _mix(state: Ids) -> Ids:
    """The SplitMix64 step."""
    state = state + np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))
