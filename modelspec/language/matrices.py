"""Two-way tables, and which way round their agents and tasks lie."""

from functools import cached_property

import numpy as np

from modelspec.arrays import Floats, Ints, indices
from modelspec.errors import Location, ModelError, Problems
from modelspec.language.entities import Entities, entities_from_table
from modelspec.language.nodes import Frame
from modelspec.model.columns import NameIndex
from modelspec.tables import Table, column_key


class TwoWayTable:
    """A table of numbers, with a label for each row and each column."""

    def __init__(self, name: str, table: Table, at: Location) -> None:
        if len(table.columns) < 2:
            raise ModelError(f"matrix `{name}` needs a column of labels and one of numbers", at)
        self.name, self.table, self.at = name, table, at
        labelled = entities_from_table("row", table, at, key=table.columns[0])
        self.row_labels = labelled.index
        self.column_labels = NameIndex(column.name for column in table.columns[1:])

    @property
    def corner_role(self) -> str | None:
        """The role that heads the column of row labels, if it is `agent` or `task`."""
        role = column_key(self.table.columns[0].name).removesuffix("s")
        return role if role in ("agent", "task") else None

    @cached_property
    def values(self) -> Floats:
        """The cells, NaN where empty. An extra last row and column of NaN answer to position -1."""
        values = np.full((len(self.table.columns), len(self.table) + 1), np.nan)
        values[:-1, :-1] = self.table.columns[1].numbers_with(self.table.columns[2:])
        return values.T

    def where(self, row: int, column: int) -> Location:
        return self.table.columns[column + 1].where(row)


class AgentTaskMatrix:
    """A matrix whose labels are agents and tasks, which makes it an attribute of the options."""

    def __init__(
        self, matrix: TwoWayTable, agents: Entities, tasks: Entities, problems: Problems
    ) -> None:
        self.matrix, self._agents, self._tasks = matrix, agents, tasks
        self._transposed = _rows_are_tasks(matrix, agents, tasks, problems)
        down, across = (tasks, agents) if self._transposed else (agents, tasks)
        table = matrix.table
        rows, columns = matrix.row_labels.names, matrix.column_labels.names
        self._row_entities = down.read_labels(rows, table.columns[0].where, problems, True)
        self._column_entities = across.read_labels(columns, lambda _: table.where(), problems, True)
        for entities, found in ((down, self._row_entities), (across, self._column_entities)):
            for entity in indices(np.bincount(found[found >= 0]) > 1)[:3].tolist():
                name = entities.names[entity]
                problems.error(
                    f"matrix `{matrix.name}` has the {entities.role} `{name}` twice", matrix.at
                )

    def positions(self) -> tuple[Ints, Ints]:
        """Where each agent and each task stands in the matrix, or -1. One more -1 ends each."""
        found = (self._row_entities, self._column_entities)
        ordered = found[::-1] if self._transposed else found
        places = []
        for entities, listed in zip((self._agents, self._tasks), ordered, strict=True):
            place = np.full(len(entities) + 1, -1, dtype=np.int64)
            place[listed[listed >= 0]] = indices(listed >= 0)
            places.append(place)
        return places[0], places[1]

    def values(self, frame: Frame) -> Floats:
        agent_place, task_place = self.positions()
        values = self.matrix.values.T if self._transposed else self.matrix.values
        return values[agent_place[frame.codes("agent")], task_place[frame.codes("task")]]


def _rows_are_tasks(
    matrix: TwoWayTable, agents: Entities, tasks: Entities, problems: Problems
) -> bool:
    def share_known(labels: NameIndex, entities: Entities) -> float:
        return float(np.sum(entities.index.find_all(labels.names) >= 0)) / max(1, len(labels.names))

    rows, columns = matrix.row_labels, matrix.column_labels
    upright = share_known(rows, agents) + share_known(columns, tasks)
    transposed = share_known(rows, tasks) + share_known(columns, agents)
    if upright != transposed:
        return transposed > upright
    corner_says_tasks = matrix.corner_role == "task"
    if corner_says_tasks and upright:
        problems.warn(
            f"the labels of matrix `{matrix.name}` fit either way round, so its rows are read "
            "as agents, although its first column is headed `task`",
            matrix.at,
        )
    return corner_says_tasks and not upright
