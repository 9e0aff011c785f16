"""Ground the statements that name tasks: precedences, `together`, `apart` and `combines`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise, product

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, distinct, repeated_rows
from modelspec.errors import Location, ModelError, Problems
from modelspec.language import syntax
from modelspec.language.clock import as_lengths
from modelspec.language.entities import Entities
from modelspec.language.grouping import crossed, groups_of
from modelspec.language.options import Ground
from modelspec.language.rules import Grounded, ground_distinct, upper_limit
from modelspec.language.source import Source, origin_of
from modelspec.limits import MAX_ALL_PRECEDENCES, MAX_PRECEDENCES, require_at_most
from modelspec.model.columns import Groups, groups_by_role
from modelspec.model.constraints import Constraint, Independence, Needs
from modelspec.model.digest import digest, row_ids
from modelspec.model.matroids import ListedSets
from modelspec.model.origin import Origin


@dataclass(frozen=True)
class Precedences:
    """The precedences of one statement, between entities."""

    statement: syntax.Statement
    before: Ints
    after: Ints
    lag: Floats
    within: Floats


def read_precedences(source: Source, nodes: Entities, timed: bool = False) -> list[Precedences]:
    """Every `before` and `precedences` statement, over these entities. A cycle is an error.

    A table's maximum lags are read only if the model is `timed`.
    """
    found, total = [], 0
    for chain in source.all(syntax.PrecedenceChain):
        count = sum(len(one) * len(other) for one, other in pairwise(chain.stages))
        require_at_most(count, MAX_PRECEDENCES, "precedences", chain.location)
        total += count
        require_at_most(total, MAX_ALL_PRECEDENCES, "precedences in all", chain.location)
    for statement in source.all(syntax.Statement, "before", "precedences"):
        with source.problems.collecting():
            if isinstance(statement, syntax.PrecedenceChain):
                found.append(_chain_arcs(source, statement, nodes))
            elif isinstance(statement, syntax.TableStatement):
                found.append(_table_arcs(source, statement, nodes, timed))
    with source.problems.collecting():
        _refuse_cycle(found, nodes)
    return found


def _chain_arcs(source: Source, chain: syntax.PrecedenceChain, nodes: Entities) -> Precedences:
    found = iter(nodes.find_all([word for stage in chain.stages for word in stage]))
    stages = [[next(found) for _ in stage] for stage in chain.stages]
    pairs = [pair for one, other in pairwise(stages) for pair in product(one, other)]
    before, after = np.array(pairs).T
    within = np.inf if chain.within is None else source.constant(chain.within)
    return Precedences(chain, before, after, np.zeros(len(before)), np.full(len(before), within))


def _table_arcs(
    source: Source, statement: syntax.TableStatement, nodes: Entities, timed: bool
) -> Precedences:
    table, problems = source.table(statement), Problems()
    before, after = (nodes.read(table.require(name), problems) for name in ("before", "after"))
    problems.raise_errors()
    column = table.find("lag")
    within = np.full(len(table), np.inf)
    with as_lengths():
        lag = np.zeros(len(table)) if column is None else np.nan_to_num(column.numbers())
        for column in map(table.find, ("within", "max_lag")) if timed else ():
            within = within if column is None else np.fmin(within, column.numbers())
    return Precedences(statement, before, after, lag, within)


def _refuse_cycle(found: Sequence[Precedences], nodes: Entities) -> None:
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


def renumbered_arcs(before: Ints, after: Ints) -> tuple[Ints, Ints, Ints]:
    """The nodes that the arcs touch, and the ends of each distinct arc as positions among them."""
    nodes = distinct(np.append(before, after))
    arcs = distinct(nodes.searchsorted(before) * len(nodes) + nodes.searchsorted(after))
    return nodes, *np.divmod(arcs, max(1, len(nodes)))


def precedence_constraint(ground: Ground, origin: Origin, before: Ints, after: Ints) -> Needs:
    """The constraint that a later task is chosen only if the earlier one is."""
    options = ground.options
    tasks, needed, needer = renumbered_arcs(before, after)
    groups = groups_of(options, "task", tasks)
    return Needs(origin=origin, options=options, groups=groups, needer=needer, needed=needed)


def _task_role(ground: Ground) -> str:
    """The role that holds the tasks. In planning they are resources, whose units are the options."""
    return "task" if "task" in ground.options.columns else "resource"


def listed_tasks(ground: Ground, statement: syntax.TaskSet) -> Ints:
    """The tasks of `together` or `apart`. One that is listed twice is an error."""
    tasks = np.array(ground.source.scope.roles[_task_role(ground)].find_all(statement.names))
    if repeats := repeated_rows(tasks):
        word = statement.names[repeats[0][0]]
        raise ModelError(f"`{word.text}` is listed twice", word.location)
    return tasks


def ground_together(ground: Ground, statement: syntax.TaskSet) -> Iterator[Grounded]:
    """The constraint that an agent takes all the tasks or none: round a ring, each needs the next."""
    options, tasks = ground.options, listed_tasks(ground, statement)
    tasks, count = np.array(sorted(tasks, key=options.entities("task").__getitem__)), len(tasks)
    members = options.columns["task"].rows_with(tasks)
    groups = crossed(groups_by_role(options, ["agent"], members), options, "task", tasks)
    cells = np.arange(len(groups))
    following = cells - cells % count + (cells + 1) % count
    yield Grounded(
        Needs(
            origin=origin_of(statement),
            options=options,
            groups=groups,
            needer=cells,
            needed=following,
        )
    )


def ground_apart(ground: Ground, statement: syntax.TaskSet) -> Iterator[Grounded]:
    """Made soft, this is `at most 1 distinct task per agent` among the named tasks."""
    if statement.price is None:
        return iter([Grounded(_hard_apart(ground, statement))])
    role, at = _task_role(ground), statement.location
    names = (ground.options.entities(role)[task] for task in listed_tasks(ground, statement))
    task, agent = (syntax.Expr("word", at, text=name) for name in (role, "agent"))
    listed = syntax.Expr("list", at, tuple(syntax.Expr("string", at, text=name) for name in names))
    rule = syntax.Rule(
        **{field.name: getattr(statement, field.name) for field in fields(syntax.Statement)},
        args=(task,),
        comparison="<=",
        limit=syntax.Expr("number", at, text="1"),
        keys=(agent,) * ("agent" in ground.options.columns),
        where=syntax.Expr("in", at, (task, listed)),
    )
    return ground_distinct(ground, rule)


def _hard_apart(ground: Ground, statement: syntax.TaskSet) -> Constraint:
    """The constraint that each agent takes at most one of the tasks."""
    options, role, tasks = ground.options, _task_role(ground), listed_tasks(ground, statement)
    members = options.columns[role].rows_with(tasks)
    agents = groups_by_role(options, ["agent"], members)
    pairs = agents.group * len(options.entities(role)) + options.codes(role)[members]
    if len(distinct(pairs)) == len(members):
        return replace(upper_limit(origin_of(statement), options, agents), has_number=False)
    # An agent may do one of the tasks in several ways at once, so a count would be too strict.
    own = (members[positions] for positions in agents.positions)
    families = [[mine[options.codes(role)[mine] == task] for task in tasks] for mine in own]
    return _listed(ground, statement, agents, families, "has two tasks that must be apart")


def ground_combines(ground: Ground, statement: syntax.Combines) -> Iterator[Grounded]:
    """The constraint that each of the agents takes only tasks that share a listed set."""
    entities, options = ground.source.scope.entities, ground.options
    named = entities["agent"].find_all(statement.agents)
    agents = groups_by_role(options, ["agent"], options.columns["agent"].rows_with(named))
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
    flaw = "lies in none of the listed sets"
    yield Grounded(_listed(ground, statement, agents, families, flaw, statement.at_a_time))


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
    statement: syntax.Statement,
    agents: Groups,
    families: list[list[Ints]],
    flaw: str,
    at_a_time: bool = False,
) -> Independence:
    """The constraint that each agent's options lie within one set of its family."""
    options = ground.options
    lists = [[listed.tolist() for listed in family] for family in families]
    system = ListedSets(len(options), agents.members, agents.group, lists)
    # The `rows_digest` of each set, with every option hashed only once.
    hash_of = system.by_element(row_ids(options.ids[agents.members]).tolist()).__getitem__
    sets = sorted(sum(map(hash_of, s)) % 2**64 for family in system.families for s in family)
    return Independence(
        origin=origin_of(statement),
        options=options,
        groups=agents,
        at_a_time=at_a_time,
        family=system,
        data=digest("listed", sets),
        flaw=flaw,
    )
