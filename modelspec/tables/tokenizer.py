"""Cut delimited text into cells, with array operations over its bytes."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from modelspec.arrays import Ints, Mask, indices
from modelspec.errors import Location, ModelError
from modelspec.tables.limits import check_cells, check_shape
from modelspec.tables.names import BLANKS
from modelspec.tables.spans import Buffer, Offsets

_LINE_END, _QUOTE, _SPACE, _TAB = b'\n" \t'
# Wider padding is rare, and is trimmed when the cell is read.
_WIDEST_PADDING = 100


@dataclass(frozen=True)
class CellSpans:
    """Where each cell starts and ends, and each row's first cell, width and line."""

    starts: Offsets
    ends: Offsets
    first_cells: Ints
    widths: Ints
    lines: Ints


def split_cells(buffer: Buffer, separator: str, source: str) -> CellSpans:
    is_end = buffer.bytes == _LINE_END
    line_count = int(np.count_nonzero(is_end))
    is_end |= buffer.bytes == ord(separator)
    has_quotes = b'"' in buffer.data
    if has_quotes:
        is_end &= ~_inside_quotes(buffer, is_end, separator, source)
    cell_count = int(np.count_nonzero(is_end))
    check_cells(cell_count, Location(source))
    check_shape(1, cell_count // line_count, Location(source))
    ends = np.flatnonzero(is_end).astype(np.int32)
    starts = np.zeros_like(ends)
    starts[1:] = ends[:-1] + 1
    last_cells = indices(buffer.bytes[ends] == _LINE_END)
    widths = np.diff(last_cells, prepend=-1)
    first_cells = last_cells - widths + 1
    if len(widths) == line_count:
        lines = np.arange(1, len(widths) + 1, dtype=np.int64)
    else:
        lines = np.searchsorted(indices(buffer.bytes == _LINE_END), starts[first_cells]) + 1
    _trim(buffer, starts, ends)
    if has_quotes:
        quoted = (buffer.bytes[starts] == _QUOTE) & (buffer.bytes[ends - 1] == _QUOTE)
        starts += quoted
        ends -= quoted
        _trim(buffer, starts, ends)
    _clear_blanks(buffer, starts, ends)
    return CellSpans(starts, ends, first_cells, widths, lines)


def _inside_quotes(buffer: Buffer, is_end: Mask, separator: str, source: str) -> Mask:
    toggles = buffer.bytes == _QUOTE
    inside = np.logical_xor.accumulate(toggles)
    # Every quote opens or closes a cell, unless one touches text that is outside quotes.
    tidy = inside | toggles
    tidy |= is_end
    if inside[-1] or (toggles[1:] > tidy[:-1]).any() or (toggles[:-1] > tidy[1:]).any():
        toggles[:] = False
        toggles[_enclosing_quotes(buffer, separator, source)] = True
        return np.logical_xor.accumulate(toggles)
    return inside


def _enclosing_quotes(buffer: Buffer, separator: str, source: str) -> list[int]:
    """The quotes around cells, where some are padded or stand in text, as in 5" nail."""
    border = re.escape(separator) + r"\n"
    padding = "[" + " \t".replace(separator, "") + "]*+"
    cell = rf'(?<![^{border}]){padding}(")(?:[^"]++|"")*+(?:("){padding}(?=([{border}])?))?'
    found = []
    for match in re.finditer(cell.encode(), buffer.data):
        if match[3] is None:
            fault = "has text after its closing quote" if match[2] else "is never closed"
            raise ModelError(
                f"a quoted cell that starts here {fault}; put the whole cell in quotes, and"
                ' write a quote inside it as `""`',
                Location(source, buffer.line_at(match.start(1))),
            )
        found += [match.start(1), match.start(2)]
    return found


def _trim(buffer: Buffer, starts: Offsets, ends: Offsets) -> None:
    if b" " not in buffer.data and b"\t" not in buffer.data:
        return
    for edge, inward, look in ((starts, 1, 0), (ends, -1, -1)):
        letters = buffer.bytes[edge + look]
        cells = indices((letters == _SPACE) | (letters == _TAB))
        for _ in range(_WIDEST_PADDING):
            cells = cells[starts[cells] < ends[cells]]
            if not len(cells):
                break
            edge[cells] += inward
            letters = buffer.bytes[edge[cells] + look]
            cells = cells[(letters == _SPACE) | (letters == _TAB)]


def _clear_blanks(buffer: Buffer, starts: Offsets, ends: Offsets) -> None:
    """Empty the cells that hold only unusual spaces, which are known by their first two bytes."""
    begins_blank = np.zeros((256, 256), dtype=np.bool_)
    for blank in BLANKS:
        first, *rest = blank.encode()
        begins_blank[rest[0] if rest else slice(None), first] = True
    pairs: NDArray[np.uint16] = np.ndarray(len(buffer.data) - 1, "<u2", buffer.data, strides=(1,))
    suspects = indices(begins_blank.ravel()[pairs[starts]] & (starts < ends))
    texts = buffer.texts(starts[suspects], ends[suspects])
    blanks = suspects[np.array([not text.strip(BLANKS) for text in texts], dtype=np.bool_)]
    ends[blanks] = starts[blanks]
