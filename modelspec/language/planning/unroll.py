"""From the tables of actions and transitions to the graph of what each agent can reach."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices, members, offsets, owners, ranges, totals
from modelspec.errors import Location
from modelspec.limits import require_at_most
from modelspec.model.columns import Names
from modelspec.model.planning.graph import DecisionGraph

MAX_ARCS = 60_000_000
EVERY_STEP = -1


class ByStep:
    """Finds the rows of a table that have a key, either for one step or for every step."""

    def __init__(self, key: Ints, step: Ints) -> None:
        self._width = int(step.max(initial=0)) + 3
        coded = key * self._width + step + 1
        self._order = np.argsort(coded, kind="stable")
        self._codes, first = np.unique(coded[self._order], return_index=True)
        self._first = np.append(first, [len(coded)] * 2)
        self._steps = set(np.unique(step).tolist())

    def runs(self, keys: Ints, step: int) -> tuple[Ints, Ints]:
        """For each key, where its rows begin and how many there are."""
        if step not in self._steps:
            return np.zeros(len(keys), dtype=np.int64), np.zeros(len(keys), dtype=np.int64)
        wanted = keys * self._width + step + 1
        at = np.minimum(np.searchsorted(self._codes, wanted), len(self._codes) - 1)
        counts = (self._first[at + 1] - self._first[at]) * (self._codes[at] == wanted)
        return self._first[at], counts

    def rows(self, begin: Ints, count: Ints) -> Ints:
        return self._order[ranges(begin, count)]


@dataclass(frozen=True)
class Actions:
    """A row an action. A `place` is a state of one process, and a `move` an action in a place."""

    place: Ints
    move: Ints
    step: Ints
    name: Names
    reward: Floats
    first_need: Ints
    need: Ints

    @cached_property
    def _index(self) -> tuple[ByStep, ByStep]:
        return ByStep(self.place, self.step), ByStep(self.move, self.step)

    def at(self, places: Ints, step: int, where: Location | None = None) -> tuple[Ints, Ints]:
        """The rows in force at this step, each with the position of its place among `places`."""
        by_place, by_move = self._index
        runs = [by_place.runs(places, when) for when in (EVERY_STEP, step)]
        require_at_most(sum(count.sum() for _, count in runs), MAX_ARCS, "choices in a step", where)
        general, special = (by_place.rows(*run) for run in runs)
        standing = by_move.runs(self.move[general], step)[1] == 0
        of_general, of_special = (owners(offsets(count)) for _, count in runs)
        return np.append(general[standing], special), np.append(of_general[standing], of_special)


@dataclass(frozen=True)
class Transitions:
    """A row an outcome: the chance that a move at a step leads to a place."""

    move: Ints
    step: Ints
    place: Ints
    probability: Floats


@dataclass(frozen=True)
class Starts:
    """A row a start: the chance that an agent begins in a place."""

    agent: Ints
    place: Ints
    probability: Floats


@dataclass(frozen=True)
class Processes:
    """The agents' MDPs. `state` names each place, and `endings` are the states without actions."""

    state: Names
    actions: Actions
    transitions: Transitions
    starts: Starts
    endings: tuple[str, ...]


