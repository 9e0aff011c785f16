"""Build the annealer's data and first state from a planning model."""

import numpy as np

from modelspec.arrays import by_group, indices, members, owners
from modelspec.model.digest import row_ids
from modelspec.model.planning.dependencies import LEAST_USE
from modelspec.model.planning.graph import DecisionGraph, Traversal, serving_units
from modelspec.reductions.planning import PlanningProblem

from ...common.compiled import random_state
from .state import FreeChoices, PlanningData, PlanningState

_MOST_CHANGES = 200


def _free_choices(graph: DecisionGraph, walk: Traversal) -> FreeChoices:
    """Of a node's choices with the same reward and outcomes, such as moves into walls, one is kept."""
    outcomes = np.zeros(len(graph.reward), dtype=np.uint64)
    np.add.at(outcomes, walk.outcome_choice, row_ids(graph.target, graph.probability))
    free = indices(~walk.is_needy)
    effects = row_ids(walk.choice_node[free], graph.reward[free], outcomes[free])
    kept = free[np.sort(np.unique(effects, return_index=True)[1])]
    first_choice = np.searchsorted(walk.choice_node[kept], graph.layer)
    found, first = members(graph.first_outcome, kept)
    return FreeChoices(
        first_choice,
        kept,
        walk.choice_node[kept],
        graph.reward[kept],
        first[first_choice],
        owners(first),
        graph.target[found],
        graph.probability[found],
    )


def annealing_data(problem: PlanningProblem) -> PlanningData:
    rows, options = problem.unit_rows, problem.options
    links = [np.zeros((0, 3), dtype=np.int64)]
    for dependency in problem.dependencies:
        ends = [dependency.needer, dependency.needed]
        for pair in [ends] if dependency.ordered else [ends, ends[::-1]]:
            links.append(np.column_stack([*pair, np.full(len(pair[0]), dependency.ordered)]))
    needer, needed, ordered = np.unique(np.concatenate(links), axis=0).T
    order, first_member = rows.by_row
    agent, resource, step = (column.codes.copy() for column in options.columns.values())
    graph = problem.graph._replace(reward=problem.reward_weights[0] * problem.graph.reward)
    by_unit, first_user = by_group(graph.need, len(options))
    return PlanningData(
        graph,
        _free_choices(graph, problem.walk),
        first_user,
        problem.walk.need_choice[by_unit],
        problem.walk.choice_node,
        serving_units(options),
        agent,
        resource,
        step,
        problem.levels[0].linear.copy(),
        np.where(problem.must_use, LEAST_USE, 0.0),
        rows.first_entry,
        rows.row,
        rows.amount,
        rows.floor,
        rows.ceiling,
        rows.packs,
        first_member,
        rows.column[order],
        np.searchsorted(needer, np.arange(len(options.entities("resource")) + 1)),
        needed.copy(),
        ordered > 0,
    )


def empty_state(data: PlanningData, *seeds: int) -> PlanningState:
    count, nodes, agents = len(data.agent), len(data.graph.start), data.graph.agents
    width = int(np.bincount(data.agent).max(initial=0))
    return PlanningState(
        owned=np.zeros(count, dtype=np.bool_),
        bundle=np.zeros((agents, width), dtype=np.int64),
        size=np.zeros(agents, dtype=np.int64),
        load=np.zeros(len(data.ceiling)),
        gain=np.zeros(agents),
        value=np.zeros(nodes),
        trial=np.zeros(nodes),
        worth=np.zeros(len(data.free.choice)),
        choice=np.zeros(nodes, dtype=np.int64),
        reach=np.zeros(nodes),
        uses=np.zeros(count),
        earns=np.zeros(count),
        placed=np.zeros(count, dtype=np.int64),
        changed=np.zeros(_MOST_CHANGES, dtype=np.int64),
        scratch=np.zeros(width, dtype=np.int64),
        counters=np.zeros(3, dtype=np.int64),
        random=random_state(*seeds),
    )
