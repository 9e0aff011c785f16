"""A planning model as a mixed-integer program: a binary `x` a unit, and the chance of each choice.

This is Table 1 of Agrawal, Varakantham and Yeoh, with the corrections that docs/planning.md lists.
"""

from dataclasses import replace

import numpy as np

from modelspec.algorithms.planning.backward_induction import best_gains
from modelspec.arrays import Floats, Ints, Mask, indices, mask_of
from modelspec.certify.planning.policies import PolicyPlan
from modelspec.model.columns import NamedRows
from modelspec.model.numbers import OPTIMAL_GAP
from modelspec.model.planning.dependencies import LEAST_USE
from modelspec.model.planning.graph import Traversal
from modelspec.reductions.planning import PlanningProblem

from ...common.milp.choice import Choice
from ...common.milp.constraints import component_name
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

    def __init__(self, problem: PlanningProblem, rescaled: bool = False) -> None:
        scale = _node_scales(problem.walk) if rescaled else np.ones(len(problem.graph.start))
        self._scale = scale[problem.walk.choice_node]
        others = [one for one in problem.constraints if one not in problem.dependencies]
        super().__init__(Choice(Program(), problem, problem.levels, constraints=others))
        self._problem, self.chosen = problem, self.choice.chosen
        self.deciding_columns = self.chosen
        self.flow = add_occupancy(
            self.program, problem.walk, self.chosen, problem.must_use, *problem.names, scale
        )
        add_dependencies(self.program, problem, self.chosen)
        self.gains = [
            gain + Gain(self.flow, weight * problem.graph.reward * self._scale)
            for gain, weight in zip(self.gains, problem.reward_weights, strict=True)
        ]

    def drop_forbidden(self) -> None:
        """Keep huge penalties from drowning the rewards. A dependency may force a choice on its agent."""
        problem = self._problem
        dependent = problem.options.codes("agent")[problem.must_use]
        is_forced = np.isin(problem.walk.choice_agent, dependent)
        dropped = self.flow[forbidden(problem) & ~is_forced]
        self.program.upper[dropped] = 0.0
        self.gains = [
            replace(gain, amounts=np.where(np.isin(gain.columns, dropped), 0.0, gain.amounts))
            for gain in self.gains
        ]

    def allow_for_lost_chances(self) -> None:
        """Raise the gains by what a solver may miss: a prize that dwarfs the value, rarely reached."""
        problem, walk = self._problem, self._problem.walk
        is_lost = _least_chances(walk)[walk.choice_node] < _LOST * self._scale
        missed = _LOST * float((problem.graph.reward * self._scale)[is_lost].max(initial=0.0))
        if missed and missed > OPTIMAL_GAP * np.abs(best_gains(walk, problem.graph.reward)).sum():
            self.gains = [
                replace(gain, constant=gain.constant + weight * missed * problem.graph.agents)
                for gain, weight in zip(self.gains, problem.reward_weights, strict=True)
            ]

    def decode(self, values: Floats) -> Ints:
        """Only the units: the checker finds their best policies, free of the solver's tolerances."""
        return indices(values[self.chosen] > 0.5)

    def encode(self, plan: PolicyPlan) -> Floats:
        values = self.choice.encode(mask_of(plan.units, len(self.chosen)))
        values[self.flow] = self._problem.walk.forward(plan.policy(self._problem))[1] / self._scale
        return values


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
    using: Entries = (row, flow[walk.need_choice], 1.0)
    having = (np.arange(len(unit_steps)), chosen[unit_steps // width], -1.0)
    program.add_rows("needs", len(unit_steps), [using, having], upper=0.0)

    if len(required := indices(must_use)):
        needs = indices(must_use[graph.need])
        row = np.searchsorted(required, graph.need[needs])
        using = (row, flow[walk.need_choice[needs]], scale[node[needs]] / LEAST_USE)
        having = (np.arange(len(required)), chosen[required], -1.0)
        program.add_rows("used", len(required), [using, having], lower=0.0)
    return flow


def add_dependencies(program: Program, problem: PlanningProblem, chosen: Ints) -> None:
    """The exact rows of the dependencies. `chosen` is -1 for the units of agents that are left out."""
    for dependency in problem.dependencies:
        rows = dependency.exact.renumbered(chosen, program.column_count)
        rows = rows.only(rows.sums(rows.amount != 0) > 0)
        entries = [(rows.row, rows.column, rows.amount)]
        program.add_rows(component_name(dependency), len(rows), entries, rows.floor, rows.ceiling)
