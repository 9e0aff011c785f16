"""Tables in CSV and TSV files."""

from collections.abc import Set

import numpy as np

from modelspec.arrays import Ints, indices, ranges
from modelspec.errors import Location, ModelError, Problems
from modelspec.tables.dialect import declared_separator, guess_separator, without_markdown
from modelspec.tables.header import HEAD_ROWS, Row, find_header, report_titles
from modelspec.tables.limits import check_cells, check_shape
from modelspec.tables.names import canonical_name, tidy
from modelspec.tables.numerals import Notation
from modelspec.tables.spans import Buffer, Offsets, SpanCells
from modelspec.tables.table import Table, grid_locator, refusal
from modelspec.tables.tokenizer import CellSpans, split_cells

# The first cells of a row are enough to tell a title from a header.
_HEAD_COLUMNS = 64


def read_delimited(
    text: str, source: str, decimal: str | None, expected: Set[str], problems: Problems
) -> Table:
    check_cells(text.count("\n"), Location(source))
    separator, text = declared_separator(without_markdown(text))
    separator = separator or guess_separator(text, expected)
    buffer = Buffer(text)
    split = split_cells(buffer, separator, source)
    rows = indices(np.logical_or.reduceat(split.starts < split.ends, split.first_cells))
    if not len(rows):
        raise ModelError("the file is empty; a table needs at least a header", Location(source))
    check_shape(1, int(split.widths.max()), Location(source))

    head = [_row(buffer, split, row, _HEAD_COLUMNS) for row in rows[:HEAD_ROWS].tolist()]
    titles = find_header(head, expected)
    report_titles(head[:titles], head[titles], source, problems)
    header_row, rows = int(rows[titles]), rows[titles + 1 :]
    header = _row(buffer, split, header_row, int(split.widths[header_row]))
    names = [canonical_name(cell) for cell in header.cells]
    check_shape(len(rows), len(names), Location(source))
    _check_long_rows(split, rows, len(names), separator, source, problems)
    _check_short_rows(split, rows, names, source, problems)

    starts, ends = _rectangle(split, rows, len(names))
    cells = [SpanCells(buffer, *spans) for spans in zip(starts.T, ends.T, strict=True)]
    may_hold_commas = separator != "," or '"' in text
    notation = Notation(decimal, semicolons=separator == ";", may_hold_commas=may_hold_commas)
    locate = grid_locator(source, names, header.number, split.lines[rows])
    return Table(source, names, cells, locate, notation, problems.warnings)


def _row(buffer: Buffer, split: CellSpans, row: int, most_cells: int) -> Row:
    first = int(split.first_cells[row])
    cells = slice(first, first + min(int(split.widths[row]), most_cells))
    texts = buffer.texts(split.starts[cells], split.ends[cells])
    return Row(int(split.lines[row]), [tidy(text) for text in texts])


def _check_long_rows(
    split: CellSpans, rows: Ints, width: int, separator: str, source: str, problems: Problems
) -> None:
    """Refuse cells beyond the header, unless they are empty, as after a trailing separator."""
    long = rows[split.widths[rows] > width]
    if not len(long):
        return
    surplus = split.widths[long] - width
    cells = ranges(split.first_cells[long] + width, surplus)
    overfull = np.unique(np.repeat(long, surplus)[split.starts[cells] < split.ends[cells]])
    sign = "a tab" if separator == "\t" else f"`{separator}`"
    example = ', such as "1,5",' if separator == "," else ""

    def reason(row: int) -> str:
        return (
            f"this row has {split.widths[row]} cells, but the header has {width}; put a cell that"
            f" holds {sign}{example} in double quotes, or name the extra column"
        )

    def where(row: int) -> Location:
        return Location(source, int(split.lines[row]))

    if len(overfull):
        raise refusal(overfull, reason, where, "rows are longer than the header")
    if len(long) < len(rows):
        # A stray separator inside such a row would have shifted its cells.
        problems.warn(reason(int(long[0])), where(int(long[0])))


def _check_short_rows(
    split: CellSpans, rows: Ints, names: list[str], source: str, problems: Problems
) -> None:
    width = max((position + 1 for position, name in enumerate(names) if name), default=0)
    short = rows[split.widths[rows] < width]
    if len(short):
        others = f", as in {len(short) - 1:,} more below" if len(short) > 1 else ""
        problems.warn(
            f"this row has only {split.widths[short[0]]} of the header's {width} cells;"
            f" the last ones are read as empty{others}",
            Location(source, int(split.lines[short[0]])),
        )


def _rectangle(split: CellSpans, rows: Ints, width: int) -> tuple[Offsets, Offsets]:
    """Where the cells of these rows start and end, with short rows filled up."""
    first_cells, widths = split.first_cells[rows], split.widths[rows]
    if len(rows) and rows[-1] - rows[0] + 1 == len(rows) and (widths == width).all():
        block = slice(first_cells[0], first_cells[-1] + width)
        return split.starts[block].reshape(-1, width), split.ends[block].reshape(-1, width)
    starts = np.zeros((width, len(rows)), dtype=np.int32)
    ends = np.zeros_like(starts)
    for position in range(width):
        present = widths > position
        cells = first_cells[present] + position
        starts[position, present], ends[position, present] = split.starts[cells], split.ends[cells]
    return starts.T, ends.T
