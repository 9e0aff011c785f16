"""Travel as rows: each agent's tasks form a path, so only consecutive ones are kept apart."""

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, totals
from modelspec.model.schedule.timing import Travel

from ....common.milp.expressions import Expressions
from ...left_shift import stop_numbers
from .times import Known, Times


class Routes:
    """The agents' routes. Leg i leads from option `_from[i]` to option `_to[i]`."""

    def __init__(self, times: Times, travel: Travel) -> None:
        self._times, self._travel, problem = times, travel, times.problem
        legs = [self._possible_legs(own[times.alive[own]]) for own in problem.options_of_agent]
        self._from, self._to = source, goal = np.hstack([np.zeros((2, 0), dtype=np.int64), *legs])
        options, size, agents = problem.options, len(problem.options), len(problem.options_of_agent)
        self._leg = leg = times.columns(
            "leg", lambda k: k.previous[goal] == source, len(goal), integer=True
        )
        self._first = first = times.columns(
            "first_stop", lambda k: k.chosen & (k.previous < 0), size, integer=True, names=options
        )
        arrivals = leg.summed_by(goal, size) + first
        times.add("arrives", (arrivals - times.chosen).equal_to(0), options)
        times.add("leaves", leg.summed_by(source, size) - times.chosen <= 0, options)
        times.add("one_route", first.summed_by(problem.agent, agents) <= 1)
        self._add_trips()

    def _add_trips(self) -> None:
        times, travel, source, goal = self._times, self._travel, self._from, self._to
        task, count = times.problem.task, times.problem.task_count
        trips = travel.between(task[source], goal) / times.unit
        # Whichever way an agent comes, it cannot be there sooner than this.
        soonest = times.windows.earliest[source] / times.unit + times.duration[source] + trips
        from_home = (travel.first / times.unit * times.alive * self._first).summed_by(task, count)
        onward = (soonest * self._leg).summed_by(task[goal], count)
        times.add("arrival", times.start - from_home - onward >= 0)
        keys, pair = np.unique(task[source] * count + task[goal], return_inverse=True)
        one, other = np.divmod(keys, count)
        big_m = times.high[one] - times.low[other]
        taken = ((big_m[pair] + trips) * self._leg).summed_by(pair, len(keys))
        times.add("trip", times.end[one] - times.start[other] + taken <= big_m)
        self._forbid_loops(times.duration[source] + trips < 1e-4 * times.high.max(initial=0.0))

    def _possible_legs(self, own: Ints) -> Ints:
        windows, problem, travel = self._times.windows, self._times.problem, self._travel
        task, duration = problem.task[own], problem.duration[own]
        arrival = (windows.earliest[own] + duration)[:, None] + travel.between(task[:, None], own)
        in_time = arrival + duration <= windows.latest[own] + windows.margin
        return own[np.array(np.nonzero(in_time & (task[:, None] != task)))]

    def _forbid_loops(self, instant: Mask) -> None:
        """Time alone does not stop a loop of legs that take next to none, so stops are numbered."""
        if not instant.any():
            return
        times, problem, count = self._times, self._times.problem, self._times.problem.task_count

        def numbers(known: Known) -> Floats:
            return totals(problem.task, stop_numbers(known.previous), count)

        stop = times.columns("stop", numbers, count, 0, count - 1)
        one, other = problem.task[self._from[instant]], problem.task[self._to[instant]]
        times.add("stop_order", stop[one] - stop[other] + count * self._leg[instant] <= count - 1)

    def time_spent(self) -> Expressions:
        """For each agent, the time of its tasks and trips, in the model's units."""
        times, problem, travel = self._times, self._times.problem, self._travel
        agent, count = problem.agent, len(problem.options_of_agent)
        at_stops = times.alive * (problem.duration * times.chosen + travel.first * self._first)
        on_legs = travel.between(problem.task[self._from], self._to) * self._leg
        return at_stops.summed_by(agent, count) + on_legs.summed_by(agent[self._to], count)

    def legs(self, values: Floats) -> tuple[Ints, Ints]:
        """The legs that a solution takes."""
        taken = values[self._leg.column] > 0.5
        return self._from[taken], self._to[taken]
