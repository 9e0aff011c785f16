"""`lookup` tables: lists in which the last column is found by the others."""

import numpy as np

from modelspec.arrays import Ints, indices, repeated_rows
from modelspec.errors import Location, ModelError, Problems, row_errors
from modelspec.language.clock import is_about_a_time
from modelspec.language.entities import Entities
from modelspec.language.values import (
    Spelling,
    TableCells,
    Text,
    Value,
    cell_numbers,
    matching_names,
)
from modelspec.model.columns import NamedRows, Names
from modelspec.tables import Table, fold


class KeyedTable:
    """A table with some columns of `keys`, and one of `values`."""

    def __init__(self, name: str, table: Table, at: Location, spelled: Spelling | None) -> None:
        if len(table.columns) < 2:
            raise ModelError(f"lookup `{name}` needs a column of keys and one of values", at)
        self.name, self.spelled, self._at = name, spelled, at
        # Whether any row has been sought, and whether any was found.
        self._is_sought = self._is_found = False
        *self.keys, self.values = table.columns
        problems, self._every = Problems(), np.arange(len(table))
        for key in self.keys:
            problems.errors += row_errors(indices(key.empty), "this key is missing", key.where)
        problems.raise_errors()
        self._names = [matching_names(TableCells(key, self._every, spelled)) for key in self.keys]
        exact = NamedRows(len(table), {key.key: Names(*key.names()) for key in self.keys})
        for row, first in repeated_rows(exact.ids.astype(np.int64)):
            problems.error(
                f"these keys are already in row {table.where(first).line}", table.where(row)
            )
        problems.raise_errors()

    def rows(self, wanted: list[Value]) -> Ints:
        """The row that each entry of these keys names, or -1."""
        own, sought = zip(*map(self._codes, range(len(wanted)), wanted), strict=True)
        usable = indices(np.all([codes >= 0 for codes in own], axis=0))
        keys = [codes[usable] for codes in own]
        listed = NamedRows(len(usable), {str(k): Names(codes, ()) for k, codes in enumerate(keys)})
        # Keys that differ as text may still name the same entity, number or time.
        first = usable[listed.locate(keys, len(usable))]
        for at in indices(first != usable)[:1].tolist():
            earlier, later = map(self.values.where, sorted((int(first[at]), int(usable[at]))))
            raise ModelError(f"these keys are the same as those in row {earlier.line}", later)
        rows: Ints = np.append(usable, -1)[listed.locate(sought, len(sought[0]))]
        self._is_sought |= bool(len(rows))
        self._is_found |= bool((rows >= 0).any())
        return rows

    def _codes(self, position: int, value: Value) -> tuple[Ints, Ints]:
        """A number for each row's key and for each wanted one, which is the same where they match."""
        own = self._names[position]
        if isinstance(value, Text) and value.entities:
            cells, names = Names(*self.keys[position].names()), value.names()
            found = cells.translated(value.entities.find_all(cells.labels))
            return found, names.translated(value.entities.find_all(names.labels))
        self._require_readable_times(position, value)
        names, place = matching_names(value), {fold(label): k for k, label in enumerate(own.labels)}
        found = np.array([place.get(fold(label), -1) for label in names.labels], dtype=np.int64)
        return own.codes, names.translated(found)

    def _require_readable_times(self, position: int, wanted: Value) -> None:
        """A key such as `01/03/2027` would match no number, and `default` would hide that."""
        key = self.keys[position]
        is_text = np.isnan(TableCells(key, self._every, self.spelled).comparable())
        if is_text.any() and len(numbers := wanted.comparable()) and not np.isnan(numbers).any():
            try:
                cell_numbers(key, indices(is_text), self.spelled)
            except ModelError as error:
                if times := list(filter(is_about_a_time, error.diagnostics)):
                    raise ModelError(times) from None

    def warn_if_never_found(self, problems: Problems) -> None:
        if self._is_sought and not self._is_found and len(self._every):
            keys = ", ".join(key.key for key in self.keys)
            why = f"no row of `{self.name}` is ever found; check the order and spelling of its keys"
            problems.warn(f"{why}, `{self.name}[{keys}]`", self._at)

    def warn_of_strangers(self, position: int, entities: Entities, problems: Problems) -> None:
        """A misspelt name would otherwise be a row that is never read."""
        codes, labels = (key := self.keys[position]).names()
        for label in indices(entities.index.find_all(labels) < 0)[:3].tolist():
            why = f"nothing reads this row: {entities.unknown(labels[label])}"
            problems.warn(why, key.where(int(np.argmax(codes == label))))
