"""Agents, tasks and the other entities: their names, their attributes, and finding them."""

import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from modelspec.arrays import Ints, indices, repeated_rows
from modelspec.errors import Location, ModelError, Problems, map_all, quoted, row_errors, suggestion
from modelspec.language.syntax import EntityList, Word
from modelspec.limits import MAX_RANGE, require_at_most
from modelspec.model.columns import NameIndex, Names
from modelspec.tables import Column, Table, canonical_name

ROLES = ("agent", "task", "device", "resource", "client", "product", "event")

_MOST_REPORTED = 10


class Entities:
    """The entities of one role. Undeclared ones are gathered from the tables that mention them."""

    def __init__(
        self, role: str, declared_at: Location | None = None, names: Iterable[str] = ()
    ) -> None:
        self.role = role
        self.declared_at = declared_at
        self.index = NameIndex(names)
        self._names: tuple[str, ...] = ()
        self.table: Table | None = None
        self.key_column: Column | None = None

    def __len__(self) -> int:
        return len(self.index.names)

    @property
    def names(self) -> tuple[str, ...]:
        if len(self._names) < len(self):
            self._names = tuple(self.index.names)
        return self._names

    def named(self, codes: Ints) -> Names:
        return Names(codes, self.names)

    def column(self, name: str) -> Column | None:
        """An attribute column. Its row r belongs to entity r."""
        return self.table.find(name) if self.table is not None else None

    def where(self, entity: int) -> Location | None:
        return self.key_column.where(entity) if self.key_column is not None else self.declared_at

    def unknown(self, name: str) -> str:
        """Why a name was not found."""
        if spellings := self.index.spellings(name):
            return f"`{name}` could be the {self.role}s {quoted(spellings)}; spell it exactly"
        if not len(self):
            return f"no {self.role} `{name}`: the model has no {self.role}s"
        return f"no {self.role} `{name}`{suggestion(name, self.index.names)}"

    def find(self, word: Word) -> int:
        found = self.index.find(canonical_name(word.text))
        if found < 0:
            raise ModelError(self.unknown(word.text), word.location)
        return found

    def find_all(self, words: Sequence[Word]) -> list[int]:
        return map_all(self.find, words)

    def read(
        self, column: Column, problems: Problems, *, introduce: bool = False, optional: bool = False
    ) -> Ints:
        """Each row's entity, or -1. Unknown names are errors, and so are empty cells by default."""
        codes, labels = column.names()
        if not optional:
            why, missing = f"the {self.role} is missing", indices(codes < 0)
            problems.errors += row_errors(missing, why, column.where, most=_MOST_REPORTED)
        found = self.read_labels(
            labels, lambda label: column.where(int(np.argmax(codes == label))), problems, introduce
        )
        return Names(codes, labels).translated(found)

    def read_labels(
        self,
        labels: Sequence[str],
        where: Callable[[int], Location],
        problems: Problems,
        introduce: bool,
    ) -> Ints:
        if introduce and self.declared_at is None:
            self._introduce(labels, where, problems)
        found = self.index.find_all(labels)
        unknown, rest = indices(found < 0), f"unknown {self.role}s"
        problems.errors += row_errors(
            unknown, lambda label: self.unknown(labels[label]), where, rest, _MOST_REPORTED
        )
        return found

    def _introduce(
        self, labels: Sequence[str], where: Callable[[int], Location], problems: Problems
    ) -> None:
        warned = False
        for position, label in enumerate(labels):
            if label in self.index:
                continue
            spellings = self.index.spellings(label)
            if not spellings:
                self.index.add(label)
            elif not warned:
                warned = True
                problems.warn(
                    f"`{label}` is read as the {self.role} `{spellings[0]}`; if they are two, "
                    f"declare both under `{self.role}s`",
                    where(position),
                )


def entities_from_list(role: str, statement: EntityList, problems: Problems) -> Entities:
    entities = Entities(role, statement.location)
    for item in statement.names:
        first = item if isinstance(item, Word) else item[0]
        names = [canonical_name(item.text)] if isinstance(item, Word) else _range(*item)
        require_at_most(len(entities) + len(names), MAX_RANGE, f"{role}s", first.location)
        repeated = next(filter(entities.index.__contains__, names), None) if len(entities) else None
        if repeated is not None or not names[0]:
            why = f"`{repeated}` is listed twice" if repeated else "a name cannot be empty"
            problems.error(why, first.location)
        else:
            entities.index.extend(names)
    return entities


def _range(first: Word, last: Word) -> list[str]:
    """The names in a range such as `1..20` or `t01..t20`."""
    low, high = (re.fullmatch(r"([^0-9.]*)([0-9]{1,15})", word.text) for word in (first, last))
    if not low or not high or low[1] != high[1]:
        raise ModelError("a range is like `1..20` or `t1..t20`", first.location)
    start, stop = int(low[2]), int(high[2])
    if stop < start:
        raise ModelError("this range runs backwards", first.location)
    require_at_most(stop - start + 1, MAX_RANGE, "names", first.location)
    prefix, width = low[1], len(low[2])
    return [prefix + str(number).zfill(width) for number in range(start, stop + 1)]


def entities_from_table(
    role: str, table: Table, at: Location, key: Column | None = None
) -> Entities:
    entities = Entities(role, at)
    if key is None:
        key = next(table.find_each(("name", role, "id")), table.columns[0])
    entities.table, entities.key_column = table, key
    codes, labels = key.names()
    problems = Problems()
    for row in indices(codes < 0)[:_MOST_REPORTED].tolist():
        problems.error(f"this {role} has no name", key.where(row))
    for row, first in repeated_rows(codes):
        if codes[row] >= 0:
            line = key.where(first).line
            problems.error(f"`{labels[codes[row]]}` is already in row {line}", key.where(row))
    problems.raise_errors()
    entities.index = NameIndex(labels)
    return entities
