"""Tables in xlsx workbooks."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Hashable, Iterator, Set
from contextlib import closing, contextmanager
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from openpyxl import load_workbook
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.numbers import is_datetime
from openpyxl.utils.cell import column_index_from_string, range_boundaries
from openpyxl.utils.escape import unescape

from modelspec.errors import Location, ModelError, Problems, quoted, suggestion
from modelspec.tables.cells import Fault, ValueCells, is_blank
from modelspec.tables.header import HEAD_ROWS, Row, find_header, report_titles
from modelspec.tables.limits import MAX_SHEET_CELLS, check_bytes, check_cells
from modelspec.tables.names import canonical_name, fold
from modelspec.tables.numerals import Notation, shortened
from modelspec.tables.table import Table, grid_locator

_MOST_ROWS = 1_048_576
# Real sheets pack to about a tenth. Only an archive made to do harm comes near this.
_MOST_INFLATION = 200
_ALWAYS_UNPACKED = 1_000_000
_COLUMN = re.compile(rb"<[\w:]*c [^>]*?\br=.([A-Z]{1,3})\d")
_UNCOMPUTED = Fault(
    "=", "the formula here has no saved value; open the workbook, recalculate it and save it"
)


@dataclass(frozen=True)
class _Sheet:
    source: str
    # The rows that are not blank, by their numbers.
    rows: dict[int, list[Hashable]]
    merged: list[str]


def read_workbook(
    data: bytes, source: str, sheet: str | None, decimal: str | None, expected: Set[str]
) -> Table:
    problems = Problems()
    with _refusing_damage(source):
        found = _load(data, source, sheet, problems)
    return _table(found, decimal, expected, problems)


def list_sheets(data: bytes, source: str) -> list[str]:
    with _refusing_damage(source), zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_archive(archive, len(data), Location(source))
        with closing(_open(data, formulas=False)) as book:
            return list(book.sheetnames)


@contextmanager
def _refusing_damage(source: str) -> Iterator[None]:
    try:
        # openpyxl warns about styles and extensions, which have no bearing on values.
        with warnings.catch_warnings(action="ignore"):
            yield
    except ModelError:
        raise
    except Exception as error:
        # A damaged archive or part can raise almost anything inside zipfile or openpyxl.
        raise ModelError(
            f"the workbook is damaged ({shortened(str(error))}); open it and save it again",
            Location(source),
        ) from None


def _table(sheet: _Sheet, decimal: str | None, expected: Set[str], problems: Problems) -> Table:
    numbers = list(sheet.rows)
    width = max(map(len, sheet.rows.values()))
    check_cells(len(numbers) * width, Location(sheet.source), MAX_SHEET_CELLS)
    for values in sheet.rows.values():
        values.extend([None] * (width - len(values)))
    head = [Row(row, list(map(canonical_name, sheet.rows[row]))) for row in numbers[:HEAD_ROWS]]
    titles = find_header(head, expected)
    header, numbers = head[titles], numbers[titles + 1 :]
    report_titles(head[:titles], header, sheet.source, problems)
    for value in sheet.rows[header.number]:
        if isinstance(value, Fault):
            raise ModelError(value.reason, Location(sheet.source, header.number))
    _fill_merged(sheet, header.number, width, problems)
    body = [sheet.rows[row] for row in numbers]
    cells = [ValueCells([values[position] for values in body]) for position in range(width)]
    locate = grid_locator(sheet.source, header.cells, header.number, numbers)
    return Table(sheet.source, header.cells, cells, locate, Notation(decimal), problems.warnings)


def _fill_merged(sheet: _Sheet, header_row: int, width: int, problems: Problems) -> None:
    """Give every cell of a merged block under the header the value that the block shows."""
    filled: list[tuple[str, int]] = []
    covered = 0
    for block in sheet.merged:
        left, top, right, bottom = (edge or 0 for edge in range_boundaries(block))
        if top <= header_row or top not in sheet.rows or left > min(width, right):
            continue
        covered += max(0, bottom - top + 1) * max(1, right - left + 1)
        check_cells(covered, Location(sheet.source), MAX_SHEET_CELLS)
        value = sheet.rows[top][left - 1]
        for row in range(top, bottom + 1):
            if row in sheet.rows:
                sheet.rows[row][left - 1 : right] = [value] * (min(right, width) - left + 1)
        if value is not None:
            filled.append((block, top))
    if filled:
        others = f", as in {len(filled) - 1:,} more such blocks" if len(filled) > 1 else ""
        problems.warn(
            f"the cells {filled[0][0]} are merged, so each is read as the value they show{others}",
            Location(sheet.source, filled[0][1]),
        )


def _load(data: bytes, source: str, wanted: str | None, problems: Problems) -> _Sheet:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_archive(archive, len(data), Location(source))
        _check_sheet(data, archive, wanted, Location(source))
        with closing(_open(data, formulas=False)) as book:
            several = len(book.worksheets) > 1
            candidates = _candidates(book.worksheets, wanted, Location(source))
            for position, worksheet in enumerate(candidates):
                name = f'{source} sheet "{worksheet.title}"' if several else source
                sheet = _read_sheet(data, archive, worksheet, name)
                if sheet.rows:
                    _report_others(candidates[position + 1 :], name, problems)
                    return sheet
    subject = "the workbook" if wanted is None else f"the sheet `{wanted}`"
    raise ModelError(f"{subject} is empty; a table needs at least a header", Location(source))


def _open(data: bytes, *, formulas: bool) -> Any:
    return load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas, keep_links=False)


def _check_archive(archive: zipfile.ZipFile, size: int, location: Location) -> None:
    """Judge the archive by its stated sizes, past which zipfile never unpacks."""
    parts = archive.infolist()
    names = {part.filename for part in parts}
    if "xl/workbook.bin" in names or not any(name.startswith("xl/") for name in names):
        raise ModelError("this is not an xlsx workbook; save the table as xlsx or CSV", location)
    unpacked = sum(part.file_size for part in parts)
    check_bytes(unpacked, "the workbook unpacks to", location)
    if unpacked > _ALWAYS_UNPACKED + _MOST_INFLATION * size:
        raise ModelError(
            f"the workbook unpacks to more than {_MOST_INFLATION} times its size, which is the"
            " limit; save the table as CSV",
            location,
        )


def _check_sheet(data: bytes, archive: zipfile.ZipFile, wanted: str | None, at: Location) -> None:
    """Measure the sheet in its markup, since openpyxl may take a minute even to open the book.

    The size that a sheet states is not used: it can be false in either direction.
    """
    reader: Any = ExcelReader(io.BytesIO(data), read_only=True, keep_links=False)
    reader.read_manifest()
    reader.read_workbook()
    sheets = [
        SimpleNamespace(title=sheet.name, sheet_state=sheet.state, part=link.target)
        for sheet, link in reader.parser.find_sheets()
        if link.target in reader.valid_files and "chartsheet" not in link.Type
    ]
    for sheet in _candidates(sheets, wanted, at):
        markup = archive.read(sheet.part)
        prefix = found[1] if (found := re.search(rb"<(\w+:|)sheetData", markup)) else b""
        rows, opening = markup.split(b"</%srow>" % prefix), b"<%sc" % prefix
        _check_rows(len(rows) - 1, at)
        check_cells(sum(_width(row, opening) for row in rows), at, MAX_SHEET_CELLS)
        if b"v>" in markup or b"is>" in markup:
            return


def _width(row: bytes, opening: bytes) -> int:
    """The column of a row's last cell, or if that names none, the number of cells."""
    if (last := row.rfind(opening + b" ")) < 0:
        return row.count(opening + b">")
    if named := _COLUMN.match(row, last):
        return column_index_from_string(named[1].decode())
    return row.count(opening + b">") + row.count(opening + b" ")


