"""Reading a table from a file, whose content rather than its name says what kind it is."""

from collections.abc import Sequence
from pathlib import Path

from modelspec.errors import Location, ModelError, Problems
from modelspec.tables.encoding import decode
from modelspec.tables.files import read_bytes
from modelspec.tables.names import column_key
from modelspec.tables.table import Table

_ZIP_MARK = b"PK\x03\x04"


def sheet_names(path: Path) -> list[str]:
    """The sheets of a workbook; none if the file is text."""
    data = read_bytes(path)
    if not data.startswith(_ZIP_MARK):
        return []
    from modelspec.tables.workbook import list_sheets

    return list_sheets(data, str(path))


def read_table(
    path: Path,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    expect: Sequence[str] = (),
) -> Table:
    """Read a CSV, TSV or xlsx file. `expect` holds likely column names, to find the header by."""
    source, at = str(path), Location(str(path))
    if decimal not in (None, ".", ","):
        raise ModelError(f'`decimal` is "." or ",", not "{decimal}"', at)
    data = read_bytes(path)
    expected = frozenset(map(column_key, expect))
    if data.startswith(_ZIP_MARK):
        if encoding is not None:
            raise ModelError("a workbook needs no `encoding`; leave it out", at)
        from modelspec.tables.workbook import read_workbook

        return read_workbook(data, source, sheet, decimal, expected)
    problems = Problems()
    text = decode(data, source, encoding, problems)
    del data
    if sheet is not None:
        raise ModelError("this is a text file, which has no sheets; leave out `sheet`", at)
    if text[:200].lstrip().lower().startswith(("<!doctype", "<html", "<?xml", "<table")):
        raise ModelError("this is a web page or XML; save the table as CSV or xlsx", at)
    from modelspec.tables.delimited import read_delimited

    return read_delimited(text, source, decimal, expected, problems)
