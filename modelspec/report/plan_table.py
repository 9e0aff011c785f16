"""A result's tables in flat form, as a spreadsheet or a DataFrame holds them."""

from __future__ import annotations

from typing import Any

from modelspec.certify.checker import Json, Rows, checker_for
from modelspec.certify.plan_rows import spread_cells
from modelspec.certify.result import Result

Flat = tuple[list[str], list[list[Json]]]


def flattened(rows: Rows, columns: tuple[str, ...] = ()) -> Flat:
    """The header and the rows. A cell that is an object becomes a column for each of its keys."""
    spread = [spread_cells(row) for row in rows]
    header = list(dict.fromkeys(name for row in spread for name in row)) or list(columns)
    return header, [[row.get(name) for name in header] for row in spread]


def plan_tables(result: Result) -> dict[str, Flat]:
    layout = checker_for(result._solved).tables
    return {
        table: flattened(getattr(result, table) or [], columns) for table, columns in layout.items()
    }


def plan_frame(result: Result) -> Any:
    try:
        import pandas
    except ImportError:
        raise ImportError("`to_frame` needs pandas; install it with `pip install pandas`") from None
    header, rows = plan_tables(result)["plan"]
    return pandas.DataFrame(rows, columns=header)
