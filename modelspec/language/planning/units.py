"""The options of a planning model, and the limits that supplies put on them."""

from dataclasses import dataclass

import numpy as np

from modelspec.arrays import indices, offsets, owners
from modelspec.errors import Location, ModelError
from modelspec.language import syntax
from modelspec.language.entities import Entities
from modelspec.language.grouping import groups_of
from modelspec.language.nodes import Frame
from modelspec.language.options import Ground, ground
from modelspec.language.resources import Supplies, read_supplies
from modelspec.language.rules import upper_limit
from modelspec.language.source import Source
from modelspec.language.values import is_identifier
from modelspec.limits import MAX_OPTIONS, require_at_most
from modelspec.model.columns import Options
from modelspec.model.constraints import Limit
from modelspec.model.origin import Origin
from modelspec.model.planning import UNIT_ROLES
from modelspec.tables import Column, Table, table_from_python


@dataclass(frozen=True)
class Stock(Supplies):
    """The resources and then the tasks, as one list of resources."""

    first_task: int


def read_stock(source: Source) -> Stock:
    supplies, tasks = read_supplies(source), source.scope.entities["task"]
    stated, count = supplies.resources, len(supplies.resources)
    for task, name in enumerate(tasks.index.names):
        if name in stated.index:
            raise ModelError(f"`{name}` is both a task and a resource", tasks.where(task))
    resources = stated
    if len(tasks):
        at = stated.declared_at or tasks.declared_at
        resources = Entities("resource", at, [*stated.names, *tasks.names])
        if count:
            resources.table = _joined_table(stated, tasks)
        elif not _mentions(source, "task") or _mentions(source, "resource", as_owner=True):
            resources.table, resources.key_column = tasks.table, tasks.key_column
    supply = np.concatenate([supplies.supply, np.ones(len(tasks))])
    return Stock(resources, supply, np.pad(supplies.held, (0, len(tasks))), count)


def _mentions(source: Source, role: str, as_owner: bool = False) -> bool:
    expressions = syntax.expressions_in(tuple(source.statements))
    return any(expr.owner == role or (expr.is_word(role) and not as_owner) for expr in expressions)


def _joined_table(resources: Entities, tasks: Entities) -> Table:
    """The attributes of both, so that `resource.weight` can be read for any unit."""
    columns: dict[str, list[object]] = {"name": [*resources.names, *tasks.names]}
    size = len(resources) + len(tasks)
    for entities, first in ((resources, 0), (tasks, len(resources))):
        for column in entities.table.columns if entities.table is not None else ():
            if column is not entities.key_column and column.key != "name":
                cells = columns.setdefault(column.key, [None] * size)
                cells[first : first + len(entities)] = _cells(column)
    for key, value in (("supply", 1), ("kind", "consumed")):
        if key in columns:
            columns[key][len(resources) :] = [value] * len(tasks)
    return table_from_python("the resources and tasks", columns)


def _cells(column: Column) -> list[object]:
    both = zip(column.texts(), column.parsed()[0].tolist(), strict=True)
    return [
        name if np.isnan(number) or is_identifier(name or "") else number for name, number in both
    ]


def ground_units(source: Source, stock: Stock, horizon: int, at: Location) -> Ground:
    """The options: each agent's unit of each resource, at each step unless the resource is held.

    It sets the scope's roles. Expressions may read `task`, although it is no part of a unit's name.
    """
    agents, steps = source.scope.entities["agent"], Entities("step", at, map(str, range(horizon)))
    count = len(agents) * len(stock.held) * horizon
    require_at_most(count, MAX_OPTIONS, "combinations of agent, resource and step", at)
    first = offsets(np.where(stock.held, 1, horizon))
    resource = owners(first)
    step = np.where(stock.held[resource], -1, np.arange(len(resource)) - first[resource])
    roles = {
        "agent": (agents, np.repeat(np.arange(len(agents)), len(resource))),
        "resource": (stock.resources, np.tile(resource, len(agents))),
        "step": (steps, np.tile(step, len(agents))),
    }
    if len(tasks := source.scope.entities["task"]) and _mentions(source, "task"):
        roles["task"] = (tasks, np.maximum(roles["resource"][1] - stock.first_task, -1))
    source.scope.roles = {role: entities for role, (entities, _) in roles.items()}
    size = len(agents) * len(resource)
    grounded = ground(source, Frame(size, roles, np.arange(size)))
    columns = {role: grounded.options.columns[role] for role in UNIT_ROLES}
    return Ground(source, Options(len(grounded.options), columns), grounded.frame)


def supply_limits(grounded: Ground, stock: Stock) -> list[Limit]:
    """One limit for the resources that have a supply, and one for the tasks."""
    options, entities, limits = grounded.options, grounded.source.scope.entities, []
    is_task = np.arange(len(stock.supply)) >= stock.first_task
    for role, text, marked in (
        ("resource", "supply", ~is_task & np.isfinite(stock.supply)),
        ("task", "each task at most once", is_task),
    ):
        limited, declared = indices(marked), entities[role].declared_at
        if len(limited) and declared is not None:
            origin = Origin(declared.line, None, text, implicit=role == "task")
            groups = groups_of(options, "resource", limited)
            limits.append(upper_limit(origin, options, groups, stock.supply[limited]))
    return limits
