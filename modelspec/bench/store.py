"""A benchmark's files. The JSON and CSV ones can be read back, to resume it."""

import json
import math
from collections.abc import Sequence
from pathlib import Path

from modelspec.bench.comparison import by_solver
from modelspec.bench.trials import COLUMNS, TEXT_COLUMNS, Row
from modelspec.certify.checker import Json
from modelspec.certify.submissions import read_json
from modelspec.errors import Location, ModelError
from modelspec.files import write_text
from modelspec.report.spreadsheets import write_csv
from modelspec.tables import read_table
from modelspec.tables.names import unguarded

FORMAT = 1
RESUMABLE_SUFFIXES = (".json", ".csv")


def json_text(rows: Sequence[Row]) -> str:
    document = {"format": FORMAT, "runs": list(rows), "solvers": by_solver(rows)}
    return json.dumps(document, allow_nan=False)


def save(path: Path, rows: Sequence[Row]) -> None:
    if path.suffix.casefold() == ".json":
        write_text(path, json_text(rows) + "\n")
    else:
        write_csv(path, (list(COLUMNS), [[row[name] for name in COLUMNS] for row in rows]))


def saved_rows(path: Path) -> list[Row]:
    if not path.exists() or not path.stat().st_size:
        return []
    if path.suffix.casefold() == ".json":
        saved = read_json(path)
        is_ours = isinstance(saved, dict) and saved.get("format") == FORMAT
        rows = saved.get("runs") if is_ours else None
    else:
        rows = _csv_rows(path)
    if not isinstance(rows, list) or not all(map(_is_row, rows)):
        raise ModelError(
            "this file is no benchmark to resume; choose another, or add --force to replace it",
            Location(str(path)),
        )
    return rows


def _csv_rows(path: Path) -> list[Row] | None:
    table = read_table(path, decimal=".")
    if any(table.find(name) is None for name in COLUMNS):
        return None
    columns: dict[str, list[Json]] = {}
    for name in COLUMNS:
        column = table.require(name)
        if name in TEXT_COLUMNS:
            columns[name] = [text and unguarded(text) for text in column.texts()]
        else:
            convert = bool if name == "verified" else int if name in ("seed", "threads") else float
            columns[name] = [
                None if math.isnan(n) else convert(n) for n in column.numbers().tolist()
            ]
    return [
        dict(zip(columns, cells, strict=True)) | {"trace": []}
        for cells in zip(*columns.values(), strict=True)
    ]


def _is_row(row: Json) -> bool:
    def is_number(value: Json) -> bool:
        return isinstance(value, int | float) and abs(value) < 1e308

    if (
        not isinstance(row, dict)
        or not row.keys() >= {*COLUMNS, "trace"}
        or not isinstance(row["trace"], list)
    ):
        return False
    typed = (
        row[n] is None or (isinstance(row[n], str) if n in TEXT_COLUMNS else is_number(row[n]))
        for n in COLUMNS
    )
    points = (isinstance(p, list) and len(p) == 2 and all(map(is_number, p)) for p in row["trace"])
    return all(typed) and all(points)
