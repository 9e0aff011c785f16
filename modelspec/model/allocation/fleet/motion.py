"""Least-effort motion of a double integrator in the plane. A point or a velocity is x + iy."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from modelspec.arrays import Floats, Ints, indices
from modelspec.model.columns import Frozen

Points: TypeAlias = NDArray[np.complex128]

_ENTRY_POINTS = 10
_ENTRY_DIRECTIONS = np.exp(2j * np.pi * np.arange(_ENTRY_POINTS) / _ENTRY_POINTS)
# Pairs worked on at once, so that the temporary arrays stay in the cache.
_CHUNK = 1 << 14


def squared(points: Points) -> Floats:
    return points.real * points.real + points.imag * points.imag


def least_effort(way: Points, velocity: Points, final_velocity: Points, time: Floats) -> Floats:
    """The least ½∫|u|² that covers `way` in this time, written as squares so that nothing cancels."""
    detour = way - (velocity + final_velocity) * (time / 2)
    return np.asarray(
        6 * squared(detour) / (time * time * time) + squared(final_velocity - velocity) / (2 * time)
    )


@dataclass(frozen=True, eq=False)
class Targets(Frozen):
    """Each task's place and time. With `loiter` above 0 it is a lap that ends at `due`."""

    position: Points
    velocity: Points
    due: Floats
    radius: Floats
    loiter: Floats

    @cached_property
    def arrival(self) -> Floats:
        """When an agent must be at the task, or enter its lap."""
        return self.due - self.loiter

    @cached_property
    def turn_rate(self) -> Floats:
        """A lap's angular speed, or 0."""
        return np.divide(2 * np.pi, self.loiter, out=np.zeros(len(self.due)), where=self.loiter > 0)

    @cached_property
    def lap_power(self) -> Floats:
        """The effort of a lap for each unit of time."""
        return (self.radius * self.turn_rate**2) ** 2 / 2

    def entries(
        self, tasks: Ints, position: Points, velocity: Points, now: float
    ) -> tuple[Points, Points]:
        """For agents in these states, the cheapest point at which to meet each task, and the velocity."""
        point, final_velocity = self.position[tasks], self.velocity[tasks]
        laps = indices(self.radius[tasks] > 0)
        if len(laps):
            lap = tasks[laps]
            way, time = point[laps] - position[laps], self.arrival[lap] - now
            spoke, turn = _best_entry(way, velocity[laps], time, self.turn_rate[lap])
            point[laps] += self.radius[lap] * spoke
            final_velocity[laps] = 1j * turn * self.radius[lap] * spoke
        return point, final_velocity

    def effort(
        self, tasks: Ints, agents: Ints, position: Points, velocity: Points, now: float = 0.0
    ) -> Floats:
        """What each pair of a task and an agent takes from `now`, which is before the arrival."""
        effort = np.empty(len(tasks))
        for first in range(0, len(tasks), _CHUNK):
            part = slice(first, first + _CHUNK)
            task, start, speed = tasks[part], position[agents[part]], velocity[agents[part]]
            point, final_velocity = self.entries(task, start, speed, now)
            approach = least_effort(point - start, speed, final_velocity, self.arrival[task] - now)
            effort[part] = approach + self.lap_power[task] * self.loiter[task]
        return effort


def _best_entry(
    way: Points, velocity: Points, time: Floats, turn_rate: Floats
) -> tuple[Points, Floats]:
    """The unit vector from the centre to the best entry point, and the lap's signed turn rate.

    For either direction the effort is a constant less a multiple of spoke · pull, so the best of
    the entry points is the one nearest to the pull in angle.
    """
    radial = 6 * velocity - way * (12 / time)
    tangential = (2 * velocity * time - 6 * way) * (1j * turn_rate)
    pulls = np.array([radial + tangential, radial - tangential])
    nearest = np.rint(np.nan_to_num(np.angle(pulls)) * (_ENTRY_POINTS / (2 * np.pi)))
    spokes = _ENTRY_DIRECTIONS[nearest.astype(np.int64)]
    savings = (spokes * pulls.conj()).real
    anticlockwise = savings[0] >= savings[1]
    return (
        np.where(anticlockwise, spokes[0], spokes[1]),
        np.where(anticlockwise, turn_rate, -turn_rate),
    )
