"""Ground the statements that name tasks: precedences, `together`, `apart` and `combines`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise, product

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices
from modelspec.errors import Location, ModelError, Problems
from modelspec.language import syntax
from modelspec.language.entities import Entities
from modelspec.language.options import Ground
from modelspec.language.source import Source, origin_of
from modelspec.limits import MAX_PRECEDENCES, require_at_most
from modelspec.model.columns import Groups, Names, groups_by_role
from modelspec.model.constraints import Constraint, Independence, Limit, Needs, Origin
from modelspec.model.digest import digest, rows_digest
from modelspec.model.matroids import ListedSets


@dataclass(frozen=True)
class Arcs:
    """The precedences of one statement, between entities."""

    statement: syntax.Statement
    before: Ints
    after: Ints
    lag: Floats


def read_precedences(source: Source, nodes: Entities) -> list[Arcs]:
    """Every `before` and `precedences` statement, over these entities. A cycle is an error."""
    found = []
    for statement in source.all(syntax.Statement, "before", "precedences"):
        with source.problems.collecting():
            if isinstance(statement, syntax.Chain):
                found.append(_chain_arcs(statement, nodes))
            elif isinstance(statement, syntax.TableStatement):
                found.append(_table_arcs(source, statement, nodes))
    with source.problems.collecting():
        _refuse_cycle(found, nodes)
    return found


def _chain_arcs(chain: syntax.Chain, nodes: Entities) -> Arcs:
    found = iter(nodes.find_all([word for stage in chain.stages for word in stage]))
    stages = [[next(found) for _ in stage] for stage in chain.stages]
    count = sum(len(one) * len(other) for one, other in pairwise(stages))
    require_at_most(count, MAX_PRECEDENCES, "precedences", chain.location)
    before, after = np.array(
        [pair for one, other in pairwise(stages) for pair in product(one, other)]
    ).T
    return Arcs(chain, before, after, np.zeros(len(before)))


def _table_arcs(source: Source, statement: syntax.TableStatement, nodes: Entities) -> Arcs:
    table, problems = source.table(statement), Problems()
    before, after = (nodes.read(table.require(name), problems) for name in ("before", "after"))
    problems.raise_errors()
    column = table.find("lag")
    lag = np.zeros(len(table)) if column is None else np.nan_to_num(column.numbers())
    return Arcs(statement, before, after, lag)


def _refuse_cycle(found: Sequence[Arcs], nodes: Entities) -> None:
    sorter: TopologicalSorter[int] = TopologicalSorter()
    stated: dict[tuple[int, int], Location] = {}
    for arcs in found:
        for before, after in zip(arcs.before.tolist(), arcs.after.tolist(), strict=True):
            sorter.add(after, before)
            stated[before, after] = arcs.statement.location
    try:
        sorter.prepare()
    except CycleError as error:
        cycle: list[int] = error.args[1]
        last = max((stated[arc] for arc in pairwise(cycle)), key=lambda at: at.line or 0)
        shown = " before ".join(nodes.index.names[node] for node in cycle)
        raise ModelError(f"the precedences form a cycle: {shown}", last) from None


def precedence_constraint(ground: Ground, origin: Origin, before: Ints, after: Ints) -> Needs:
    """A later task is chosen only if the earlier one is."""
    options = ground.options
    arcs = np.unique(np.column_stack([before, after]), axis=0)
    tasks, ends = np.unique(arcs, return_inverse=True)
    ends = ends.reshape(arcs.shape)
    members = indices(np.isin(options.codes("task"), tasks))
    group = np.searchsorted(tasks, options.codes("task")[members])
    groups = Groups(len(tasks), {"task": Names(tasks, options.entities("task"))}, members, group)
    return Needs(
        origin=origin, options=options, groups=groups, needer=ends[:, 1], needed=ends[:, 0]
    )


def _task_role(ground: Ground) -> str:
    """In planning, the options are units of resources, and a task is a resource."""
    return "task" if "task" in ground.options.columns else "resource"


def ground_task_set(ground: Ground, statement: syntax.TaskSet) -> Constraint:
    tasks = ground.source.scope.roles[_task_role(ground)].find_all(statement.names)
    for position, task in enumerate(tasks):
        if task in tasks[:position]:
            word = statement.names[position]
            raise ModelError(f"`{word.text}` is listed twice", word.location)
    build = _together if statement.keyword == "together" else _apart
    return build(ground, origin_of(statement), np.array(tasks))


def _together(ground: Ground, origin: Origin, tasks: Ints) -> Needs:
    """Each task needs the next, round a ring, for each agent."""
    options, count = ground.options, len(tasks)
    tasks = np.array(sorted(tasks, key=options.entities("task").__getitem__))
    place = np.full(len(options.entities("task")), -1, dtype=np.int64)
    place[tasks] = np.arange(count)
    members = indices(place[options.codes("task")] >= 0)
    agents = groups_by_role(options, ["agent"], members)
    cells = np.arange(len(agents) * count)
    columns = {role: names.take(cells // count) for role, names in agents.columns.items()}
    columns["task"] = Names(tasks[cells % count], options.entities("task"))
    groups = Groups(
        len(cells), columns, members, agents.group * count + place[options.codes("task")[members]]
    )
    following = cells - cells % count + (cells + 1) % count
    return Needs(origin=origin, options=options, groups=groups, needer=cells, needed=following)


def _apart(ground: Ground, origin: Origin, tasks: Ints) -> Constraint:
    options, role = ground.options, _task_role(ground)
    members = indices(np.isin(options.codes(role), tasks))
    agents = groups_by_role(options, ["agent"], members)
    if len(groups_by_role(options, ["agent", role], members)) == len(members):
        limits = np.ones(len(agents))
        return Limit(
            origin=origin,
            options=options,
            groups=agents,
            amounts=np.ones(len(members)),
            lower=-np.inf * limits,
            upper=limits,
        )
    # An agent may do one of the tasks in several ways at once, so a count would be too strict.
    own = (members[positions] for positions in agents.positions)
    families = [[mine[options.codes(role)[mine] == task] for task in tasks] for mine in own]
    return _listed(ground, origin, agents, families, "has two tasks that must be apart", False)


def ground_combines(ground: Ground, statement: syntax.Combines) -> Constraint:
    entities, options = ground.source.scope.entities, ground.options
    named = entities["agent"].find_all(statement.agents)
    agents = groups_by_role(options, ["agent"], indices(np.isin(options.codes("agent"), named)))
    problems = Problems()
    families: list[list[Ints]] = [[] for _ in range(len(agents))]
    for listed in statement.sets:
        inside = np.zeros(len(agents.members), dtype=np.bool_)
        for device, task in listed:
            with problems.collecting():
                inside |= _item_members(ground, agents.members, device, task)
        for family, positions in zip(families, agents.positions, strict=True):
            family.append(agents.members[positions[inside[positions]]])
    problems.raise_errors()
    return _listed(
        ground,
        origin_of(statement),
        agents,
        families,
        "lies in none of the listed sets",
        statement.at_a_time,
    )


def _item_members(
    ground: Ground, members: Ints, device: syntax.Word | None, task: syntax.Word
) -> Mask:
    scope, options = ground.source.scope, ground.options
    role = _task_role(ground)
    matches: Mask = options.codes(role)[members] == scope.roles[role].find(task)
    if device is not None:
        matches &= options.codes("device")[members] == scope.entities["device"].find(device)
    if not matches.any():
        item = f"{device.text}:{task.text}" if device else task.text
        ground.source.problems.warn(f"this agent has no option `{item}`", (device or task).location)
    return matches


def _listed(
    ground: Ground,
    origin: Origin,
    agents: Groups,
    families: list[list[Ints]],
    flaw: str,
    at_a_time: bool,
) -> Independence:
    options = ground.options
    system = ListedSets(
        agents.spread(len(options)), [[s.tolist() for s in family] for family in families]
    )
    sets = sorted(rows_digest(options.ids[list(s)]) for family in system.families for s in family)
    return Independence(
        origin=origin,
        options=options,
        groups=agents,
        at_a_time=at_a_time,
        family=system,
        data=digest("listed", sets),
        flaw=flaw,
    )
