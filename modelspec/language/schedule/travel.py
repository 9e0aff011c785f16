"""Evaluate `travel` once for each pair of a place and a goal that an agent could join."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, first_seen_codes, indices, split_by_group
from modelspec.errors import ModelError, quoted
from modelspec.language import syntax
from modelspec.language.evaluate import evaluate, numbers, require
from modelspec.language.nodes import Frame, Node
from modelspec.language.options import Ground
from modelspec.language.schedule.times import MAX_TIME, refuse_clock_time_as_length
from modelspec.limits import require_at_most
from modelspec.model.schedule.timing import Travel
from modelspec.tables import Column

MAX_TRIPS = 25_000_000

_TRIPS_AT_ONCE = 1_000_000


def read_travel(ground: Ground) -> Travel | None:
    statement = ground.source.one(syntax.Setting, "travel")
    if statement is not None:
        with ground.source.problems.collecting():
            return _travel(ground, statement)
    return None


def _travel(ground: Ground, statement: syntax.Setting) -> Travel:
    scope, frame = ground.source.scope, ground.frame
    if "agent" not in scope.roles:
        raise ModelError("`travel` needs agents, and the options have none", statement.location)
    tasks = scope.roles["task"]
    node = scope.with_role("previous", tasks).resolve(statement.value)
    refuse_clock_time_as_length(ground.source, node, "trip")
    leaves = list({leaf.identity: leaf for leaf in _leaves(node)}.values())
    behind = [leaf for leaf in leaves if "previous" in leaf.reads]
    every_task = Frame(len(tasks), {"previous": (tasks, np.arange(len(tasks)))})
    place, some_task = _classes(behind, every_task)
    goal, some_option = _classes([leaf for leaf in leaves if leaf not in behind], frame)
    shape = (len(some_task), len(some_option))
    require_at_most(shape[0] * shape[1], MAX_TRIPS, "different trips", statement.location)
    times, needed = np.zeros(shape), indices(_possible_trips(ground, place, goal, shape).ravel())
    for begin in range(0, len(needed), _TRIPS_AT_ONCE):
        rows, columns = np.divmod(needed[begin : begin + _TRIPS_AT_ONCE], shape[1])
        trips = frame.take(some_option[columns])
        trips = replace(trips, roles={"previous": (tasks, some_task[rows]), **trips.roles})
        times[rows, columns] = _trip_times(node, trips)
    return Travel(times, place, goal, _first_trips(ground, statement, behind))


def _leaves(node: Node) -> Iterator[Node]:
    if node.args:
        for arg in node.args:
            yield from _leaves(arg)
    elif node.reads:
        yield node


def _classes(leaves: list[Node], frame: Frame) -> tuple[Ints, Ints]:
    """Number the rows so that those which agree on every leaf share a number; and a row for each."""
    key = np.zeros(frame.size, dtype=np.int64)
    for leaf in leaves:
        names = evaluate(leaf, frame, lenient=True).names()
        key = first_seen_codes(key * (len(names.labels) + 1) + names.codes + 1)[0]
    return first_seen_codes(key)


def _possible_trips(ground: Ground, place: Ints, goal: Ints, shape: tuple[int, int]) -> Mask:
    """No agent goes from a task to the same task, or from one that it cannot do."""
    options, possible = ground.options, np.zeros(shape, dtype=np.bool_)
    for own in split_by_group(options.codes("agent"), len(options.entities("agent"))):
        tasks = options.codes("task")[own]
        places, only_from = _sole_tasks(place[tasks], tasks)
        goals, only_to = _sole_tasks(goal[own], tasks)
        possible[np.ix_(places, goals)] |= (only_from[:, None] != only_to) | (only_to < 0)
    return possible


def _sole_tasks(classes: Ints, tasks: Ints) -> tuple[Ints, Ints]:
    """The distinct classes, and the task of each, or -1 if it has several."""
    distinct, first, code = np.unique(classes, return_index=True, return_inverse=True)
    sole = tasks[first]
    sole[code[sole[code] != tasks]] = -1
    return distinct, sole


def _trip_times(node: Node, trips: Frame, lenient: bool = False) -> Floats:
    times = np.nan_to_num(numbers(node, trips, lenient))
    require(times >= 0, times, "a trip cannot take negative time", node, trips)
    require(times <= MAX_TIME, times, f"a time is at most {MAX_TIME:g}", node, trips)
    return times + 0.0


def _first_trips(ground: Ground, statement: syntax.Setting, behind: list[Node]) -> Floats:
    """`previous` stands for the agent, if the agents have all the columns that it reads."""
    source, frame = ground.source, ground.frame
    agents = source.scope.roles["agent"]
    columns = [leaf.subject.name for leaf in behind if isinstance(leaf.subject, Column)]
    lacking = [name for name in columns if agents.column(name) is None]
    if lacking and len(lacking) < len(columns):
        source.problems.warn(
            f"the agents have no {quoted(lacking)}, so they make no first trip", statement.location
        )
    if lacking or not behind:
        return np.zeros(frame.size)
    try:
        node = source.scope.with_role("previous", agents).resolve(statement.value)
    except ModelError:
        # It reads the tasks' key column by a name that the agents do not have.
        return np.zeros(frame.size)
    trips = replace(frame, roles={**frame.roles, "previous": frame.roles["agent"]})
    # A matrix between tasks may or may not have a row for each agent.
    times = _trip_times(node, trips, lenient=len(columns) < len(behind))
    if any(leaf.role == "previous" for leaf in _leaves(node)):
        # Where both are numbered, row 1 belongs to task 1 and says nothing of agent 1.
        tasks = source.scope.roles["task"].index
        is_namesake = np.array([tasks.find(name) >= 0 for name in agents.names], dtype=np.bool_)
        times[is_namesake[frame.codes("agent")]] = 0.0
    return times