def _check_rows(count: int, at: Location) -> None:
    if count > _MOST_ROWS:
        raise ModelError(f"the sheet has more than {_MOST_ROWS:,} rows", at)


def _candidates(worksheets: list[Any], wanted: str | None, location: Location) -> list[Any]:
    if wanted is None:
        return [worksheet for worksheet in worksheets if worksheet.sheet_state == "visible"]
    key = fold(canonical_name(wanted))
    alike = [sheet for sheet in worksheets if fold(canonical_name(sheet.title)) == key]
    if not alike:
        hint = suggestion(wanted, [worksheet.title for worksheet in worksheets])
        raise ModelError(f"the workbook has no sheet `{wanted}`{hint}", location)
    return [worksheet for worksheet in alike if worksheet.title == wanted] or alike[:1]


def _report_others(others: list[Any], source: str, problems: Problems) -> None:
    used = [sheet.title for sheet in others if next(_rows(sheet, source), None) is not None]
    if used:
        problems.warn(
            f"the workbook also has {quoted(used[:12])}; only this sheet is read, unless you add"
            f' `sheet "{used[0]}"` or another after the path',
            Location(source),
        )


def _read_sheet(data: bytes, archive: zipfile.ZipFile, worksheet: Any, source: str) -> _Sheet:
    # openpyxl's streaming reader shows neither merged cells nor whether a sheet has formulas.
    markup = archive.read(worksheet._worksheet_path)
    merged = re.findall(rb"mergeCell ref=.([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})\b", markup)
    has_formulas = re.search(rb"[<:]f[ />]", markup) is not None
    del markup
    formulas = _formulas(data, worksheet.title, source) if has_formulas else {}
    # Libraries that write a formula without computing it store 0, and set this flag.
    stale = has_formulas and b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    rows = {}
    for number, cells in _rows(worksheet, source):
        values = [_value(cell) for cell in cells]
        for position in formulas.get(number, ()):
            cell = cells[position]
            if (cell.value is None and cell.data_type != "str") or (stale and cell.value == 0):
                values[position] = _UNCOMPUTED
        while values and values[-1] is None:
            values.pop()
        if values:
            rows[number] = values
    return _Sheet(source, rows, [block.decode() for block in merged])


