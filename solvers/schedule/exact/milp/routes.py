"""Travel as rows: each agent's tasks form a path, so only consecutive ones are kept apart."""

import numpy as np

from modelspec.arrays import Floats, Ints, indices
from modelspec.model.schedule.timing import Travel

from ....common.milp.program import Entries
from .times import Known, Times


class Routes:
    """Leg i leads from option `_from[i]` to option `_to[i]`."""

    def __init__(self, times: Times, travel: Travel) -> None:
        self._times, self._travel, problem, program = times, travel, times.problem, times.program
        self._from, self._to = source, goal = np.hstack(
            [
                np.zeros((2, 0), dtype=np.int64),
                *(
                    self._possible_legs(own[times.alive[own]], travel)
                    for own in problem.options_of_agent
                ),
            ]
        )
        size, each = len(problem.options), np.arange(len(problem.options))
        self._leg = leg = times.columns(
            "leg", lambda k: k.previous[goal] == source, len(goal), integer=True
        )
        self._first = first = times.columns(
            "first_stop",
            lambda k: k.chosen & (k.previous < 0),
            size,
            integer=True,
            names=problem.options,
        )
        program.add_rows(
            "arrives",
            size,
            [(goal, leg, 1), (each, first, 1), (each, times.chosen, -1)],
            0,
            0,
            problem.options,
        )
        program.add_rows(
            "leaves",
            size,
            [(source, leg, 1), (each, times.chosen, -1)],
            upper=0,
            names=problem.options,
        )
        program.add_rows(
            "one_route", len(problem.options_of_agent), [(problem.agent, first, 1)], upper=1
        )
        trips = travel.between(problem.task[source], goal) / times.unit
        # Whichever way an agent comes, it cannot be there sooner than this.
        arrivals: list[Entries] = [
            (np.arange(problem.task_count), times.start, 1),
            (problem.task, first, -travel.first / times.unit * times.alive),
            (
                problem.task[goal],
                leg,
                -(times.windows.earliest[source] / times.unit + times.duration[source] + trips),
            ),
        ]
        program.add_rows("arrival", problem.task_count, arrivals, lower=0)
        keys, pair = np.unique(
            problem.task[source] * problem.task_count + problem.task[goal], return_inverse=True
        )
        one, other = np.divmod(keys, problem.task_count)
        rows, reach = np.arange(len(keys)), times.high[one] - times.low[other]
        gaps: list[Entries] = [
            (rows, times.end[one], 1),
            (rows, times.start[other], -1),
            (pair, leg, reach[pair] + trips),
        ]
        program.add_rows("trip", len(keys), gaps, upper=reach)
        self._forbid_loops(
            indices(times.duration[source] + trips < 1e-4 * times.high.max(initial=0.0))
        )

    def _possible_legs(self, own: Ints, travel: Travel) -> Ints:
        windows, problem = self._times.windows, self._times.problem
        task, duration = problem.task[own], problem.duration[own]
        arrival = (windows.earliest[own] + duration)[:, None] + travel.between(task[:, None], own)
        in_time = arrival + duration <= windows.latest[own] + windows.margin
        return own[np.array(np.nonzero(in_time & (task[:, None] != task)))]

    def _forbid_loops(self, instant: Ints) -> None:
        """Time alone does not stop a loop of legs that take next to none, so stops are numbered."""
        if not len(instant):
            return
        times, problem, each = self._times, self._times.problem, np.arange(len(instant))
        count = problem.task_count

        def numbers(known: Known) -> Floats:
            found, before = np.zeros(count), np.where(known.chosen, known.previous, -1)
            while len(rest := indices(before >= 0)):
                found[problem.task[rest]] += 1
                before[rest] = known.previous[before[rest]]
            return found

        stop = times.columns("stop", numbers, count, 0, count - 1)
        one, other = problem.task[self._from[instant]], problem.task[self._to[instant]]
        entries: list[Entries] = [
            (each, stop[one], 1),
            (each, stop[other], -1),
            (each, self._leg[instant], count),
        ]
        times.program.add_rows("stop_order", len(each), entries, upper=count - 1)

    def time_spent(self) -> list[tuple[Ints, Ints, Floats]]:
        """Columns that take up an agent's time: with each its agent, and the time in model units."""
        times, problem, travel = self._times, self._times.problem, self._travel
        return [
            (times.chosen, problem.agent, problem.duration * times.alive),
            (self._first, problem.agent, travel.first * times.alive),
            (
                self._leg,
                problem.agent[self._to],
                travel.between(problem.task[self._from], self._to),
            ),
        ]

    def previous(self, values: Floats, options: Ints) -> Ints:
        """For each of the chosen options, which ascend, the position of the one before it or -1."""
        taken, previous = values[self._leg] > 0.5, np.full(len(options), -1, dtype=np.int64)
        previous[np.searchsorted(options, self._to[taken])] = np.searchsorted(
            options, self._from[taken]
        )
        return previous
