"""Travel as rows: each agent's tasks form a path, so only consecutive ones are kept apart."""

import numpy as np

from modelspec.arrays import Floats, Mask, indices, totals
from modelspec.model.numbers import slack

from ....common.milp.expressions import Expressions
from ...sequence import stop_numbers
from ..legs import Legs
from .times import Known, Times


class Routes:
    """The rows that make routes of the legs."""

    def __init__(self, times: Times, legs: Legs) -> None:
        self._times, self.legs, problem = times, legs, times.problem
        options, size, agents = problem.options, len(problem.options), len(problem.options_of_agent)
        arrivals = legs.leg.summed_by(legs.goal, size) + legs.first
        departures = legs.leg.summed_by(legs.source, size) + legs.last
        times.add("arrives", (arrivals - times.chosen).equal_to(0), options)
        times.add("leaves", (departures - times.chosen).equal_to(0), options)
        times.add("one_route", legs.first.summed_by(problem.agent, agents) <= 1)
        self._trips = legs.travel.between(problem.task[legs.source], legs.goal)
        self._add_trips()
        self._add_returns()

    def _add_trips(self) -> None:
        times, legs, source, goal = self._times, self.legs, self.legs.source, self.legs.goal
        own, count, trips = times.activity, times.count, self._trips / times.unit
        # Whichever way an agent comes, it cannot be there sooner than this.
        soonest = times.windows.earliest[source] / times.unit + times.duration[source] + trips
        from_home = (legs.travel.first / times.unit * times.alive * legs.first).summed_by(
            own, count
        )
        onward = (soonest * legs.leg).summed_by(own[goal], count)
        times.add("arrival", times.start - from_home - onward >= 0)
        keys, pair = np.unique(own[source] * count + own[goal], return_inverse=True)
        one, other = np.divmod(keys, count)
        big_m = times.high[one] - times.low[other]
        taken = ((big_m[pair] + trips) * legs.leg).summed_by(pair, len(keys))
        times.add("trip", times.end[one] - times.start[other] + taken <= big_m)
        self._forbid_loops(times.duration[source] + trips < 1e-4 * times.high.max(initial=0.0))

    def _add_returns(self) -> None:
        times, problem = self._times, self._times.problem
        if problem.return_by is not None:
            latest = (problem.return_by + slack(problem.return_by))[problem.agent]
            high = times.high[times.activity]
            sooner = high - (latest - self.legs.travel.home) / times.unit
            own = indices(times.alive & (sooner > 0))
            end = times.end[times.activity[own]]
            times.add("returns", end + sooner[own] * self.legs.last[own] <= high[own])

    def _forbid_loops(self, instant: Mask) -> None:
        """Time alone does not stop a loop of legs that take next to none, so stops are numbered."""
        if not instant.any():
            return
        times, legs, count = self._times, self.legs, self._times.count

        def numbers(known: Known) -> Floats:
            return totals(times.activity, stop_numbers(known.previous), count)

        stop = times.columns("stop", numbers, count, 0, count - 1)
        one, other = times.activity[legs.source[instant]], times.activity[legs.goal[instant]]
        times.add("stop_order", stop[one] - stop[other] + count * legs.leg[instant] <= count - 1)

    def time_spent(self) -> Expressions:
        """For each agent, the time of its tasks and trips but the last, in the model's units."""
        times, problem, legs = self._times, self._times.problem, self.legs
        agent, count = problem.agent, len(problem.options_of_agent)
        at_stops = times.alive * (problem.duration * times.chosen + legs.travel.first * legs.first)
        on_legs = (self._trips * legs.leg).summed_by(agent[legs.goal], count)
        return at_stops.summed_by(agent, count) + on_legs
