"""A planning model as a mixed-integer program: a binary `x` a unit, and the chance of each choice.

This is Table 1 of Agrawal, Varakantham and Yeoh, with the corrections that docs/planning.md lists.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from modelspec.algorithms.planning.backward_induction import (
    best_gains,
)
from modelspec.arrays import Floats, Ints, Mask, indices, mask_of
from modelspec.certify.planning.policies import PolicyPlan
from modelspec.model.columns import NamedRows
from modelspec.model.numbers import OPTIMAL_GAP
from modelspec.model.planning import PlanningModel
from modelspec.model.planning.dependencies import LEAST_USE, Dependency
from modelspec.model.planning.graph import Traversal

from ...common.milp.constraints import ConstraintRows, component_name
from ...common.milp.formulation import Formulation
from ...common.milp.program import Entries, Gain, Program
from ..sizes import forbidden

# A chance below this is too near a solver's tolerances.
_FAINT = 1e-4
# And one below this may be taken for 0.
_LOST = 1e-8


class PlanningFormulation(Formulation):
    """The occupancy-measure MILP.

    If `rescaled`, the chances at a faint node are shares of the most that the node can have.
    """

    def __init__(self, model: PlanningModel, rescaled: bool = False) -> None:
        scale = _node_scales(model.walk) if rescaled else np.ones(len(model.graph.start))
        self._scale = scale[model.walk.choice_node]
        self._model, self.program, self.senses = model, Program(), model.senses
        self.chosen = self.program.add_columns(
            "x", len(model.options), integer=True, names=model.options
        )
        self.flow = add_occupancy(
            self.program, model.walk, self.chosen, model.must_use, model.nodes, model.choices, scale
        )
        self.constraints = ConstraintRows(self.program, model.constraints, self.chosen)
        for dependency in model.dependencies:
            add_dependency(self.program, dependency, self.chosen, np.arange(len(dependency.first)))
        self.gains = [
            Gain(
                np.concatenate([self.chosen, self.flow]),
                np.concatenate([level.linear, weight * model.graph.reward * self._scale]),
                level.constant,
            )
            for level, weight in zip(model.levels, model.reward_weights, strict=True)
        ]

    def drop_forbidden(self) -> None:
        """Keep huge penalties from drowning the rewards. A dependency may force a choice on its agent."""
        model = self._model
        is_forced = np.isin(model.walk.choice_agent, model.options.codes("agent")[model.must_use])
        dropped = self.flow[forbidden(model) & ~is_forced]
        self.program.upper[dropped] = 0.0
        self.gains = [
            replace(gain, amounts=np.where(np.isin(gain.columns, dropped), 0.0, gain.amounts))
            for gain in self.gains
        ]

    def allow_for_lost_chances(self) -> None:
        """Raise the gains by what a solver may miss: a prize that dwarfs the value, rarely reached."""
        model, walk = self._model, self._model.walk
        is_lost = _least_chances(walk)[walk.choice_node] < _LOST * self._scale
        missed = _LOST * float((model.graph.reward * self._scale)[is_lost].max(initial=0.0))
        if missed and missed > OPTIMAL_GAP * np.abs(best_gains(walk, model.graph.reward)).sum():
            self.gains = [
                replace(gain, constant=gain.constant + weight * missed * model.graph.agents)
                for gain, weight in zip(self.gains, model.reward_weights, strict=True)
            ]

    @property
    def deciding_columns(self) -> Ints:
        return self.chosen

    def decode(self, values: Floats) -> Ints:
        """Only the units: the checker finds their best policies, free of the solver's tolerances."""
        return indices(values[self.chosen] > 0.5)

    def encode(self, plan: PolicyPlan) -> Floats:
        values = np.full(self.program.column_count, np.nan)
        values[self.chosen] = mask_of(plan.units, len(self.chosen))
        values[self.flow] = self._model.walk.forward(plan.policy(self._model))[1] / self._scale
        return values

    def cut(self, values: Floats, level: int) -> bool:
        return self.constraints.cut(values)


