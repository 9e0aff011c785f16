"""A result's tables in flat form, as a spreadsheet or a DataFrame holds them."""

from typing import Any

from modelspec.certify.checker import Json, Records, checker_for
from modelspec.certify.plan_rows import spread_cells
from modelspec.certify.result import ResultDocument
from modelspec.report.views import shown_tables

Flat = tuple[list[str], list[list[Json]]]


def flattened(rows: Records, columns: tuple[str, ...] = ()) -> Flat:
    """The header and the rows. A cell that is an object becomes a column for each of its keys."""
    spread = [spread_cells(row) for row in rows]
    header = list(dict.fromkeys(name for row in spread for name in row)) or list(columns)
    return header, [[row.get(name) for name in header] for row in spread]


def plan_tables(result: ResultDocument, exact: bool = True) -> dict[str, Flat]:
    layout = checker_for(result._solved).tables
    tables = {table: getattr(result, table) or [] for table in layout}
    shown = shown_tables(result._solved, tables, exact)
    return {table: flattened(rows, layout[table]) for table, rows in shown.items()}


def plan_frame(result: ResultDocument) -> Any:
    try:
        import pandas
    except ImportError:
        raise ImportError("`to_frame` needs pandas; install it with `pip install pandas`") from None
    header, rows = flattened(result.plan or [], checker_for(result._solved).tables["plan"])
    return pandas.DataFrame(rows, columns=header)
