"""Finite-horizon Markov decision processes, one an agent, whose actions need units of resources."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, totals
from modelspec.model.base import Model
from modelspec.model.columns import NamedRows, Names, Options
from modelspec.model.digest import row_ids, rows_digest
from modelspec.model.planning.dependencies import Dependency
from modelspec.model.planning.graph import DecisionGraph, Traversal, agent_graph

UNIT_ROLES = ("agent", "resource", "step")


class AgentUnits:
    """Each agent's units and decision process, which a model and its problem have alike."""

    options: Options
    graph: DecisionGraph

    @cached_property
    def first_unit(self) -> Ints:
        return np.searchsorted(self.options.codes("agent"), np.arange(self.graph.agents + 1))

    def units_of(self, agent: int) -> slice:
        return slice(int(self.first_unit[agent]), int(self.first_unit[agent + 1]))

    def graph_of(self, agent: int) -> tuple[DecisionGraph, Ints]:
        """The agent's own graph, and where its choices stand in the whole."""
        return agent_graph(self.graph, agent, int(self.first_unit[agent]))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class PlanningModel(Model, AgentUnits):
    """The agents' decision processes, and the constraints on their units.

    The options are the units, in order of agent, resource and step.

    The gain at level k is that of `levels[k]` on the units, plus `reward_weights[k]` (not
    negative) times the expected reward. `state` names each node and `action` each choice.
    """

    kind: ClassVar[str] = "planning"

    reward_weights: tuple[float, ...]
    graph: DecisionGraph
    state: Names
    action: Names
    endings: tuple[str, ...] = ()

    @property
    def sizes(self) -> dict[str, int]:
        sizes = super().sizes
        return {
            **{role: sizes[role] for role in UNIT_ROLES},
            "unit": len(self.options),
            "reachable state": len(self.graph.start),
            "constraint": len(self.constraints),
        }

    @cached_property
    def walk(self) -> Traversal:
        return Traversal(self.graph)

    @cached_property
    def nodes(self) -> NamedRows:
        walk, entities = self.walk, self.options.entities
        columns = {
            "agent": Names(walk.node_agent, entities("agent")),
            "step": Names(walk.node_step, entities("step")),
            "state": self.state,
        }
        return NamedRows(len(self.graph.start), columns)

    @cached_property
    def choices(self) -> NamedRows:
        columns = {
            key: names.take(self.walk.choice_node) for key, names in self.nodes.columns.items()
        }
        return NamedRows(len(self.graph.reward), columns | {"action": self.action})

    @cached_property
    def held(self) -> Mask:
        return self.options.codes("step") < 0

    @cached_property
    def dependencies(self) -> tuple[Dependency, ...]:
        return tuple(c for c in self.constraints if isinstance(c, Dependency))

    @cached_property
    def must_use(self) -> Mask:
        """The units that take part in a dependency."""
        marked = np.zeros(len(self.options), dtype=np.bool_)
        for dependency in self.dependencies:
            marked[dependency.groups.members] = True
        return marked

    @cached_property
    def most_uses(self) -> Floats:
        """In how many steps each unit could be used. It is 0 if no reachable action needs it."""
        walk, horizon = self.walk, self.graph.horizon
        step = walk.node_step[walk.choice_node[walk.need_choice]]
        units = np.unique(self.graph.need * horizon + step) // horizon
        return totals(units, np.ones(len(units)), len(self.options))

    def _meaning(self) -> tuple[object, ...]:
        graph, walk, nodes = self.graph, self.walk, self.nodes.ids
        choices = row_ids(nodes[walk.choice_node], self.action.ids())
        return (
            [level.digest(self.options) for level in self.levels],
            [rows_digest(np.array([weight])) for weight in self.reward_weights],
            rows_digest(nodes, graph.start),
            rows_digest(choices, graph.reward),
            rows_digest(choices[walk.need_choice], self.options.ids[graph.need]),
            rows_digest(choices[walk.outcome_choice], nodes[graph.target], graph.probability),
        )
