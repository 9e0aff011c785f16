"""Evaluate `travel`, or another quantity on trips, once for each place and goal that an agent could join."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, first_seen_codes, indices, split_by_group
from modelspec.errors import Location, ModelError, quoted
from modelspec.language import syntax
from modelspec.language.evaluate import evaluate, numbers, require
from modelspec.language.nodes import Frame, Node
from modelspec.language.options import Ground
from modelspec.language.schedule.times import refuse_clock_time_as_length
from modelspec.language.values import Text, Value, some_cells
from modelspec.limits import MAX_TIME, require_at_most
from modelspec.model.columns import Names
from modelspec.model.schedule.timing import Travel
from modelspec.tables import Column

MAX_TRIPS = 25_000_000

_TRIPS_AT_ONCE = 1_000_000


class Trips:
    """A model's tables of trips. `first_use` is where one was first asked for."""

    def __init__(self, ground: Ground) -> None:
        self._ground, source = ground, ground.source
        self.statement = source.one(syntax.Setting, "travel")
        self.homecoming = source.one(syntax.Return)
        self.first_use: Location | None = None
        self._tables: dict[int, Travel] = {}

    @cached_property
    def travel(self) -> Travel | None:
        if self.statement is not None:
            with self._ground.source.problems.collecting():
                return self._table(self.statement.value, self.statement.location, is_time=True)
        return None

    def of(self, expr: syntax.Expr) -> Travel:
        """The table that `travel` or `trip(E)` stands for."""
        if not expr.is_call("trip"):
            if self.statement is None:
                why = "the model has no `travel` statement; for another quantity, write `trip(E)`"
                raise ModelError(why, expr.location)
            # Its own errors have been reported.
            count = len(self._ground.options.entities("task"))
            return self.travel or Travel.instant(count, len(self._ground.options))
        if len(expr.args) != 1 or expr.keys or expr.where:
            raise ModelError("`trip` takes one argument, and no `per` or `where`", expr.location)
        return self._table(expr.args[0], expr.location, is_time=False)

    def return_by(self) -> Floats | None:
        """When each agent must be back, if they return. Call it after all the tables are made."""
        source, statement = self._ground.source, self.homecoming
        if statement is None:
            return None
        if self.first_use is None and self.statement is None:
            why = "`return` needs trips; add `travel`, or a sum of `trip(...)`"
            raise ModelError(why, statement.location)
        if statement.by is None or "agent" not in source.scope.roles:
            return np.full(len(source.scope.entities["agent"]), np.inf)
        latest = source.numbers(statement.by, source.entity_frame("agent"))
        return np.where(latest > MAX_TIME, np.inf, latest)

    def _table(self, expr: syntax.Expr, at: Location, is_time: bool) -> Travel:
        scope, name = self._ground.source.scope, "travel" if is_time else "trip"
        if "agent" not in scope.roles:
            raise ModelError(f"`{name}` needs agents, and the options have none", at)
        node = scope.with_role("previous", scope.roles["task"]).resolve(expr)
        if is_time:
            refuse_clock_time_as_length(self._ground.source, node, "trip")
        elif "previous" not in node.reads:
            why = "this does not read `previous`; a quantity of the task itself needs no `trip`"
            raise ModelError(why, at)
        self.first_use = self.first_use or at
        if node.identity not in self._tables:
            reader = _TripReader(self._ground, expr, node, at, is_time)
            self._tables[node.identity] = reader.table(self.homecoming)
        return self._tables[node.identity]


