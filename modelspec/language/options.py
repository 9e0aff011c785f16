"""Build the options: from their table or from every combination, less those that are removed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, Ints, indices, repeated_rows
from modelspec.errors import Location, ModelError
from modelspec.language import syntax
from modelspec.language.entities import Entities
from modelspec.language.lookup import conjuncts, narrowed, negation, passing
from modelspec.language.matrices import AgentTaskMatrix
from modelspec.language.nodes import Frame
from modelspec.language.source import Source
from modelspec.limits import MAX_OPTIONS, require_at_most
from modelspec.model.allocation import PLAN_ROLES
from modelspec.model.columns import Options
from modelspec.tables import Table, column_key


@dataclass(frozen=True)
class Ground:
    """A model's final options, with their source and the frame in which expressions read them.

    Under `each`, the frame has a row for every option and item, and `owner` has each row's option.
    """

    source: Source
    options: Options
    frame: Frame
    owner: Ints | None = None

    def numbers(self, expr: syntax.Expr) -> Floats:
        """The expression's value for each option."""
        return self.source.numbers(expr, self.frame)


def task_options(source: Source) -> Frame:
    """The options of an allocation or a schedule, before `options where`. Sets the scope's roles."""
    scope = source.scope
    statement = source.one(syntax.TableStatement, "options")
    listed = _listed_options(source, source.table(statement)) if statement else None
    with source.problems.fatal():
        matrices = _attribute_matrices(source, listed is None or "agent" in listed.roles)
    present = [e for e in map(scope.entities.__getitem__, PLAN_ROLES) if len(e) or e.declared_at]
    if listed is None and scope.entities["task"] not in present:
        raise ModelError(
            "the model has no tasks; declare `tasks`, or give an `options` table",
            Location(source.file),
        )
    frame = every_combination(present, Location(source.file)) if listed is None else listed
    scope.roles = {role: entities for role, (entities, _) in frame.roles.items()}
    for entities in present:
        if entities.role not in frame.roles and statement is not None:
            raise ModelError(
                f"{entities.role}s are declared, but the options table has no `{entities.role}` column",
                statement.location,
            )
    for matrix in matrices:
        _warn_of_absent(source, matrix, "whose options are removed")
        frame = frame.take(indices(~np.isnan(matrix.values(frame))))
    return frame


def every_combination(entities: Sequence[Entities], at: Location | None) -> Frame:
    """The Cartesian product of the entities."""
    shape = [len(one) for one in entities]
    size = math.prod(shape)
    what = f"combinations of {' and '.join(one.role for one in entities)}"
    require_at_most(size, MAX_OPTIONS, what, at)
    codes = np.indices(shape, dtype=np.int64).reshape(len(shape), size)
    roles = {one.role: (one, codes[k]) for k, one in enumerate(entities)}
    return Frame(size, roles, np.arange(size))


def ground(source: Source, frame: Frame) -> Ground:
    """Apply `options where`, and fix the options."""
    kept = np.ones(frame.size, dtype=np.bool_)
    for condition in source.all(syntax.Setting, "options where"):
        with source.problems.collecting():
            rows, rest = narrowed(conjuncts(negation(source.scope.resolve(condition.value))), frame)
            kept[passing(rest, frame, rows[kept[rows]])] = False
    frame = frame if kept.all() else frame.take(indices(kept))
    columns = {role: entities.named(codes) for role, (entities, codes) in frame.roles.items()}
    return Ground(source, Options(frame.size, columns), frame)


def _listed_options(source: Source, table: Table) -> Frame:
    table.require("task")
    require_at_most(len(table), MAX_OPTIONS, "options", table.where())
    source.scope.option_table = table
    roles, key = {}, np.zeros(len(table), dtype=np.int64)
    valid = np.ones(len(table), dtype=np.bool_)
    for role in PLAN_ROLES:
        if (column := table.find(role)) is not None:
            entities, optional = source.scope.entities[role], role == "device"
            codes = entities.read(column, source.problems, introduce=True, optional=optional)
            valid &= (codes >= 0) | (column.empty & optional)
            roles[role] = (entities, codes)
            key = key * (len(entities) + 1) + codes + 1
    frame = Frame(len(table), roles, np.arange(len(table)), table)
    kept = indices(valid)
    for row, first in repeated_rows(key[kept]):
        source.problems.error(
            f"this option repeats row {table.where(int(kept[first])).line}; if it is another way "
            "to do the task, tell the two apart in a `device` column",
            table.where(int(kept[row])),
        )
    _warn_of_hidden_columns(source, table)
    return frame if valid.all() else frame.take(kept)


def _warn_of_hidden_columns(source: Source, table: Table) -> None:
    names = [param.name for param in source.all(syntax.Param)]
    for name in names + [matrix.name for matrix in source.all(syntax.MatrixStatement)]:
        if table.find(name.text) is not None:
            source.problems.warn(f"this hides the options' column `{name.text}`", name.location)


def _attribute_matrices(source: Source, has_agents: bool) -> list[AgentTaskMatrix]:
    """Make attributes of the matrices that are used by name alone, or named after a resource.

    Returns those of the first sort, whose empty cells remove options.
    """
    scope, bare = source.scope, source.names_read() if source.scope.matrices else set()
    agents, tasks = scope.entities["agent"], scope.entities["task"]
    resources = set(map(column_key, scope.entities["resource"].names))
    removing: list[AgentTaskMatrix] = []
    uses: list[AgentTaskMatrix] = []
    # The first to be read settles which labels are agents, so their order must not be the file's.
    ordered = sorted(scope.matrices.items(), key=lambda m: (m[1].corner_role is None, m[0]))
    for key, matrix in ordered:
        if has_agents and (key in bare or key in resources):
            attribute = AgentTaskMatrix(matrix, agents, tasks, source.problems)
            scope.define(key, ("agent", "task"), attribute.values)
            (removing if key in bare else uses).append(attribute)
    for attribute in uses:
        _warn_of_absent(source, attribute, "whose options use none")
    return removing


def _warn_of_absent(source: Source, matrix: AgentTaskMatrix, consequence: str) -> None:
    for role, places in zip(("agent", "task"), matrix.positions(), strict=True):
        absent = indices(places[:-1] < 0)
        if len(absent):
            name, more = source.scope.entities[role].names[absent[0]], len(absent) - 1
            source.problems.warn(
                f"matrix `{matrix.matrix.name}` lacks the {role} `{name}`"
                f"{f' and {more:,} more' if more else ''}, {consequence}",
                matrix.matrix.at,
            )
