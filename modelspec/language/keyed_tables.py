"""`lookup` tables: lists in which the last column is found by the others."""

import numpy as np

from modelspec.arrays import Ints, indices, repeated_rows
from modelspec.errors import Location, ModelError, Problems, row_errors
from modelspec.language.entities import Entities
from modelspec.language.values import Spelling, TableCells, Text, Value, matching_names, number_name
from modelspec.model.columns import NamedRows, Names
from modelspec.tables import Table, fold


class KeyedTable:
    """A table with some columns of `keys`, and one of `values`."""

    def __init__(self, name: str, table: Table, at: Location, spelled: Spelling | None) -> None:
        if len(table.columns) < 2:
            raise ModelError(f"lookup `{name}` needs a column of keys and one of values", at)
        self.name, self.spelled = name, spelled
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
        sides = [self._codes(position, value) for position, value in enumerate(wanted)]
        known = indices(np.all([own >= 0 for own, _ in sides], axis=0))
        listed = NamedRows(
            len(known), {str(k): Names(own[known], ()) for k, (own, _) in enumerate(sides)}
        )
        first = listed.locate([own[known] for own, _ in sides], len(known))
        for row in indices(first != np.arange(len(known)))[:1].tolist():
            places = sorted((self.values.where(int(known[k])) for k in (row, first[row])), key=str)
            raise ModelError(f"these keys are the same as those in row {places[0].line}", places[1])
        return np.append(known, -1)[listed.locate([other for _, other in sides], len(sides[0][1]))]

    def _codes(self, position: int, value: Value) -> tuple[Ints, Ints]:
        """A number for each row's key and for each wanted one, which is the same where they match."""
        own = self._names[position]
        if isinstance(value, Text) and value.entities:
            cells, names = Names(*self.keys[position].names()), value.names()
            found = cells.translated(value.entities.find_all(cells.labels))
            return found, names.translated(value.entities.find_all(names.labels))
        if isinstance(value, Text) and self.spelled:
            value = _as_times(value, self.spelled)
        names, place = matching_names(value), {fold(label): k for k, label in enumerate(own.labels)}
        found = np.array([place.get(fold(label), -1) for label in names.labels], dtype=np.int64)
        return own.codes, names.translated(found)

    def warn_of_strangers(self, position: int, entities: Entities, problems: Problems) -> None:
        """A misspelt name would otherwise be a row that is never read."""
        codes, labels = (key := self.keys[position]).names()
        for label in indices(entities.index.find_all(labels) < 0)[:3].tolist():
            why = f"nothing reads this row: {entities.unknown(labels[label])}"
            problems.warn(why, key.where(int(np.argmax(codes == label))))


def _as_times(text: Text, spelled: Spelling) -> Value:
    names = text.names()
    times = (spelled(label) for label in names.labels)
    labels = (
        old if t is None else number_name(t) for old, t in zip(names.labels, times, strict=True)
    )
    return Text(Names(names.codes, tuple(labels)))