class _TripReader:
    """One expression on trips. `behind` are its leaves that read the task before."""

    def __init__(
        self, ground: Ground, expr: syntax.Expr, node: Node, at: Location, is_time: bool
    ) -> None:
        self._ground, self._expr, self._node = ground, expr, node
        self._at, self._is_time = at, is_time
        self._leaves = list({leaf.identity: leaf for leaf in _leaves(node)}.values())
        self._behind = [leaf for leaf in self._leaves if "previous" in leaf.reads]

    def table(self, homecoming: syntax.Return | None) -> Travel:
        frame, tasks = self._ground.frame, self._ground.source.scope.roles["task"]
        every_task = Frame(len(tasks), {"previous": (tasks, np.arange(len(tasks)))})
        place, some_task = _classes(self._behind, every_task)
        ahead = [leaf for leaf in self._leaves if leaf not in self._behind]
        goal, some_option = _classes(ahead, frame)
        shape = (len(some_task), len(some_option))
        require_at_most(shape[0] * shape[1], MAX_TRIPS, "different trips", self._at)
        times = np.zeros(shape)
        needed = indices(_possible_trips(self._ground, place, goal, shape))
        for begin in range(0, len(needed), _TRIPS_AT_ONCE):
            rows, columns = np.divmod(needed[begin : begin + _TRIPS_AT_ONCE], shape[1])
            trips = frame.take(some_option[columns])
            trips = replace(trips, roles={"previous": (tasks, some_task[rows]), **trips.roles})
            times[rows, columns] = self._values(self._node, trips)
        first = self._first_trips()
        last = None if homecoming is None else self._last_trips(first, homecoming.location)
        return Travel(times, place, goal, np.nan_to_num(first), last)

    def _values(self, node: Node, trips: Frame, lenient: bool = False) -> Floats:
        values = numbers(node, trips, lenient)
        if self._is_time:
            require(~(values < 0), values, "a trip cannot take negative time", node, trips)
            require(~(values > MAX_TIME), values, f"a time is at most {MAX_TIME:g}", node, trips)
        return values + 0.0

    def _first_trips(self) -> Floats:
        """`previous` stands for the agent, if the agents have all the columns that it reads; else NaN."""
        source, frame, behind = self._ground.source, self._ground.frame, self._behind
        agents, none = source.scope.roles["agent"], np.full(frame.size, np.nan)
        columns = [leaf.subject.name for leaf in behind if isinstance(leaf.subject, Column)]
        lacking = [name for name in columns if agents.column(name) is None]
        if lacking and len(lacking) < len(columns):
            why = f"the agents have no {quoted(lacking)}, so they make no first trip"
            source.problems.warn(why, self._at)
        if lacking or not behind:
            return none
        try:
            node = source.scope.with_role("previous", agents).resolve(self._expr)
        except ModelError:
            # It reads the tasks' key column by a name that the agents do not have.
            return none
        trips = replace(frame, roles={**frame.roles, "previous": frame.roles["agent"]})
        # A matrix between tasks may or may not have a row for each agent.
        times = self._values(node, trips, lenient=len(columns) < len(behind))
        if any(leaf.role == "previous" for leaf in _leaves(node)):
            # Where both are numbered, row 1 belongs to task 1 and says nothing of agent 1.
            tasks = source.scope.roles["task"].index
            is_namesake = np.array([tasks.find(name) >= 0 for name in agents.names], dtype=np.bool_)
            times[is_namesake[frame.codes("agent")]] = np.nan
        return times

    def _last_trips(self, first: Floats, at: Location) -> Floats:
        """The first trips mirrored, for the agents that make any: `task` stands for the agent."""
        frame = self._ground.frame
        (agents, agent), last = frame.roles["agent"], np.zeros(frame.size)
        sets_out = np.isin(agent, agent[~np.isnan(first)])
        if self._is_time and not sets_out.all():
            raise ModelError(
                f"`{agents.names[agent[sets_out.argmin()]]}` makes no first trip, so it has nowhere to "
                "return to; give the agents the columns that `travel` reads of `previous`, or rows "
                "in its matrix",
                at,
            )
        if len(own := indices(sets_out)):
            trips = frame.take(own)
            mirrored = (leaf for leaf in self._leaves if "task" in leaf.reads)
            known = {leaf.identity: self._of_agent(leaf, trips) for leaf in mirrored}
            roles = {"previous": trips.roles["task"], **trips.roles}
            last[own] = self._values(self._node, replace(trips, roles=roles, known=known))
        return last

    def _of_agent(self, leaf: Node, trips: Frame) -> Value:
        (agents, agent), scope = trips.roles["agent"], self._ground.source.scope
        if leaf.role == "task":
            return Text(Names(agent, agents.names), agents.index)
        column = agents.column(leaf.subject.name) if isinstance(leaf.subject, Column) else None
        if column is None:
            why = f"on the last trip `{leaf.text}` is read of the agent, and the agents lack it"
            raise ModelError(why, leaf.location)
        for row in np.unique(agent[column.empty[agent]])[:1].tolist():
            raise ModelError("this cell is empty, and the last trip reads it", column.where(row))
        return some_cells(column, agent, scope.spelled)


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
    options, possible, seen = ground.options, np.zeros(shape, dtype=np.bool_), set[bytes]()
    for own in split_by_group(options.codes("agent"), len(options.entities("agent"))):
        tasks = options.codes("task")[own]
        if (key := tasks.tobytes() + goal[own].tobytes()) not in seen:
            seen.add(key)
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
