"""A planning model as a mixed-integer program: a binary `x` a unit, and the chance of each choice.

This is Table 1 of Agrawal, Varakantham and Yeoh, with the corrections that docs/planning.md lists.
"""

from __future__ import annotations

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices, mask_of
from modelspec.certify.planning.policies import Plan
from modelspec.model.columns import NamedRows
from modelspec.model.planning import PlanningModel
from modelspec.model.planning.dependencies import LEAST_USE, Dependency
from modelspec.model.planning.graph import Walk

from ..milp.constraints import ConstraintRows, component_name
from ..milp.formulation import Formulation
from ..milp.program import Entries, Gain, Program


class PlanningFormulation(Formulation):
    def __init__(self, model: PlanningModel) -> None:
        self._model, self.program, self.senses = model, Program(), model.senses
        self.chosen = self.program.add_columns(
            "x", len(model.options), integer=True, names=model.options
        )
        self.flow = add_occupancy(
            self.program, model.walk, self.chosen, model.must_use, model.nodes, model.choices
        )
        self.constraints = ConstraintRows(self.program, model.constraints, self.chosen)
        for dependency in model.dependencies:
            add_dependency(self.program, dependency, self.chosen, np.arange(len(dependency.first)))
        self.gains = [
            Gain(
                np.concatenate([self.chosen, self.flow]),
                np.concatenate([level.linear, weight * model.graph.reward]),
                level.constant,
            )
            for level, weight in zip(model.levels, model.reward_weights, strict=True)
        ]

    @property
    def deciding_columns(self) -> Ints:
        return self.chosen

    def decode(self, values: Floats) -> Ints:
        """Only the units: the checker finds their best policies, free of the solver's tolerances."""
        return indices(values[self.chosen] > 0.5)

    def encode(self, plan: Plan) -> Floats:
        values = np.full(self.program.column_count, np.nan)
        values[self.chosen] = mask_of(plan.units, len(self.chosen))
        values[self.flow] = self._model.walk.forward(plan.policy(self._model))[1]
        return values

    def cut(self, values: Floats, level: int) -> bool:
        return self.constraints.cut(values)


def add_occupancy(
    program: Program,
    walk: Walk,
    chosen: Ints,
    must_use: Mask,
    nodes: NamedRows | None = None,
    choices: NamedRows | None = None,
) -> Ints:
    """Add the chance of each choice, tied to the units in `chosen`. Returns those variables."""
    graph = walk.graph
    flow = program.add_columns("occupancy", len(graph.reward), integer=False, names=choices)
    balance: list[Entries] = [
        (walk.choice_node, flow, 1.0),
        (graph.target, flow[walk.outcome_choice], -graph.probability),
    ]
    program.add_rows("balance", len(graph.start), balance, graph.start, graph.start, nodes)

    # The choices of one step exclude each other, so they can share a row.
    step = walk.node_step[walk.choice_node[walk.need_choice]]
    unit_steps, row = np.unique(graph.need * graph.horizon + step, return_inverse=True)
    having = (np.arange(len(unit_steps)), chosen[unit_steps // graph.horizon], -1.0)
    program.add_rows(
        "needs", len(unit_steps), [(row, flow[walk.need_choice], 1.0), having], upper=0.0
    )

    if len(required := indices(must_use)):
        needs = indices(must_use[graph.need])
        using = (
            np.searchsorted(required, graph.need[needs]),
            flow[walk.need_choice[needs]],
            1 / LEAST_USE,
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
