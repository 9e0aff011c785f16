"""CSV and xlsx files in which a name is always text, and never a formula."""

import csv
import io
from collections.abc import Mapping
from pathlib import Path

from modelspec.certify.checker import Json
from modelspec.files import replacing, write_text
from modelspec.report.plan_table import Flat
from modelspec.report.summary import cell_text, int_if_whole
from modelspec.tables.names import guarded

_WIDEST_COLUMN = 60


def _cell(value: Json) -> Json:
    return cell_text(value) if isinstance(value, list | dict) else int_if_whole(value)


def write_csv(path: Path, table: Flat) -> None:
    text = io.StringIO()
    for row in (table[0], *table[1]):
        cells = (guarded(cell) if isinstance(cell, str) else cell for cell in map(_cell, row))
        csv.writer(text, lineterminator="\n").writerow(cells)
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII can do without.
    write_text(path, text.getvalue(), "utf-8" if text.getvalue().isascii() else "utf-8-sig")


def write_workbook(path: Path, sheets: Mapping[str, Flat]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)

    def typed(value: Json, bold: bool = False) -> Json:
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(
            sheet, ILLEGAL_CHARACTERS_RE.sub(lambda m: f"_x{ord(m[0]):04X}_", value)
        )
        # The text format keeps `007` and `=1+1` as they are when the cell is edited, too.
        cell.data_type, cell.number_format = "s", "@"
        if bold:
            cell.font = Font(bold=True)
        return cell

    for name, (header, rows) in sheets.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for position, column in enumerate(zip(header, *rows[:1000], strict=True), 1):
            width = max(len(cell_text(value)) for value in column) + 3
            sheet.column_dimensions[get_column_letter(position)].width = min(width, _WIDEST_COLUMN)
        sheet.append([typed(title, bold=True) for title in header])
        for row in rows:
            sheet.append([typed(_cell(value)) for value in row])
    with replacing(path) as scratch:
        book.save(scratch)
