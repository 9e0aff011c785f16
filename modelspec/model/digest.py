"""Hashes of meaning: the order of rows, statements and entities does not change them.

Stored results hold these values, so what they are computed from must never change.
"""

import hashlib
from collections.abc import Iterable
from functools import lru_cache, partial, reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ids: TypeAlias = NDArray[np.uint64]

_DROPPED_BITS = np.uint64(16)
# As arrays, which a ufunc takes in half the time that it needs for a scalar.
_word = partial(np.array, dtype=np.uint64)
_INCREMENT: Ids = _word(0x9E3779B97F4A7C15)
_LAST_SHIFT = _word(31)
_ROUNDS = (_word(30), _word(0xBF58476D1CE4E5B9)), (_word(27), _word(0x94D049BB133111EB))


def digest(*parts: object) -> str:
    """A hash of a few strings, numbers or other digests, in this order."""
    return hashlib.blake2b(ascii(parts).encode(), digest_size=8).hexdigest()


def name_ids(names: Iterable[str]) -> Ids:
    return np.frombuffer(b"".join(map(_name_id, names)), dtype="<u8").astype(np.uint64)


@lru_cache(1024)
def _name_id(name: str) -> bytes:
    return hashlib.blake2b(name.encode("utf-8", "surrogatepass"), digest_size=8).digest()


def row_ids(*columns: NDArray[Any]) -> Ids:
    """A hash of each row. A uint64 column holds ids; any other holds numbers."""
    first, *rest = (one if one.dtype == np.uint64 else _number_bits(one) for one in columns)
    return reduce(lambda state, column: _mix(state + column), rest, _mix(first))


def rows_digest(*columns: NDArray[Any]) -> int:
    """A hash of the rows as a multiset."""
    return int(row_ids(*columns).sum(dtype=np.uint64))


def _number_bits(column: NDArray[Any]) -> Ids:
    # exp and log differ in their last bit between platforms, so fractions are rounded first.
    values = np.add(column, 0.0, dtype=np.float64)
    bits: Ids = values.view(np.uint64)
    if np.count_nonzero(whole := values == np.rint(values)) == len(values):
        return bits
    values[np.isnan(values)] = np.nan
    half = np.uint64(1) << (_DROPPED_BITS - np.uint64(1))
    return np.where(whole, bits, (bits + half) >> _DROPPED_BITS << _DROPPED_BITS)


def _mix(state: Ids) -> Ids:
    """The SplitMix64 step."""
    state = state + _INCREMENT
    for shift, factor in _ROUNDS:
        state ^= state >> shift
        state *= factor
    state ^= state >> _LAST_SHIFT
    return state