def _formulas(data: bytes, title: str, source: str) -> dict[int, list[int]]:
    """The positions of the formulas in each row."""
    with closing(_open(data, formulas=True)) as book:
        return {
            number: [position for position, cell in enumerate(cells) if cell.data_type == "f"]
            for number, cells in _rows(book[title], source)
        }


def _rows(worksheet: Any, source: str) -> Iterator[tuple[int, tuple[Any, ...]]]:
    # The size that a sheet states is often wrong, and would cut rows off.
    worksheet.reset_dimensions()
    count = 0
    for number, cells in enumerate(worksheet.iter_rows(), 1):
        count += len(cells)
        check_cells(count, Location(source), MAX_SHEET_CELLS)
        _check_rows(number, Location(source))
        if cells:
            yield number, cells


def _value(cell: Any) -> Hashable:
    value: Hashable = cell.value
    if value is None or is_blank(value):
        return None
    if cell.data_type == "e":
        return Fault(str(value), f"the formula here failed with `{value}`; repair it")
    if isinstance(value, str):
        return unescape(value) if "_x00" in value else value
    if isinstance(value, datetime.datetime):
        is_day = (
            value.time() == datetime.time() and is_datetime(cell.number_format.lower()) == "date"
        )
        return canonical_name(value.date() if is_day else value)
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return canonical_name(value)
    if type(value) is int and value >= 0 and set(shown := cell.number_format) == {"0"}:
        # The format 000 is how a spreadsheet shows 007.
        return str(value).zfill(len(shown))
    return value
