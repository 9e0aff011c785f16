"""A schedule's precedences as a timed Petri net, in the matrix form of the Farm Activities Planner.

The places are inputs, operations, controls and outputs, in that order. Rule t starts task t, and the
rules after those each fire an output. With F the preconditions and H the postconditions, a rule
fires when all of its places in F are marked; that takes Fᵀx from the marking and adds Hx.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from modelspec.arrays import Ints, by_group, indices
from modelspec.reductions.schedule import ScheduleProblem

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class PetriNet:
    """The net's places and rules.

    A task with nothing before it gets an input of its own, and one with nothing after, an output.
    Rule `rule[i]` needs a token from `place[i]` that is `lag[i]` old. Rule r marks `target[r]`.
    """

    def __init__(self, problem: ScheduleProblem) -> None:
        self.problem, tasks, links = problem, problem.task_count, problem.events.links
        is_timed = np.concatenate([np.zeros(tasks, np.bool_), ~np.isnan(problem.events.time)])
        # A link into an input event is a deadline, which no rule stands for.
        kept = indices(~is_timed[links.after])
        before, after = links.before[kept], links.after[kept]
        timed, untimed = indices(is_timed), indices(~is_timed)[tasks:]
        sources = indices(np.bincount(after, minlength=tasks)[:tasks] == 0)
        sinks = indices(np.bincount(before, minlength=tasks)[:tasks] == 0)
        self._input_nodes = np.concatenate([timed, sources])
        self._output_nodes = np.concatenate([untimed, sinks])
        self.rule_count = tasks + len(self._output_nodes)
        self.inputs = range(len(self._input_nodes))
        self.operations = range(self.inputs.stop, self.inputs.stop + tasks)
        self.controls = range(self.operations.stop, self.operations.stop + self.rule_count)
        self.outputs = range(self.controls.stop, self.controls.stop + len(self._output_nodes))
        self.place_count = self.outputs.stop
        self.input_events: list[int] = (timed - tasks).tolist()

        rule_of = np.zeros(links.node_count, dtype=np.int64)
        rule_of[~is_timed] = np.arange(tasks + len(untimed))
        self.target: Ints = np.array([*self.operations, *self.outputs], dtype=np.int64)
        place_of = np.zeros(links.node_count, dtype=np.int64)
        place_of[timed], place_of[~is_timed] = range(len(timed)), self.target[rule_of[~is_timed]]
        closing = np.arange(self.rule_count - len(sinks), self.rule_count)
        rule = np.concatenate([rule_of[after], sources, closing])
        place = np.concatenate(
            [place_of[before], np.arange(len(timed), len(self.inputs)), place_of[sinks]]
        )
        lag = np.concatenate([links.lag[kept], np.zeros(len(sources) + len(sinks))])
        order = np.lexsort((-lag, rule, place))
        order = order[np.diff((place * self.rule_count + rule)[order], prepend=-1) != 0]
        self.rule, self.place, self.lag = rule[order], place[order], lag[order]

    @cached_property
    def tokens(self) -> Ints:
        """How many tokens each place gets: one for each rule that waits for it."""
        return np.maximum(1, np.bincount(self.place, minlength=self.place_count))

    @cached_property
    def preconditions(self) -> csr_array:
        """F, with a row for each rule and a column for each place."""
        rules = np.concatenate([self.rule, np.arange(self.rule_count)])
        places = np.concatenate([self.place, np.array(self.controls, dtype=np.int64)])
        return _boolean_matrix(rules, places, (self.rule_count, self.place_count))

    @cached_property
    def postconditions(self) -> csr_array:
        """H, with a row for each place and a column for each rule."""
        shape = (self.place_count, self.rule_count)
        return _boolean_matrix(self.target, np.arange(self.rule_count), shape)

    @cached_property
    def place_names(self) -> list[str]:
        tasks = self.problem.options.entities("task")
        nodes = [*tasks, *self.problem.events.names]
        inputs = [nodes[n] + " ready" * (n < len(tasks)) for n in self._input_nodes.tolist()]
        outputs = [nodes[n] + " done" * (n < len(tasks)) for n in self._output_nodes.tolist()]
        controls = [f"allow {name}" for name in (*tasks, *outputs)]
        return [*inputs, *tasks, *controls, *outputs]


def _boolean_matrix(rows: Ints, columns: Ints, shape: tuple[int, int]) -> csr_array:
    from scipy.sparse import csr_array

    return csr_array((np.ones(len(rows), dtype=np.int64), (rows, columns)), shape=shape)


class Marking:
    """The tokens that rules can take. Each rule counts the places that it still lacks.

    A control token is taken as soon as it is given, so the control places are always empty here.
    """

    def __init__(self, net: PetriNet) -> None:
        self._net = net
        self.tokens = [0] * net.place_count
        self.enabled_at = [0.0] * net.rule_count
        self._lacking = np.bincount(net.rule, minlength=net.rule_count).tolist()
        self._granted = net.tokens.tolist()
        self._rules, self._lags = net.rule.tolist(), net.lag.tolist()
        self._first_rule = np.searchsorted(net.place, np.arange(net.place_count + 1)).tolist()
        order, starts = by_group(net.rule, net.rule_count)
        self._places, self._first_place = net.place[order].tolist(), starts.tolist()

    def mark(self, place: int, time: float) -> list[int]:
        """Give a place its tokens. Returns the rules that now lack only their control token."""
        self.tokens[place] += self._granted[place]
        enabled = []
        for arc in range(self._first_rule[place], self._first_rule[place + 1]):
            rule = self._rules[arc]
            self.enabled_at[rule] = max(self.enabled_at[rule], time + self._lags[arc])
            self._lacking[rule] -= 1
            if not self._lacking[rule]:
                enabled.append(rule)
        return enabled

    def fire(self, rule: int, times: int = 1) -> None:
        """Take the rule's tokens; or with -1, give them back."""
        for place in self._places[self._first_place[rule] : self._first_place[rule + 1]]:
            self.tokens[place] -= times
