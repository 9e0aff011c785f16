"""Travel in CP-SAT: each agent's tasks form a circuit, so only consecutive ones are kept apart."""

from collections.abc import Sequence
from typing import Any

from modelspec.arrays import Ints, split_by_group
from modelspec.model.numbers import slack

from ....common.cpsat.linear import Number
from ..legs import Legs
from .tasks import CpTasks


class CpCircuits:
    """The agents' routes, as circuit constraints. `first` and `last` have a literal for each option.

    `trips` has each agent's legs, as literals with their ticks.
    """

    def __init__(self, tasks: CpTasks, legs: Legs, columns: Sequence[Number]) -> None:
        self._tasks, self._legs, problem = tasks, legs, tasks.problem
        self._leg, self.first, self.last = (
            [columns[column].variable for column in own.column.tolist()]
            for own in (legs.leg, legs.first, legs.last)
        )
        for option in (~tasks.windows.alive).nonzero()[0].tolist():
            tasks.cp.add_bool_and([~self.first[option], ~self.last[option]])
        self.trips: dict[int, list[tuple[Any, int]]] = {}
        by_agent = split_by_group(problem.agent[legs.goal], len(problem.options_of_agent))
        for agent, own in enumerate(problem.options_of_agent):
            if len(own := own[tasks.windows.alive[own]]):
                tasks.cp.add_circuit(
                    [*self._stops(agent, own), *self._trips(agent, own, by_agent[agent])]
                )

    def _stops(self, agent: int, own: Ints) -> list[tuple[int, int, Any]]:
        """The arcs from and to the agent's home, node 0, and those that pass a stop by."""
        tasks, travel, cp, grid = self._tasks, self._legs.travel, self._tasks.cp, self._tasks.grid
        problem, stays = tasks.problem, tasks.flag(not tasks.is_hinted[own].any())
        arcs, out = [(0, 0, stays)], grid.down(travel.first[own]).tolist()
        for node, option in enumerate(own.tolist(), 1):
            first, last, chosen = self.first[option], self.last[option], tasks.chosen[option]
            arcs += [(0, node, first), (node, 0, last), (node, node, ~chosen)]
            cp.add(tasks.start[problem.task[option]] >= out[node - 1]).only_enforce_if(first)
            # An agent stays at home only if it does nothing.
            cp.add_implication(stays, ~chosen)
        if problem.return_by is not None:
            latest = problem.return_by[agent] + slack(problem.return_by[agent])
            for option, end in zip(own.tolist(), (latest - travel.home[own]).tolist(), strict=True):
                if end < tasks.windows.latest[option] + tasks.windows.margin:
                    in_time = tasks.end_of(option) <= int(grid.limit(end))
                    cp.add(in_time).only_enforce_if(self.last[option])
        return arcs

    def _trips(self, agent: int, own: Ints, legs: Ints) -> list[tuple[int, int, Any]]:
        tasks, task = self._tasks, self._tasks.problem.task
        source, goal = self._legs.source[legs], self._legs.goal[legs]
        trips = tasks.grid.down(self._legs.travel.between(task[source], goal))
        ends = {option: tasks.end_of(option) for option in own.tolist()}
        taken = [self._leg[leg] for leg in legs.tolist()]
        self.trips[agent] = list(zip(taken, trips.tolist(), strict=True))
        for option, later, trip, literal in zip(
            source.tolist(), task[goal].tolist(), trips.tolist(), taken, strict=True
        ):
            tasks.cp.add(tasks.start[later] >= ends[option] + trip).only_enforce_if(literal)
        nodes = ((own.searchsorted(side) + 1).tolist() for side in (source, goal))
        return list(zip(*nodes, taken, strict=True))
