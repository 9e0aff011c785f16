"""Ground `keep`: the rows of an earlier plan that must stay, or that cost something to change."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from modelspec.arrays import Ints, by_group, first_seen_codes, members
from modelspec.errors import ModelError, row_errors
from modelspec.language.entities import Entities
from modelspec.language.grouping import Grouping
from modelspec.language.lookup import passing
from modelspec.language.nodes import Frame
from modelspec.language.options import Ground
from modelspec.language.rules import Grounded
from modelspec.language.source import Source, origin_of
from modelspec.language.syntax import Keep
from modelspec.language.values import Spelling, TableCells, Value, merged_names
from modelspec.model.columns import Groups, NamedRows, Names, Options, groups_by_role
from modelspec.model.constraints import Limit
from modelspec.tables import Column, Table
from modelspec.tables.names import unguarded

_ROW = "row"


def ground_keep(ground: Ground, statement: Keep) -> Iterator[Grounded]:
    return iter([kept_rows(ground, statement)[0]])


def kept_rows(ground: Ground, statement: Keep) -> tuple[Grounded, Ints, Ints]:
    """A group for each different row, with the options that it may mean, and at least one of each.

    Also returns the rows of the table that count, and the group of each.
    """
    options, table = ground.options, ground.source.table(statement)
    roles = [role for role in options.columns if role != "device" or table.find(role) is not None]
    cells = {role: _names(options, role, table.require(role)) for role in roles}
    ways = groups_by_role(options, roles, np.arange(len(options)))
    known = [
        np.where(n.codes < len(options.entities(role)), n.codes, -2) for role, n in cells.items()
    ]
    way = ways.locate(known, len(table))
    source, frame = _rows(ground, table, cells, np.append(_first_members(ways), -1)[way])
    conditions = [source.scope.resolve(statement.where)] if statement.where else []
    rows = passing(conditions, frame, np.arange(len(table)))
    if statement.price is None:
        _require_keepable(table, rows, way)
    else:
        _warn_of_lost_rows(source, table, rows[way[rows] < 0])
        # Of repeated rows the dearest counts, whichever comes first.
        rows = rows[np.argsort(-source.numbers(statement.price, frame.take(rows)), kind="stable")]
    counted, (code, firsts) = rows, first_seen_codes(NamedRows(len(table), cells).ids[rows])
    rows = np.sort(rows[firsts])
    order, starts = by_group(ways.group, len(ways) + 1)
    positions, first = members(starts, np.where(way[rows] < 0, len(ways), way[rows]))
    own, group = ways.members[order[positions]], np.repeat(np.arange(len(rows)), np.diff(first))
    columns = {role: names.take(rows) for role, names in cells.items()}
    groups = Groups(len(rows), columns, np.sort(own), group[np.argsort(own)])
    limit = Limit(
        origin=origin_of(statement),
        options=options,
        groups=groups,
        amounts=np.ones(len(own)),
        lower=np.ones(len(rows)),
        upper=np.full(len(rows), np.inf),
        has_number=False,
    )
    each_row = frame.take(rows)
    grouping = Grouping(groups, each_row, each_row, replace(ground, source=source), None)
    return Grounded(limit, grouping), counted, rows.searchsorted(counted[firsts])[code]


def _names(options: Options, role: str, column: Column) -> Names:
    """Each row's entity. Those that the model no longer has come after its own."""
    codes, labels = column.names()
    index, plain = options.columns[role].index, [unguarded(label) for label in labels]
    found = np.maximum(index.find_all(labels), index.find_all(plain))
    found = np.where(found >= 0, found, len(index.names) + np.arange(len(labels)))
    return merged_names(Names(Names(codes, labels).translated(found), (*index.names, *labels)))


def _first_members(groups: Groups) -> Ints:
    return groups.members[np.unique(groups.group, return_index=True)[1]]


def _rows(
    ground: Ground, table: Table, cells: dict[str, Names], option: Ints
) -> tuple[Source, Frame]:
    """The table's rows as a frame, and the source in which its columns hide other names."""
    scope, frame, roles = ground.source.scope, ground.frame, {}
    for role, (entities, codes) in frame.roles.items():
        own = cells[role].codes if role in cells else np.append(codes, -1)[option]
        roles[role] = entities, np.where(own < len(entities), own, -1)
    numbers = (str(table.where(row).line) for row in range(len(table)))
    roles[_ROW] = Entities(_ROW, None, numbers), np.arange(len(table))
    for column in table.columns:
        scope = scope.binding(column.key, column, _ROW, partial(_cells, column, scope.spelled))
    assert frame.option_rows is not None
    option_rows = np.append(frame.option_rows, -1)[option]
    return ground.source.within(scope), Frame(len(table), roles, option_rows)


def _cells(column: Column, spelled: Spelling | None, frame: Frame) -> Value:
    return TableCells(column, frame.codes(_ROW), spelled)


def _require_keepable(table: Table, rows: Ints, way: Ints) -> None:
    why = "this row names no option of the model; drop it, or add `else pay` to the `keep`"
    if errors := row_errors(rows[way[rows] < 0], why, table.where, "such rows"):
        raise ModelError(errors)


def _warn_of_lost_rows(source: Source, table: Table, rows: Ints) -> None:
    """A misspelt name would otherwise pass for an option that no longer exists."""
    if len(rows):
        more = f" (and {len(rows) - 1} more)" * (len(rows) > 1)
        why = f"this row{more} names no option of the model, so every plan pays for it"
        source.problems.warn(why, table.where(int(rows[0])))
