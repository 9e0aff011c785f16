"""Where agents are at any time, in closed form, so that no error builds up from step to step."""

import numpy as np

from modelspec.arrays import Floats, Ints, indices
from modelspec.model.allocation.fleet.motion import Points, Targets, squared

NO_TASK = -1


class Flights:
    """Since its last turn each agent either drifts against drag, or flies an approach and a lap.

    The approach's control is `_thrust` + `_jerk` × time, the solution of the paper's equation (8).
    When its task is due the agent is done, and stays where it is.
    """

    def __init__(self, targets: Targets, position: Points, velocity: Points, drag: float) -> None:
        self._targets, self._drag, count = targets, drag, len(position)
        self._start, self._velocity = position.copy(), velocity.copy()
        self._is_idle = np.ones(count, dtype=np.bool_)
        self._thrust, self._jerk, self._spoke = np.zeros((3, count), dtype=np.complex128)
        self._began, self._approach, self._loiter, self._turn, self._power = np.zeros((5, count))

    def steer(self, agents: Ints, tasks: Ints, now: float) -> None:
        """From now these agents head for these tasks, or drift if the task is NO_TASK."""
        position, velocity = (part[agents] for part in self.state(now))
        self._start[agents] = position
        self._velocity[agents], self._is_idle[agents] = velocity, tasks == NO_TASK
        self._began[agents] = now
        self._approach[agents] = self._loiter[agents] = 0.0
        busy = indices(tasks != NO_TASK)
        self._aim(agents[busy], tasks[busy], now)

    def _aim(self, agents: Ints, tasks: Ints, now: float) -> None:
        targets, start, velocity = self._targets, self._start[agents], self._velocity[agents]
        entry, final_velocity = targets.entries(tasks, start, velocity, now)
        time, way, spoke = (
            targets.arrival[tasks] - now,
            entry - start,
            entry - targets.position[tasks],
        )
        self._thrust[agents] = (6 * way / time - 4 * velocity - 2 * final_velocity) / time
        self._jerk[agents] = (6 * (velocity + final_velocity) - 12 * way / time) / time**2
        self._approach[agents], self._loiter[agents] = time, targets.loiter[tasks]
        self._spoke[agents], self._power[agents] = spoke, targets.lap_power[tasks]
        direction = np.sign((spoke.conj() * final_velocity).imag)
        self._turn[agents] = direction * targets.turn_rate[tasks]

    def state(self, now: float | Floats) -> tuple[Points, Points]:
        """Each agent's position and velocity, at one time or each at its own."""
        elapsed = now - self._began
        flown = np.minimum(elapsed, self._approach)
        gained = (self._thrust + self._jerk * (flown / 2)) * flown
        moved = (self._velocity + (self._thrust / 2 + self._jerk * (flown / 6)) * flown) * flown
        circled = np.minimum(elapsed - flown, self._loiter)
        drifted, turned = elapsed * self._is_idle, np.exp(1j * self._turn * circled)
        coasted = -np.expm1(-self._drag * drifted) / self._drag if self._drag else drifted
        position = self._start + moved + self._spoke * (turned - 1) + self._velocity * coasted
        return position, (self._velocity + gained) * turned * np.exp(-self._drag * drifted)

    def effort_left(self, now: float) -> Floats:
        """What each agent has still to spend on its present course."""
        elapsed = now - self._began
        left = np.maximum(self._approach - elapsed, 0.0)
        midway = self._thrust + self._jerk * (self._approach - left / 2)
        approach = (squared(midway) + squared(self._jerk * left) / 12) * left / 2
        lap_left = np.minimum(
            np.maximum(self._approach + self._loiter - elapsed, 0.0), self._loiter
        )
        return np.asarray(approach + self._power * lap_left)
