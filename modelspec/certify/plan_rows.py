"""Match the rows of a plan, from a result or a person's spreadsheet, to the model's options."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from modelspec.arrays import Ints, first_seen_codes, indices
from modelspec.errors import suggestion
from modelspec.model.columns import NameIndex, Names, Options, groups_by_role
from modelspec.model.origin import Violation
from modelspec.tables import Column, Table
from modelspec.tables.names import unguarded

UNKNOWN = -2


def spread_cells(row: Mapping[str, Any]) -> dict[str, Any]:
    """The row with each cell that is an object, such as `amounts`, as a cell for each key."""
    parts = (
        cell.items() if isinstance(cell, Mapping) else [(key, cell)] for key, cell in row.items()
    )
    return {name: cell for part in parts for name, cell in part}


def entity_codes(column: Column, index: NameIndex) -> Ints:
    """Each row's entity: -1 where the cell is empty, and UNKNOWN where it names none."""
    codes, labels = column.names()
    found = index.find_all(labels)
    for position, label in enumerate(labels):
        if found[position] < 0:
            second_try = index.find(unguarded(label))
            found[position] = second_try if second_try >= 0 else UNKNOWN
    return Names(codes, labels).translated(found)


def match_options(
    options: Options, table: Table, roles: Sequence[str]
) -> tuple[Ints, list[Violation]]:
    """Each row's option, or -1 with a violation if it names none or repeats an earlier row.

    `roles` are the plan's name columns; those that the model lacks must be absent or empty.
    """
    violations: list[Violation] = []
    for role in roles:
        if role in options.columns and role != "device":
            table.require(role)
    if not len(table):
        return np.zeros(0, dtype=np.int64), violations

    def reject(row: int, why: str) -> None:
        violations.append(Violation(f"{table.where(row)}: {why}"))

    codes, named = {}, np.ones(len(table), dtype=np.bool_)
    for role in roles:
        index = options.columns[role].index if role in options.columns else NameIndex()
        column = table.find(role)
        codes[role] = np.full(len(table), -1) if column is None else entity_codes(column, index)
        if column is not None:
            names = Names(*column.names())
            for row in indices(codes[role] == UNKNOWN).tolist():
                hint = suggestion(names[row] or "", index.names) if len(violations) < 20 else ""
                reject(row, f"no {role} `{names[row]}`{hint}")
                named[row] = False
    found = options.locate([codes[role] for role in options.columns], len(table))
    if "device" in options.columns and table.find("device") is None:
        found = _without_devices(options, codes, found)
    found[~named] = -1
    for row in indices(named & (found < 0)).tolist():
        given = [
            f"{role} {options.entities(role)[codes[role][row]]}"
            for role in roles
            if codes[role][row] >= 0
        ]
        reject(row, f"the model has no option with just {', '.join(given) or 'these empty cells'}")
    seen, first = first_seen_codes(found)
    for row in indices((found >= 0) & (first[seen] != np.arange(len(table)))).tolist():
        reject(
            row,
            f"{options.describe(found[row])} is already in row {table.where(int(first[seen[row]])).line}",
        )
        found[row] = -1
    return found, violations


def _without_devices(options: Options, codes: dict[str, Ints], found: Ints) -> Ints:
    """A plan with no device column means the only way there is, wherever there is just one."""
    roles = [role for role in options.columns if role != "device"]
    pairs = groups_by_role(options, roles, np.arange(len(options)))
    only = np.full(len(pairs) + 1, -1, dtype=np.int64)
    only[pairs.group] = np.where(pairs.sizes[pairs.group] == 1, pairs.members, -1)
    return np.where(
        found >= 0, found, only[pairs.locate([codes[role] for role in roles], len(found))]
    )
