"""Cells that stay in the file's bytes, so that a large table needs no object per cell."""

from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from modelspec.arrays import Floats, Ints, Mask, indices
from modelspec.tables import numerals
from modelspec.tables.cells import Cells, numbered
from modelspec.tables.names import BLANKS
from modelspec.tables.numerals import Forms

Offsets: TypeAlias = NDArray[np.int32]
Words: TypeAlias = NDArray[np.uint64]

# Longer cells are handled one at a time.
_LONGEST_NAME = 64
_LONGEST_NUMBER = 24
# Up to here the digits and the power of ten are exact floats, so their quotient rounds correctly.
_EXACT_DIGITS = 15
_FEW_ROWS = 128
_ROWS_IN_CACHE = 1 << 15
_LOW_BYTES = np.array([(1 << 8 * count) - 1 for count in range(9)], dtype=np.uint64)
_POWERS_OF_TEN = np.array([float(10**power) for power in range(_LONGEST_NUMBER + 1)])
_MIXER = 0x9E3779B97F4A7C15


class Buffer:
    """UTF-8 text that ends in a line end, padded so that reads may run past any cell."""

    def __init__(self, text: str) -> None:
        ending = b"" if text.endswith("\n") else b"\n"
        self.data = text.encode() + (ending + bytes(_LONGEST_NAME + 8))
        self.bytes = np.frombuffer(self.data, dtype=np.uint8)
        # The eight bytes that start at each offset.
        self.words: Words = np.ndarray(len(self.data) - 7, "<u8", self.data, strides=(1,))

    def texts(self, starts: Offsets, ends: Offsets) -> list[str]:
        data = self.data
        spans = zip(starts.tolist(), ends.tolist(), strict=True)
        texts = [data[start:end].decode() for start, end in spans]
        return [_unescaped(text) if '"' in text else text for text in texts]

    def line_at(self, offset: int) -> int:
        return self.data.count(b"\n", 0, offset) + 1


def _unescaped(text: str) -> str:
    text = text.replace('""', '"')
    # Exports write ="007" to stop a spreadsheet from dropping the zeros.
    is_literal = text.startswith('="') and text.endswith('"') and text.count('"') == 2
    return text[2:-1] if is_literal and text[2:-1].strip(BLANKS) else text


class SpanCells(Cells):
    """Trimmed, unquoted stretches of a buffer. An empty cell has no length."""

    def __init__(self, buffer: Buffer, starts: Offsets, ends: Offsets) -> None:
        self._buffer = buffer
        self._starts = starts
        self._ends = ends

    def value(self, row: int) -> object:
        return self._buffer.texts(self._starts[[row]], self._ends[[row]])[0]

    def empty(self) -> Mask:
        return np.asarray(self._starts == self._ends)

    def followed_by(self, others: Sequence[Cells]) -> Cells | None:
        spans = [
            c for c in (self, *others) if isinstance(c, SpanCells) and c._buffer is self._buffer
        ]
        if len(spans) <= len(others):
            return None
        starts, ends = [cells._starts for cells in spans], [cells._ends for cells in spans]
        return SpanCells(self._buffer, np.concatenate(starts), np.concatenate(ends))

    @cached_property
    def distinct(self) -> tuple[Ints, Sequence[object]]:
        lengths = self._ends - self._starts
        if len(lengths) <= _FEW_ROWS or lengths.max() > _LONGEST_NAME:
            return numbered(self._buffer.texts(self._starts, self._ends))
        first = _first_equal_row(_words(self._buffer, self._starts, lengths))
        is_first = first == np.arange(len(first))
        codes = (np.cumsum(is_first, dtype=np.int64) - 1)[first]
        return codes, self._buffer.texts(self._starts[is_first], self._ends[is_first])

    def numerals(self) -> tuple[Floats, Forms]:
        values = np.empty(len(self._starts), dtype=np.float64)
        forms = np.empty(len(values), dtype=np.int8)
        for begin in range(0, len(values), _ROWS_IN_CACHE):
            block = slice(begin, begin + _ROWS_IN_CACHE)
            starts = self._starts[block].astype(np.intp)
            lengths = self._ends[block] - starts
            values[block], forms[block] = _plain_numerals(self._buffer, starts, lengths)
        rest = indices(forms == numerals.UNREADABLE)
        if len(rest) == len(values):
            return super().numerals()
        if len(rest):
            others = SpanCells(self._buffer, self._starts[rest], self._ends[rest])
            values[rest], forms[rest] = Cells.numerals(others)
        return values, forms


