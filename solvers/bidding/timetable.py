"""Turn counts of visits into a timetable, by colouring the edges of a bipartite graph."""

from collections import defaultdict
from itertools import count

import numpy as np

from modelspec.algorithms.bidding.symmetry import VisitPartition, model_cells
from modelspec.arrays import Ints, indices, split_by_group
from modelspec.model.bidding import BidPlan
from modelspec.reductions.bidding import BiddingProblem
from modelspec.reductions.primitives import GroupRows
from modelspec.run.cache import Key
from modelspec.run.context import Run

_CELLS = Key[VisitPartition]()


def cells_of(problem: BiddingProblem, run: Run) -> VisitPartition:
    return run.cache.once(_CELLS, lambda: model_cells(problem))


def laid_out(
    problem: BiddingProblem, cells: VisitPartition, counts: Ints, accepted: Ints
) -> BidPlan | None:
    """The plan with this many visits in each cell, or None if they do not fit the slots."""
    cell = np.repeat(np.arange(len(cells)), counts)
    client, slot_class = cells.client[cell], cells.slot[cell]
    agent, slot = np.zeros((2, len(cell)), dtype=np.int64)
    teams = split_by_group(cells.agent_class, len(cells.first_agents))
    for shift, rows in enumerate(split_by_group(cells.shift[cell], len(cells.agent_room))):
        team = teams[shift % len(teams)]
        agent[rows] = team[np.arange(len(rows)) % len(team)]
    for number, rows in enumerate(split_by_group(slot_class, len(cells.slot_sizes))):
        slots = indices(cells.slot_class == number)
        colours = colour_edges(agent[rows].tolist(), client[rows].tolist())
        if max(colours, default=0) >= len(slots):
            return None
        slot[rows] = slots[colours]
    plan = BidPlan(np.sort(cells.options.locate([slot, agent, client], len(cell))), accepted)
    if not spare_visits_never_help(problem):
        return plan
    # A solver has no reason to leave out a visit that is free, even if it delivers nothing.
    return BidPlan(plan.visits[problem.deliveries(plan).any(axis=1)], accepted)


def spare_visits_never_help(problem: BiddingProblem) -> bool:
    return (
        problem.is_linear
        and all(np.all(level.linear <= 0) for level in problem.levels)
        and all(isinstance(c, GroupRows) and c.is_packing for c in problem.constraints)
    )


def colour_edges(agents: list[int], clients: list[int]) -> list[int]:
    """A colour for each edge, different wherever two meet, and no more than the greatest degree.

    If the first colour that is free at an edge's agent is taken at its client, it is swapped with
    one that is free there, along the path that alternates between the two. In a bipartite graph
    that path never returns to the agent.
    """
    ends = [(agent, ~client) for agent, client in zip(agents, clients, strict=True)]
    edge_at: defaultdict[int, dict[int, int]] = defaultdict(dict)
    colours = [0] * len(ends)

    def paint(edge: int, colour: int) -> None:
        colours[edge] = colour
        for end in ends[edge]:
            edge_at[end][colour] = edge

    for edge, (agent, client) in enumerate(ends):
        wanted, spare = (
            next(c for c in count() if c not in edge_at[end]) for end in (agent, client)
        )
        path, node, colour = [], client, wanted
        while colour in edge_at[node]:
            path.append(edge_at[node][colour])
            node, colour = sum(ends[path[-1]]) - node, wanted + spare - colour
        for other in path:
            for end in ends[other]:
                del edge_at[end][colours[other]]
        for other in path:
            paint(other, wanted + spare - colours[other])
        paint(edge, wanted)
    return colours