def _node_scales(walk: Traversal) -> Floats:
    """1, or for a faint node a bound on the chance of getting there."""
    graph, most = walk.graph, walk.graph.start.copy()
    for nodes, _, outcomes in walk.steps:
        most[nodes] = np.minimum(most[nodes], 1.0)
        source = walk.choice_node[walk.outcome_choice[outcomes]]
        np.add.at(most, graph.target[outcomes], most[source] * graph.probability[outcomes])
    return np.where(most < _FAINT, np.maximum(2 * most, 1e-250), 1.0)


def _least_chances(walk: Traversal) -> Floats:
    """The chance of the least likely way to each node."""
    graph = walk.graph
    least = np.where(graph.start > 0, graph.start, 1.0)
    for _, _, outcomes in walk.steps:
        source = walk.choice_node[walk.outcome_choice[outcomes]]
        np.minimum.at(least, graph.target[outcomes], least[source] * graph.probability[outcomes])
    return least


def add_occupancy(
    program: Program,
    walk: Traversal,
    chosen: Ints,
    must_use: Mask,
    nodes: NamedRows | None = None,
    choices: NamedRows | None = None,
    scale: Floats | None = None,
) -> Ints:
    """Add the chance of each choice, tied to the units in `chosen`. Returns those variables."""
    graph = walk.graph
    scale = np.ones(len(graph.start)) if scale is None else scale
    source, node = walk.choice_node[walk.outcome_choice], walk.choice_node[walk.need_choice]
    moved, start = graph.probability * scale[source] / scale[graph.target], graph.start / scale
    flow = program.add_columns("occupancy", len(graph.reward), integer=False, names=choices)
    balance: list[Entries] = [
        (walk.choice_node, flow, 1.0),
        (graph.target, flow[walk.outcome_choice], -moved),
    ]
    program.add_rows("balance", len(graph.start), balance, start, start, nodes)

    # The choices of one step exclude each other, so they can share a row.
    # A faint node has a scale, and so a row, of its own.
    width = graph.horizon + len(scale)
    step = np.where(scale[node] < 1, graph.horizon + node, walk.node_step[node])
    unit_steps, row = np.unique(graph.need * width + step, return_inverse=True)
    having = (np.arange(len(unit_steps)), chosen[unit_steps // width], -1.0)
    program.add_rows(
        "needs", len(unit_steps), [(row, flow[walk.need_choice], 1.0), having], upper=0.0
    )

    if len(required := indices(must_use)):
        needs = indices(must_use[graph.need])
        using = (
            np.searchsorted(required, graph.need[needs]),
            flow[walk.need_choice[needs]],
            scale[node[needs]] / LEAST_USE,
        )
        having = (np.arange(len(required)), chosen[required], -1.0)
        program.add_rows("used", len(required), [using, having], lower=0.0)
    return flow


def add_dependency(program: Program, dependency: Dependency, chosen: Ints, arcs: Ints) -> None:
    """The rows of these arcs. An order has one for each later unit, so step 0 is closed to it."""
    name, step = component_name(dependency), dependency.options.codes("step")
    later, later_arc = dependency.units_of(dependency.second[arcs])
    if dependency.ordered:
        earlier, row = dependency.units_of(dependency.first[arcs][later_arc])
        in_time = step[earlier] < step[later[row]]
        entries = [
            (np.arange(len(later)), chosen[later], 1),
            (row[in_time], chosen[earlier[in_time]], -1),
        ]
        program.add_rows(name, len(later), entries, upper=0.0)
    else:
        earlier, row = dependency.units_of(dependency.first[arcs])
        program.add_rows(
            name, len(arcs), [(later_arc, chosen[later], 1), (row, chosen[earlier], -1)], 0.0, 0.0
        )
