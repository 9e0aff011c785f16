"""Rules under which agents take turns to pick the task they like best of those that are left."""

import numpy as np

from modelspec.algorithms.rankings import Rankings, rankings_by_cost
from modelspec.arrays import Floats, Ints
from modelspec.model.allocation.fair.division import Division


def picked(dislike: Floats | Ints, turns: Ints) -> Ints:
    """The agent of each task. `dislike` is a table of agents × tasks; ties go to the first task."""
    wishes = {
        agent: iter(np.argsort(dislike[agent], kind="stable").tolist())
        for agent in np.unique(turns).tolist()
    }
    owner = [-1] * len(turns)
    for agent in turns.tolist():
        for task in wishes[agent]:
            if owner[task] < 0:
                owner[task] = agent
                break
    return np.array(owner, dtype=np.int64)


def dislike_of(division: Division) -> Floats | Ints:
    """Total costs or, with only ranks, each agent's most telling dimension."""
    if division.values is None:
        return -rankings_by_cost(division).anchor_places
    return division.values if division.chores else -division.values


def in_rotation(agents: int, tasks: int) -> Ints:
    return np.arange(tasks) % agents


def back_and_forth(agents: int, tasks: int) -> Ints:
    """Rounds alternate in direction, and a short round comes first, while chores are cheap.

    It goes to the agents who pick earliest in the last round, and so avoid the worst chores.
    """
    rounds = np.tile(np.arange(agents), (tasks // agents, 1))
    rounds[1::2] = rounds[1::2, ::-1]
    return np.concatenate([np.arange(tasks % agents)[::-1], rounds[::-1].ravel()])


def dictators_turns(agents: int, tasks: int, seed: int) -> Ints:
    """In a random order, each agent takes its whole equal part at once."""
    counts = np.bincount(in_rotation(agents, tasks), minlength=agents)
    return np.repeat(np.random.default_rng(seed).permutation(agents), counts)


def consecutive_turns(agents: int, tasks: int) -> Ints:
    """Each agent picks once. Those who pick early, and so avoid the worst chores, take more.

    An agent who leaves s chores takes K·⌈s / n⌉, and at least K, for the least K that gives out
    them all. Its cost is then at most K times its share.
    """
    for factor in range(1, tasks + 1):
        counts, left = [], 0
        for _ in range(agents):
            counts.append(min(factor * max(1, -(-left // agents)), tasks - left))
            left += counts[-1]
        if left == tasks:
            return np.repeat(np.arange(agents), counts)[::-1]
    return np.zeros(0, dtype=np.int64)


def blended_places(rankings: Rankings) -> Floats:
    """A stand-in for each cost: the task's standing in each dimension, weighted by their parts."""
    ranged = np.isfinite(rankings.most)
    typical = np.where(ranged, (rankings.least + rankings.most) / 2, 1.0)
    standing = rankings.places.shape[2] + 1 - rankings.places
    return np.asarray(np.einsum("da,dat->at", rankings.weights * typical, standing))


def ordinal_owners(rankings: Rankings) -> Ints:
    """Round-robin on the blend of each agent's rankings.

    That is usually close to the ranking by cost, but promises nothing. So an agent whose proved
    ratio comes out above the promise picks by its anchor dimension instead, which always keeps it.
    """
    agents, tasks = rankings.places.shape[1:]
    turns, dislike = back_and_forth(agents, tasks), blended_places(rankings)
    promised = (2 - 1 / agents) * rankings.spreads.min(axis=0) * (1 + 1e-12)
    for _ in range(2):
        owner = picked(dislike, turns)
        if not (exposed := rankings.ratios(owner) > promised).any():
            return owner
        dislike[exposed] = -rankings.anchor_places[exposed]
    return picked(-rankings.anchor_places, turns)
