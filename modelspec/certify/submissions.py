"""Read what `verify` and `--start` are given: a result, or a plan that someone made."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from modelspec.certify.checker import Json
from modelspec.certify.plan_rows import spread_cells
from modelspec.certify.result import FORMAT, ResultDocument
from modelspec.errors import Location, ModelError
from modelspec.tables import Table, read_table, read_text, sheet_names, table_from_python


@dataclass(frozen=True)
class Submission:
    """The plan's tables (None if there is no plan), and the whole result if it is one."""

    tables: dict[str, Table] | None
    document: Mapping[str, Json] | None = None

    @property
    def warnings(self) -> list[str]:
        """How the tables were read, where that took a guess."""
        found = (warning for table in (self.tables or {}).values() for warning in table.warnings)
        return [f"{warning.location}: {warning.message}" for warning in found]


def read_submission(given: object, layout: Mapping[str, tuple[str, ...]]) -> Submission:
    """`given` is a Result, its JSON data, a path, or the plan's rows. `layout` is the kind's tables."""
    name = "<plan>"
    if isinstance(given, str | os.PathLike):
        path = Path(given)
        if path.suffix.casefold() != ".json":
            return Submission(_spreadsheet_tables(path, layout))
        name, given = str(path), read_json(path)
    if isinstance(given, ResultDocument):
        given = given.to_dict()
    if not isinstance(given, Mapping) or not given.keys() & {"plan", "format", "status"}:
        return Submission({"plan": _rows_table(name, given, layout["plan"])})
    is_result = given.keys() - layout.keys()
    if is_result and (isinstance(given.get("format"), bool) or given.get("format") != FORMAT):
        found = (
            f"has format {repr(given['format'])[:20]}" if "format" in given else "has no `format`"
        )
        raise ModelError(
            f"this result {found}, and this version reads format {FORMAT}", Location(name)
        )
    present = [table for table in layout if given.get(table) is not None]
    tables = {
        table: _rows_table(f"{name} ({table})", given[table], layout[table]) for table in present
    }
    return Submission(tables if "plan" in tables else None, given if is_result else None)


def read_json(path: Path) -> Json:
    text = read_text(path)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        line = text.split("\n")[error.lineno - 1]
        raise ModelError(
            f"this is not JSON: {error.msg}", Location(str(path), error.lineno, error.colno, line)
        ) from None
    except (RecursionError, ValueError):
        raise ModelError(
            "this JSON is nested too deeply, or has a huge number", Location(str(path))
        ) from None


def _rows_table(name: str, rows: object, columns: tuple[str, ...]) -> Table:
    if hasattr(rows, "to_dict") and "amounts" in getattr(rows, "columns", ()):
        rows = rows.to_dict("records")
    if isinstance(rows, list | tuple):
        spread = [spread_cells(row) if isinstance(row, Mapping) else row for row in rows]
        rows = spread or {column: [] for column in columns}
    return table_from_python(name, rows)


def _spreadsheet_tables(path: Path, layout: Mapping[str, tuple[str, ...]]) -> dict[str, Table]:
    """A workbook holds each table on a sheet of its name; `plan.csv` has `plan.accepted.csv` beside it."""
    sheets = {name.casefold(): name for name in sheet_names(path)}
    tables = {}
    for table, columns in layout.items():
        beside = beside_path(path, table)
        if table in sheets:
            tables[table] = read_table(path, sheet=sheets[table], expect=columns)
        elif table == "plan":
            tables[table] = read_table(path, expect=columns)
        elif not sheets and beside.is_file():
            tables[table] = read_table(beside, expect=columns)
    return tables


def beside_path(plan: Path, table: str) -> Path:
    return plan.with_name(f"{plan.stem}.{table}{plan.suffix}")
