"""Read `actions`, `transitions` and the agents' starts."""

from collections.abc import Callable
from difflib import get_close_matches

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices, members, offsets, repeated_rows, totals
from modelspec.errors import MOST_REPORTED, Location, ModelError, Problems, row_errors, suggestion
from modelspec.language import syntax
from modelspec.language.entities import Entities
from modelspec.language.planning.unroll import EVERY_STEP, Actions, Processes, Starts, Transitions
from modelspec.language.source import Source
from modelspec.language.values import list_items
from modelspec.limits import MAX_MAGNITUDE
from modelspec.model.columns import Names
from modelspec.model.numbers import show
from modelspec.tables import Column, Table

MAX_HORIZON = 10_000
# Leaves room for thirds typed to seven places. What passes is scaled to sum to 1.
_SUM_TOLERANCE = 1e-6
_STEP_CODES = MAX_HORIZON + 2


class ProcessReader:
    """Reads the agents' Markov decision processes from their tables.

    A place is a state of one process, and a move is an action in a place.
    """

    def __init__(self, source: Source, statement: syntax.TableStatement) -> None:
        self._source, self._problems = source, Problems()
        self._table, self._at = source.table(statement), statement.location
        self._process_column = self._table.find("process")
        self._processes = self._named_in(self._process_column, "process")
        self._states = self._named_in(self._table.require("state"), "state")
        self._verbs = self._named_in(self._table.require("action"), "action")
        stated = source.one(syntax.TableStatement, "transitions")
        self._transitions = source.table(stated) if stated else None
        self._endings = self._add_endings()

    def read(self, resources: Entities, horizon: int) -> Processes:
        state = self._states.read(self._table.require("state"), self._problems)
        verb = self._verbs.read(self._table.require("action"), self._problems)
        keys = self._place_keys(self._process_of(self._table), state)
        self._problems.raise_errors()
        moves, move = np.unique(keys * len(self._verbs) + verb, return_inverse=True)
        step = self._steps(self._table)
        for row, first in repeated_rows(move * _STEP_CODES + step + 1):
            if step[row] < MAX_HORIZON:
                why = f"this action is already in row {self._table.where(first).line}"
                self._problems.error(why, self._table.where(row))
        first_need, need = self._needs(resources)
        outcome_move, outcome_step, following, chance = self._read_transitions(moves)
        places = np.unique(np.concatenate([keys, following]))
        place, names = np.searchsorted(places, keys), self._verbs.named(verb)
        actions = Actions(place, move, step, names, self._rewards(), first_need, need)
        self._require_free_actions(actions, horizon)
        with self._problems.collecting():
            starts = self._read_starts(places)
        self._problems.raise_errors()
        next_place = np.searchsorted(places, following)
        transitions = Transitions(outcome_move, outcome_step, next_place, chance)
        states = self._states.named(places % max(1, len(self._states)))
        return Processes(states, actions, transitions, starts, self._endings)

    def _named_in(self, column: Column | None, role: str) -> Entities:
        return Entities(role, self._at, column.names()[1] if column is not None else ())

    def _add_endings(self) -> tuple[str, ...]:
        """Add the terminal states, which only transitions name. Warn of those that look misspelt."""
        if self._transitions is None:
            return ()
        column, index = self._transitions.require("next"), self._states.index
        codes, labels = column.names()
        known, endings = index.names[:5000], []
        for code, label in enumerate(labels):
            if index.find(label) < 0:
                index.add(label)
                endings.append(label)
                if len(endings) <= MOST_REPORTED and (
                    near := get_close_matches(label, known, 1, 0.75)
                ):
                    self._source.problems.warn(
                        f"state `{label}` has no actions, so it ends a run; did you mean `{near[0]}`?",
                        column.where(int(np.argmax(codes == code))),
                    )
        return tuple(endings)

    def _report(
        self, wrong: Mask, why: str | Callable[[int], str], where: Callable[[int], Location | None]
    ) -> None:
        self._problems.errors += row_errors(indices(wrong), why, where, "such rows")

    def _place_keys(self, process: Ints, state: Ints) -> Ints:
        return process * len(self._states) + state

    def _process_of(self, table: Table) -> Ints:
        column = table.find("process")
        if column is None and len(self._processes) > 1:
            raise ModelError(
                "the actions have several processes, so this table needs a column `process`",
                table.where(),
            )
        if column is not None and self._process_column is None and len(column.names()[1]) > 1:
            raise ModelError(
                "this names several processes, but the actions have no column `process`",
                column.where(),
            )
        if column is None or not len(self._processes):
            return np.zeros(len(table), dtype=np.int64)
        found = self._processes.read(column, self._problems, optional=len(self._processes) == 1)
        return np.maximum(found, 0)

    def _steps(self, table: Table) -> Ints:
        column = table.find("step")
        if column is None:
            return np.full(len(table), EVERY_STEP, dtype=np.int64)
        step = column.numbers()
        wrong = ~column.empty & ((step < 0) | (step != np.floor(step)))
        self._report(
            wrong,
            lambda row: f"a step is a whole number from 0, not {show(step[row])}",
            column.where,
        )
        return np.where(column.empty, EVERY_STEP, np.clip(step, 0, MAX_HORIZON)).astype(np.int64)

    def _rewards(self) -> Floats:
        column = self._table.require("reward")
        reward = np.nan_to_num(column.numbers())
        why = f"a reward is at most {MAX_MAGNITUDE:g} in size"
        self._report(np.abs(reward) > MAX_MAGNITUDE, why, column.where)
        return reward

    def _needs(self, resources: Entities) -> tuple[Ints, Ints]:
        column = self._table.find("needs")
        if column is None:
            if len(resources):
                self._source.problems.warn(
                    "the actions have no column `needs`, so none needs a unit", self._at
                )
            return np.zeros(len(self._table) + 1, dtype=np.int64), np.zeros(0, dtype=np.int64)
        codes, cells = column.names()
        lists = [{resources.index.find(item): item for item in list_items(cell)} for cell in cells]
        lists.append({})
        codes = np.where(codes < 0, len(cells), codes)
        unknown = np.array([-1 in found for found in lists])[codes]
        self._report(unknown, lambda row: resources.unknown(lists[codes[row]][-1]), column.where)
        positions, first = members(offsets(np.array([len(found) for found in lists])), codes)
        needs = np.array([resource for found in lists for resource in sorted(found)], np.int64)
        return first, needs[positions]

    def _require_free_actions(self, actions: Actions, horizon: int) -> None:
        """Refuse a state in which an agent without units has nothing that it can do."""
        is_free, places = np.diff(actions.first_need) == 0, np.unique(actions.place)
        special = set(np.unique(actions.step).tolist()) - {EVERY_STEP}
        steps = {t for t in special if t < horizon}
        steps.update([t for t in range(horizon) if t not in special][:1])
        stuck = np.full(len(is_free), -1)
        for step in sorted(steps, reverse=True):
            rows, at = actions.at(places, step)
            trapped = totals(at, is_free[rows], len(places))[at] == 0
            stuck[rows[trapped][np.unique(at[trapped], return_index=True)[1]]] = step
        state = Names(*self._table.require("state").names())
        self._report(
            stuck >= 0,
            lambda row: (
                f"every action in the state `{state[row]}` needs something"
                f"{f' at step {stuck[row]}' if special else ''}; add one that needs nothing, such as `wait`"
            ),
            self._table.where,
        )

    def _read_transitions(self, moves: Ints) -> tuple[Ints, Ints, Ints, Floats]:
        """The move, the step, the next place's key and its chance. Repeated outcomes are summed."""
        table = self._transitions
        if table is None or not len(table):
            return moves[:0], moves[:0], moves[:0], np.zeros(0)
        with self._problems.fatal():
            process = self._process_of(table)
            state = self._states.read(table.require("state"), self._problems)
            following = self._states.read(table.require("next"), self._problems)
            verb = self._verbs.read(table.require("action"), self._problems)
            step = self._steps(table)
        keys = self._place_keys(process, state) * len(self._verbs) + verb
        move = np.minimum(np.searchsorted(moves, keys), len(moves) - 1)
        with self._problems.fatal():
            self._report(
                moves[move] != keys, lambda row: self._no_move(state[row], verb[row]), table.where
            )
        distribution = move * _STEP_CODES + step + 1
        chance = self._probabilities(table, distribution, step < MAX_HORIZON, "this action")
        number = np.unique(distribution, return_inverse=True)[1]
        _, first, merged = np.unique(
            number * len(self._states) + following, return_index=True, return_inverse=True
        )
        chance = totals(merged, chance, len(first))
        rows = first[chance > 0]
        next_place = self._place_keys(process, following)
        return move[rows], step[rows], next_place[rows], chance[chance > 0]

    def _no_move(self, state: int, verb: int) -> str:
        name, action = self._states.index.names[state], self._verbs.index.names[verb]
        whose = " of this process" if len(self._processes) > 1 else ""
        return f"the actions have no `{action}` in the state `{name}`{whose}"

    def _probabilities(self, table: Table, distribution: Ints, matters: Mask, what: str) -> Floats:
        column = table.find("probability")
        chance = np.ones(len(table)) if column is None else column.numbers()
        where = table.where if column is None else column.where
        self._report(np.isnan(chance), "the probability is missing", where)
        outside = (chance < 0) | (chance > 1 + _SUM_TOLERANCE)
        self._report(
            outside, lambda row: f"a probability is from 0 to 1, not {show(chance[row])}", where
        )
        _, first, group = np.unique(distribution, return_index=True, return_inverse=True)
        total = totals(group, np.where(outside, np.nan, chance), len(first))[group]
        is_first = first[group] == np.arange(len(table))
        wrong = (np.abs(total - 1) > _SUM_TOLERANCE) & is_first & matters
        hint = "; add a column `probability`" if column is None else ""
        self._report(
            wrong,
            lambda row: f"the probabilities of {what} sum to {show(total[row])}, not 1{hint}",
            where,
        )
        return chance / np.where(total > 0, total, 1.0)

    def _read_starts(self, places: Ints) -> Starts:
        agents = self._source.scope.entities["agent"]
        agent, column, chance = np.zeros(0, dtype=np.int64), None, np.zeros(0)
        if (statement := self._source.one(syntax.TableStatement, "starts")) is not None:
            table = self._source.table(statement)
            with self._problems.fatal():
                agent = agents.read(table.require("agent"), self._problems, introduce=True)
                column = table.require("state")
            chance = self._probabilities(table, agent, agent >= 0, "this agent's starts")
        process = self._agents_processes(agents)
        place = agent
        if column is not None:
            place = self._start_places(column, process[agent], places, False)
        given = np.bincount(agent, minlength=len(agents)) > 0
        if (column := agents.column("start")) is not None:
            why = "this agent is also in `starts`; give its start in one place"
            self._report(given & ~column.empty, why, column.where)
            fixed = indices(~column.empty)
            place = np.append(place, self._start_places(column, process, places, True)[fixed])
            agent, chance = np.append(agent, fixed), np.append(chance, np.ones(len(fixed)))
            given[fixed] = True
        self._report(
            ~given,
            lambda row: (
                f"the agent `{agents.index.names[row]}` has no start; give it a `start`, or rows in `starts`"
            ),
            agents.where,
        )
        return Starts(agent[chance > 0], place[chance > 0], chance[chance > 0])

    def _agents_processes(self, agents: Entities) -> Ints:
        if not len(agents):
            raise ModelError(
                "the model has no agents; declare `agents` with a column `start`", self._at
            )
        if agents.table is not None:
            return self._process_of(agents.table)
        if len(self._processes) > 1:
            raise ModelError(
                "the actions have several processes, so the agents need a table with a column `process`",
                agents.declared_at or self._at,
            )
        return np.zeros(len(agents), dtype=np.int64)

    def _start_places(self, column: Column, process: Ints, places: Ints, optional: bool) -> Ints:
        state = self._states.read(column, self._problems, optional=optional)
        keys, names = self._place_keys(process, state), self._states.index.names

        def why(row: int) -> str:
            own = (names[key % len(names)] for key in places[places // len(names) == process[row]])
            name = names[state[row]]
            return f"no state `{name}` in its process{suggestion(name, own)}"

        self._report((state >= 0) & ~np.isin(keys, places), why, column.where)
        return np.searchsorted(places, keys)
