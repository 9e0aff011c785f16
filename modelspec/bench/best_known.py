"""Find each model's best known value in a table of them."""

import math
from pathlib import Path, PurePath

from modelspec.errors import ModelError, quoted
from modelspec.model.base import Model
from modelspec.tables import Column, Table, fold, read_table

_NAME_COLUMNS = ("file", "model", "name", "instance")
_VALUE_COLUMNS = ("best_known", "best", "optimum", "objective", "value")


class BestKnown:
    """A table of best known values, by file, folder or title, and perhaps by `sense`."""

    def __init__(self, path: Path) -> None:
        self._table = table = read_table(path, expect=_NAME_COLUMNS)
        self._names = _first_of(table, _NAME_COLUMNS).texts()
        sense = table.find("sense")
        self._senses = sense.texts() if sense is not None else [None] * len(table)

    def of(self, model: Model) -> float | None:
        sense = model.senses[0]
        # Of published bounds, the one on the side of the plans is the best plan known.
        values = _first_of(
            self._table, (*_VALUE_COLUMNS, "upper" if sense == "minimize" else "lower")
        ).numbers()
        rows = [
            row
            for row, stated in enumerate(self._senses)
            if sense.startswith(fold(stated or "")[:3])
        ]
        path = Path(model.heading.file).resolve()
        own = path.parent if path.stem == "model" else path
        for wanted in (model.heading.file, own.name, model.title, own.stem):
            for row in rows:
                listed = PurePath(self._names[row] or "")
                if wanted and fold(wanted) in map(fold, (str(listed), listed.name, listed.stem)):
                    return None if math.isnan(values[row]) else float(values[row])
        return None


def _first_of(table: Table, names: tuple[str, ...]) -> Column:
    for column in table.find_each(names):
        return column
    raise ModelError(f"this table needs one of the columns {quoted(names)}", table.where())
