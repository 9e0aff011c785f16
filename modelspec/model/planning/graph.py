"""The agents' decision processes, unrolled over the steps and the states that they can reach."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices, members, owners, totals
from modelspec.model.columns import Options


class DecisionGraph(NamedTuple):
    """The agents' Markov decision processes as one acyclic graph, in compressed rows.

    A node is an agent in a state at a step, and a choice is an action at a node.

    Nodes are ordered by step and then by agent: those of (step, agent) begin at
    `layer[step * agents + agent]`. A node's choices that need nothing come first, and it has one
    at least. Outcomes that end the run are left out. Compiled code takes this tuple as it is.
    """

    agents: int
    horizon: int
    layer: Ints
    start: Floats
    first_choice: Ints
    reward: Floats
    first_need: Ints
    need: Ints
    first_outcome: Ints
    target: Ints
    probability: Floats


@dataclass(frozen=True, eq=False)
class Traversal:
    """A graph's indexes and its forward pass, for all of its agents at once."""

    graph: DecisionGraph

    @cached_property
    def node_agent(self) -> Ints:
        return owners(self.graph.layer) % max(1, self.graph.agents)

    @cached_property
    def node_step(self) -> Ints:
        return owners(self.graph.layer) // max(1, self.graph.agents)

    @cached_property
    def choice_node(self) -> Ints:
        return owners(self.graph.first_choice)

    @cached_property
    def choice_agent(self) -> Ints:
        return self.node_agent[self.choice_node]

    @cached_property
    def need_choice(self) -> Ints:
        return owners(self.graph.first_need)

    @cached_property
    def is_needy(self) -> Mask:
        """The choices that need a unit."""
        return np.diff(self.graph.first_need) > 0

    @cached_property
    def outcome_choice(self) -> Ints:
        return owners(self.graph.first_outcome)

    @cached_property
    def steps(self) -> list[tuple[slice, slice, slice]]:
        """The nodes, choices and outcomes of each step that has any."""
        graph = self.graph
        nodes = graph.layer[np.arange(graph.horizon + 1) * graph.agents]
        choices = graph.first_choice[nodes]
        n, c, o = nodes.tolist(), choices.tolist(), graph.first_outcome[choices].tolist()
        return [
            (slice(n[t], n[t + 1]), slice(c[t], c[t + 1]), slice(o[t], o[t + 1]))
            for t in range(graph.horizon)
            if n[t] < n[t + 1]
        ]

    def per_choice(self, per_unit: Floats | Mask) -> Floats:
        """The total over the units that each choice needs."""
        return totals(self.need_choice, per_unit[self.graph.need], len(self.graph.reward))

    def uses(self, flow: Floats, unit_count: int) -> Floats:
        """How often each unit is used, on average."""
        return totals(self.graph.need, flow[self.need_choice], unit_count)

    def forward(self, policy: Floats, stops: Mask | None = None) -> tuple[Floats, Floats]:
        """The chance of each node and of each choice. A run is followed until it meets `stops`."""
        graph = self.graph
        reach, flow = graph.start.copy(), np.zeros(len(policy))
        for nodes, choices, outcomes in self.steps:
            flow[choices] = reach[self.choice_node[choices]] * policy[choices]
            source = self.outcome_choice[outcomes]
            moved = flow[source] * graph.probability[outcomes]
            if stops is not None:
                moved[stops[source]] = 0.0
            arriving = totals(graph.target[outcomes] - nodes.stop, moved, 0)
            reach[nodes.stop : nodes.stop + len(arriving)] += arriving
        return reach, flow


def agent_graph(graph: DecisionGraph, agent: int, first_unit: int) -> tuple[DecisionGraph, Ints]:
    """One agent's part, with its units numbered from 0; and where its choices stand in the whole."""
    layers = np.arange(graph.horizon) * graph.agents + agent
    nodes, layer = members(graph.layer, layers)
    choices, first_choice = members(graph.first_choice, nodes)
    needs, first_need = members(graph.first_need, choices)
    outcomes, first_outcome = members(graph.first_outcome, choices)
    shift = np.append((graph.layer[layers] - layer[:-1])[1:], 0)
    target = graph.target[outcomes] - np.repeat(shift, np.diff(first_outcome[first_choice[layer]]))
    part = DecisionGraph(
        1,
        graph.horizon,
        layer,
        graph.start[nodes],
        first_choice,
        graph.reward[choices],
        first_need,
        graph.need[needs] - first_unit,
        first_outcome,
        target,
        graph.probability[outcomes],
    )
    return part, choices


def serving_units(options: Options) -> Ints:
    """The unit that serves each agent, resource and step; or -1."""
    agent, resource, step = (column.codes for column in options.columns.values())
    unit = np.full([len(column.labels) for column in options.columns.values()], -1, dtype=np.int64)
    held, consumed = indices(step < 0), indices(step >= 0)
    unit[agent[held], resource[held]] = held[:, None]
    unit[agent[consumed], resource[consumed], step[consumed]] = consumed
    return unit
