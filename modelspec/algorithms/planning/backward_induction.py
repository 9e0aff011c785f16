"""Backward induction: the best policies for a gain on each choice. A gain of -inf bars a choice."""

import numpy as np

from modelspec.arrays import Floats, Mask, totals
from modelspec.model.planning.graph import Traversal


def best_gains(walk: Traversal, gain: Floats) -> Floats:
    """Each agent's best expected gain."""
    return totals(walk.node_agent, walk.graph.start * _induce(walk, gain)[0], walk.graph.agents)


def best_policy(walk: Traversal, gain: Floats) -> Floats:
    """1 for the best choice at each node, and 0 for the others."""
    return _induce(walk, gain)[1]


def action_values(walk: Traversal, gain: Floats) -> tuple[Floats, Floats]:
    """For each choice, the best expected gain from its node on, and that of taking it."""
    graph, value = walk.graph, _induce(walk, gain)[0]
    later = totals(walk.outcome_choice, graph.probability * value[graph.target], len(gain))
    return value[walk.choice_node], gain + later


def rewards_with(walk: Traversal, owned: Mask) -> Floats:
    """The rewards, with the choices barred that need a unit which is not owned."""
    return np.where(walk.per_choice(~owned) > 0, -np.inf, walk.graph.reward)


def _induce(walk: Traversal, gain: Floats) -> tuple[Floats, Floats]:
    graph = walk.graph
    value, policy = np.zeros(len(graph.start)), np.zeros(len(gain))
    for nodes, choices, outcomes in reversed(walk.steps):
        later = graph.probability[outcomes] * value[graph.target[outcomes]]
        count = choices.stop - choices.start
        worth = gain[choices] + totals(walk.outcome_choice[outcomes] - choices.start, later, count)
        first = graph.first_choice[nodes] - choices.start
        value[nodes] = np.maximum.reduceat(worth, first)
        best = value[walk.choice_node[choices]]
        # Of choices that differ only by rounding, the first is taken, and it needs least.
        candidates = np.where(worth >= best - 1e-14 * np.abs(best), np.arange(count), count - 1)
        policy[choices.start + np.minimum.reduceat(candidates, first)] = 1.0
    return value, policy
