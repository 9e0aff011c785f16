"""A run that can use a resource only once must also travel to where it pays.

Prices alone let a run stay in one state and do its best task again and again. For an agent that
can have one unit of a consumed resource at most, every run keeps to

    rewarded uses of the resource ≤ arrivals in a state where such a use is still to come,

where starting in a state is an arrival. A price on this inequality is a change of the rewards.
"""

import numpy as np

from modelspec.arrays import Floats, indices, totals
from modelspec.model.columns import groups_by_role
from modelspec.reductions.known_limits import AtMostOne
from modelspec.reductions.planning import PlanningProblem


class VisitCuts:
    """The cuts on visits: one for each of the `pairs` of agent and resource that is marked `once`."""

    def __init__(self, problem: PlanningProblem) -> None:
        graph, walk, options = problem.graph, problem.walk, problem.options
        self.pairs = groups_by_role(options, ("agent", "resource"), indices(~problem.held))
        self.once = AtMostOne(problem.constraints, len(options)).among(self.pairs)[0]
        pair = self.pairs.spread(len(options))[graph.need]
        counted = np.append(self.once, False)[pair] & (graph.reward[walk.need_choice] > 0)
        self._use_choice, self._use_pair = walk.need_choice[counted], pair[counted]
        self.is_used = np.bincount(self._use_pair, minlength=len(self.pairs)) > 0

        # A place is an agent in a state, and a cell is a place at a step.
        places, place = np.unique(
            walk.node_agent * len(problem.state.labels) + problem.state.codes, return_inverse=True
        )
        self._shape = (len(places), graph.horizon)
        self._cell = place * graph.horizon + walk.node_step
        node = walk.choice_node[self._use_choice]
        sites, site = np.unique(self._use_pair * len(places) + place[node], return_inverse=True)
        self._site_pair = sites // max(1, len(places))
        self._last_cell = np.zeros(len(sites), dtype=np.int64)
        np.maximum.at(self._last_cell, site, self._cell[node])

        moving = indices(place[walk.choice_node[walk.outcome_choice]] != place[graph.target])
        self._move_choice = walk.outcome_choice[moving]
        self._move_cell = self._cell[graph.target[moving]]
        self._move_chance, self._choices = graph.probability[moving], len(graph.reward)
        starting = indices(graph.start)
        self._start_cell, self._start_chance = self._cell[starting], graph.start[starting]

    def rewards(self, prices: Floats) -> tuple[Floats, float]:
        """What each choice gains at these prices, and what all agents gain at their starts."""
        closing = totals(self._last_cell, prices[self._site_pair], self._shape[0] * self._shape[1])
        arriving = closing.reshape(self._shape)[:, ::-1].cumsum(axis=1)[:, ::-1].ravel()
        gained = totals(
            self._move_choice, self._move_chance * arriving[self._move_cell], self._choices
        )
        paid = totals(self._use_choice, prices[self._use_pair], self._choices)
        return gained - paid, float(self._start_chance @ arriving[self._start_cell])

    def slack(self, flow: Floats) -> Floats:
        """Expected arrivals less expected uses, for each pair: the derivative of `rewards`."""
        cells = self._shape[0] * self._shape[1]
        arrivals = totals(self._move_cell, self._move_chance * flow[self._move_choice], cells)
        arrivals += totals(self._start_cell, self._start_chance, cells)
        so_far = arrivals.reshape(self._shape).cumsum(axis=1).ravel()
        in_time = totals(self._site_pair, so_far[self._last_cell], len(self.pairs))
        return in_time - totals(self._use_pair, flow[self._use_choice], len(self.pairs))
