"""The state of a fleet under way: where its agents are, what they fly to, and what they have spent."""

from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, dot, indices, mask_of
from modelspec.model.allocation import AllocationModel
from modelspec.model.allocation.fleet.feature import fleet_of
from modelspec.model.allocation.fleet.flights import NO_TASK, Flights
from modelspec.model.allocation.fleet.motion import Points

# A task closes this share of its time early, since the effort to reach it grows without limit.
_CLOSING = 1e-4


@dataclass(frozen=True)
class Outlook:
    """What there is to decide now. Each option has the `effort` still to go and that already `spent`.

    The `committed` options must stay in the plan, and only the `open` ones can be in it.
    """

    position: Points
    plan: Ints | None
    committed: Ints
    open: Mask
    effort: Floats
    spent: Floats
    linear: tuple[Floats, ...]


class Mission:
    """A fleet in flight, which follows one plan after another."""

    def __init__(self, model: AllocationModel) -> None:
        self.model, fleet = model, fleet_of(model)
        assert fleet.motion is not None
        self._motion, self.targets = fleet.motion, fleet.motion.targets
        self._agent, self._task = model.options.codes("agent"), model.options.codes("task")
        self._closing = self.targets.arrival * (1 - _CLOSING)
        self.position, self._velocity = fleet.position, self._motion.velocity
        self._flights = Flights(self.targets, self.position, self._velocity, self._motion.drag)
        self.now, self.horizon = 0.0, float(self.targets.due.max())
        # Each agent's option, or -1.
        self.option = np.full(len(self.position), -1)
        self.is_committed = np.zeros(len(self.position), dtype=np.bool_)
        self.spent, self._left = np.zeros(len(self._agent)), np.zeros(len(self.position))
        effort = self.targets.effort(self._task, self._agent, self.position, self._velocity)
        self._rates = self._motion.uses.rates
        self._fixed = model.levels[0].linear - self._rates[0] * effort
        self._first_effort = effort

    @property
    def plan(self) -> Ints:
        return np.sort(self.option[self.option >= 0])

    @property
    def tasks(self) -> Ints:
        """Each agent's task."""
        return np.where(self.option >= 0, self._task[self.option], NO_TASK)

    def outlook(self) -> Outlook:
        is_open = (self._closing > self.now)[self._task] & ~self.is_committed[self._agent]
        effort, live, plan = np.zeros(len(is_open)), indices(is_open), self.plan
        effort[live] = self.targets.effort(
            self._task[live], self._agent[live], self.position, self._velocity, self.now
        )
        effort[plan], is_open[plan] = self._left[self._agent[plan]], True
        # As a change from the start, so that the first step solves the model to the last digit.
        change = effort - self._first_effort
        linear = tuple(
            level.linear + rate * change
            for level, rate in zip(self.model.levels, self._rates, strict=True)
        )
        committed, known = self.option[self.is_committed], plan if self.now else None
        return Outlook(self.position, known, committed, is_open, effort, self.spent, linear)

    def follow(self, plan: Ints) -> int:
        """Turn the agents whose option is new. Returns how many there are."""
        option = np.full(len(self.option), -1)
        option[self._agent[plan]] = plan
        turning, self.option = indices(option != self.option), option
        if len(turning):
            self._flights.steer(turning, self.tasks[turning], self.now)
            self._left = self._flights.effort_left(self.now)
        return len(turning)

    def advance(self, until: float) -> None:
        left, busy = self._flights.effort_left(until), indices(self.option >= 0)
        self.spent[self.option[busy]] += (self._left - left)[busy]
        self.now, self._left = until, left
        self.position, self._velocity = self._flights.state(until)
        task = self._task[self.option[busy]]
        distance = np.abs(self.position[busy] - self.targets.position[task])
        is_near = distance < self._motion.commit[task]
        self.is_committed[busy] |= is_near | (self._closing[task] <= until)

    def reward_and_cost(self) -> tuple[float, float]:
        """The first level's gain if all keep their course, split into the rest and effort's cost."""
        level, plan, rate = self.model.levels[0], self.plan, self._rates[0]
        chosen = mask_of(plan, len(rate))
        reward = level.constant + self._fixed[plan].sum() + sum(t.gain(chosen) for t in level.terms)
        cost = -dot(rate, self.spent) - dot(rate[plan], self._left[self._agent[plan]])
        return float(reward), float(cost) + 0.0
