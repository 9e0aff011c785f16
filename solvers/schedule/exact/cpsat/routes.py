"""Travel in CP-SAT: each agent's tasks form a circuit, so only consecutive ones are kept apart."""

import numpy as np

from modelspec.arrays import Ints, indices
from modelspec.model.schedule.timing import Travel

from .tasks import CpTasks


class CpCircuits:
    """The agents' routes, as circuit constraints."""

    def __init__(self, tasks: CpTasks, travel: Travel) -> None:
        self._tasks, self._travel, problem = tasks, travel, tasks.problem
        self._hinted = np.full(len(problem.options), -1, dtype=np.int64)
        if tasks.plan is not None:
            self._hinted = problem.previous_options(tasks.plan)
        legs = [leg for own in problem.options_of_agent for leg in self._add(own[tasks.alive[own]])]
        self._legs = np.array(legs, dtype=np.int64).reshape(-1, 3)

    def _add(self, own: Ints) -> list[tuple[int, int, int]]:
        """One agent's circuit. Returns each leg's options and the position of its variable."""
        if not len(own):
            return []
        tasks, travel, cp, grid = self._tasks, self._travel, self._tasks.cp, self._tasks.grid
        task, options, hinted = tasks.problem.task[own], own.tolist(), self._hinted[own]
        arcs = [(0, 0, tasks.flag(not tasks.is_hinted[own].any()))]
        is_last = tasks.is_hinted[own] & ~np.isin(own, hinted)
        is_first, trips = tasks.is_hinted[own] & (hinted < 0), grid.down(travel.first[own]).tolist()
        for node, option in enumerate(options):
            arcs.append((0, node + 1, tasks.flag(is_first[node])))
            cp.add(tasks.start[task[node]] >= trips[node]).only_enforce_if(arcs[-1][2])
            arcs.append((node + 1, 0, tasks.flag(is_last[node])))
            arcs.append((node + 1, node + 1, ~tasks.chosen[option]))
            # An agent stays at home only if it does nothing.
            cp.add_implication(arcs[0][2], ~tasks.chosen[option])
        gaps = grid.duration[own, None] + grid.down(travel.between(task[:, None], own))
        in_time = tasks.earliest[own, None] + gaps <= (tasks.latest - grid.duration)[own]
        legs = []
        for first, second in np.argwhere(in_time & (task[:, None] != task)).tolist():
            taken = tasks.flag(hinted[second] == options[first])
            arrival = tasks.start[task[first]] + int(gaps[first, second])
            cp.add(tasks.start[task[second]] >= arrival).only_enforce_if(taken)
            arcs.append((first + 1, second + 1, taken))
            legs.append((options[first], options[second], taken.index))
        cp.add_circuit(arcs)
        return legs

    def legs(self, solution: Ints) -> tuple[Ints, Ints]:
        """The legs that a solution takes."""
        first, second, _ = self._legs[indices(solution[self._legs[:, 2]])].T
        return first, second