class Unroller:
    """Builds the graph a step at a time. `unit[agent, resource, step]` serves there, or is -1."""

    def __init__(self, processes: Processes, unit: Ints, where: Location) -> None:
        self._processes, self._unit, self._where = processes, unit, where
        self._agents, _, self._horizon = unit.shape
        self._places = max(1, len(processes.state.codes))
        self._by_move = ByStep(processes.transitions.move, processes.transitions.step)
        self._parts: defaultdict[str, list[Ints | Floats]] = defaultdict(list)
        self._size = self._node_count = 0

    def unroll(self) -> tuple[DecisionGraph, Names, Names]:
        """The graph, each node's state and each choice's action."""
        starts = self._processes.starts
        arrivals, chance = starts.agent * self._places + starts.place, starts.probability
        source, sources = np.zeros(len(arrivals), dtype=np.int64), 0
        for step in range(self._horizon):
            node, agent, rows = self._add_nodes(arrivals, step)
            alive = node >= 0
            if step:
                outcomes = np.bincount(source[alive], minlength=sources)
                self._add(outcomes=outcomes, target=node[alive], probability=chance[alive])
            else:
                start = totals(node[alive], chance[alive], self._node_count)
            sources = len(rows)
            if step + 1 < self._horizon:
                source, arrivals, chance = self._outcomes(agent, rows, step)
        self._add(outcomes=np.zeros(sources, dtype=np.int64))
        return self._finish(start)

    def _add(self, **parts: Ints | Floats) -> None:
        for name, part in parts.items():
            self._parts[name].append(part)

    def _count(self, more: int) -> None:
        self._size += more
        require_at_most(
            self._size, MAX_ARCS, "reachable choices and outcomes, or more", self._where
        )

    def _add_nodes(self, arrivals: Ints, step: int) -> tuple[Ints, Ints, Ints]:
        """Returns each arrival's node (-1 if the run ends), and each choice's agent and row."""
        actions = self._processes.actions
        keys, arrival_key = np.unique(arrivals, return_inverse=True)
        agent, place = np.divmod(keys, self._places)
        rows, key = actions.at(place, step, self._where)
        self._count(len(rows))
        possible = self._have_units(agent[key], rows, step)
        rows, key = rows[possible], key[possible]
        order = np.lexsort([rows, actions.first_need[rows + 1] - actions.first_need[rows], key])
        rows, key = rows[order], key[order]
        choices = np.bincount(key, minlength=len(keys))
        live = indices(choices)
        node = np.full(len(keys), -1, dtype=np.int64)
        node[live] = self._node_count + np.arange(len(live))
        self._node_count += len(live)
        units, first_need = self._units(agent[key], rows, step)
        self._count(len(units))
        self._add(
            nodes=np.bincount(agent[live], minlength=self._agents),
            place=place[live],
            choices=choices[live],
            row=rows,
            needs=np.diff(first_need),
            need=units,
        )
        return node[arrival_key], agent[key], rows

    def _units(self, agent: Ints, rows: Ints, step: int) -> tuple[Ints, Ints]:
        actions = self._processes.actions
        needs, first = members(actions.first_need, rows)
        return self._unit[agent[owners(first)], actions.need[needs], step], first

    def _have_units(self, agent: Ints, rows: Ints, step: int) -> Mask:
        units, first = self._units(agent, rows, step)
        return np.asarray(totals(owners(first), units < 0, len(rows)) == 0)

    def _outcomes(self, agent: Ints, rows: Ints, step: int) -> tuple[Ints, Ints, Floats]:
        moves, transitions = self._processes.actions.move[rows], self._processes.transitions
        general, special = (self._by_move.runs(moves, when) for when in (EVERY_STEP, step))
        begin, count = np.where(special[1] > 0, special, general)
        self._count(int(count.sum()))
        found, source = self._by_move.rows(begin, count), owners(offsets(count))
        arrivals = agent[source] * self._places + transitions.place[found]
        return source, arrivals, transitions.probability[found]

    def _finish(self, start: Floats) -> tuple[DecisionGraph, Names, Names]:
        def whole(name: str) -> Ints:
            return np.concatenate([np.zeros(0, dtype=np.int64), *self._parts.pop(name, [])])

        actions, rows = self._processes.actions, whole("row")
        graph = DecisionGraph(
            self._agents,
            self._horizon,
            offsets(whole("nodes")),
            np.pad(start, (0, self._node_count - len(start))),
            offsets(whole("choices")),
            actions.reward[rows],
            offsets(whole("needs")),
            whole("need"),
            offsets(whole("outcomes")),
            whole("target"),
            whole("probability").astype(np.float64, copy=False),
        )
        return graph, self._processes.state.take(whole("place")), actions.name.take(rows)
