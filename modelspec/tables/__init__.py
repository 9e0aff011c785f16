"""The one place that reads input: text files, and tables from files, models and Python."""

from modelspec.tables.files import read_text
from modelspec.tables.frames import table_from_python
from modelspec.tables.names import canonical_name, column_key, fold
from modelspec.tables.pipes import table_from_lines
from modelspec.tables.reader import read_table, sheet_names
from modelspec.tables.table import Column, Table

__all__ = [
    "Column",
    "Table",
    "canonical_name",
    "column_key",
    "fold",
    "read_table",
    "read_text",
    "sheet_names",
    "table_from_lines",
    "table_from_python",
]