def _words(
    buffer: Buffer, starts: NDArray[np.signedinteger], lengths: NDArray[np.signedinteger]
) -> list[Words]:
    """The cells in pieces of eight bytes, filled up with zeros, which text never holds."""
    return [
        buffer.words[starts + offset] & _LOW_BYTES[np.clip(lengths - offset, 0, 8)]
        for offset in range(0, max(1, int(lengths.max())), 8)
    ]


def _first_equal_row(words: list[Words]) -> Ints:
    """For each row, the first row with the same words, in expected linear time.

    Rows are hashed to slots. Those that equal the first row of their slot are done, and the
    others are hashed again in another way.
    """
    rows = np.arange(len(words[0]), dtype=np.int64)
    first = np.empty_like(rows)
    mixer = _MIXER
    while len(rows):
        bits = len(rows).bit_length()
        hashes = np.zeros(len(rows), dtype=np.uint64)
        for word in words:
            hashes ^= (hashes >> np.uint64(29)) ^ word
            hashes *= np.uint64(mixer)
        slots = (hashes >> np.uint64(64 - bits)).view(np.int64)
        leaders = np.full(1 << bits, len(rows), dtype=np.int64)
        np.minimum.at(leaders, slots, np.arange(len(rows)))
        leader = leaders[slots]
        first[rows] = rows[leader]
        differs = np.logical_or.reduce([word != word[leader] for word in words])
        rows, words = rows[differs], [word[differs] for word in words]
        mixer = mixer * _MIXER % (1 << 64)
    return first


def _plain_numerals(buffer: Buffer, starts: Ints, lengths: Ints) -> tuple[Floats, Forms]:
    """A vectorized `read_numeral` for cells like -12.5 and 3,25. Others come back unreadable."""
    width = max(1, min(int(lengths.max()), _LONGEST_NUMBER))
    places = np.arange(width)[:, None]
    letters = buffer.bytes[starts + places] * (places < lengths)
    digits = letters - np.uint8(ord("0"))
    is_digit, is_comma = digits < 10, letters == ord(",")
    is_mark = is_comma | (letters == ord("."))
    negative = letters[0] == ord("-")
    digit_count = is_digit.sum(axis=0, dtype=np.int8)
    marks = is_mark.sum(axis=0, dtype=np.int8)
    mark_at = (is_mark * places.astype(np.int8)).sum(axis=0, dtype=np.int8)
    decimals = np.where(marks == 1, lengths - 1 - mark_at, 0)
    plain = (digit_count + marks + negative == lengths) & (digit_count > 0)
    plain &= (marks == 0) | (decimals > 0)

    values = np.zeros(len(starts))
    for scale, digit in zip(is_digit * np.uint8(9) + np.uint8(1), digits * is_digit, strict=True):
        values *= scale
        values += digit
    values /= _POWERS_OF_TEN[decimals * plain]
    np.negative(values, out=values, where=negative)
    long = plain & (digit_count > _EXACT_DIGITS)
    if long.any():
        pointed = np.where(is_comma, np.uint8(ord(".")), letters).T[long]
        values[long] = np.ascontiguousarray(pointed).view(f"S{width}").ravel().astype(np.float64)

    may_group = (decimals == 3) & (digit_count > 3) & (digit_count <= 6)
    may_group &= buffer.bytes[starts + negative] != ord("0")
    # Each comma form follows its point form.
    marked = np.where(may_group, numerals.POINT_OR_GROUP, numerals.POINT) + is_comma.any(axis=0)
    forms = np.where(marks == 0, numerals.CERTAIN, marked).astype(np.int8)
    forms[~plain] = numerals.UNREADABLE
    forms[lengths == 0] = numerals.EMPTY
    values[~plain] = np.nan
    return values, forms
