"""What a model keeps of `motion` and `communicate`."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modelspec.arrays import Floats, Ints, by_group, indices
from modelspec.errors import Location
from modelspec.model.allocation import AllocationModel
from modelspec.model.allocation.fleet.motion import Points, Targets
from modelspec.model.columns import Frozen, Groups, Options
from modelspec.model.digest import digest, name_ids, rows_digest
from modelspec.model.origin import Origin

# Agents at 0.4 and 0.7 are exactly 0.3 apart, though their difference rounds to less.
_STRICTLY = 1 - 1e-12


@dataclass(frozen=True, eq=False)
class EffortLimit(Frozen):
    """A limit whose amount for each member is `fixed` + `rate` × effort."""

    groups: Groups
    fixed: Floats
    rate: Floats


@dataclass(frozen=True, eq=False)
class EffortUses(Frozen):
    """How the model depends on `effort`, so that a simulation can follow it as it changes.

    `rates` has, for each level, what a unit of effort adds to each option's gain. `obstacles` are
    the places that read it in any other way than these two.
    """

    rates: tuple[Floats, ...]
    limits: Mapping[Origin, EffortLimit]
    obstacles: tuple[Location, ...]


@dataclass(frozen=True, eq=False)
class Motion(Frozen):
    """`velocity` is each agent's, and `commit` each task's distance."""

    velocity: Points
    targets: Targets
    commit: Floats
    drag: float
    uses: EffortUses


@dataclass(frozen=True, eq=False)
class Fleet(Frozen):
    """`links` has a row for each two agents that hear each other, in both orders, sorted."""

    options: Options
    position: Points
    motion: Motion | None = None
    radio_range: float | None = None
    links: Ints | None = None

    def circles(self, position: Points) -> list[Ints]:
        """For each agent, those that it hears when all are at these places, and itself."""
        count = len(position)
        if self.radio_range is not None:
            reach, circles = self.radio_range * _STRICTLY, []
            for agent in range(count):
                near = np.abs(position - position[agent]) < reach
                near[agent] = True
                circles.append(indices(near))
            return circles
        return [np.arange(count)] * count if self.links is None else self._listed_circles

    @cached_property
    def _listed_circles(self) -> list[Ints]:
        assert self.links is not None
        count = len(self.position)
        starts = by_group(self.links[:, 0], count)[1]
        heard = np.split(self.links[:, 1], starts[1:-1])
        return [np.union1d(heard[agent], [agent]) for agent in range(count)]

    @cached_property
    def digest(self) -> str:
        agents, tasks = (name_ids(self.options.entities(role)) for role in ("agent", "task"))
        parts: list[object] = [
            self.radio_range,
            None if self.links is None else rows_digest(*agents[self.links.T]),
            rows_digest(agents, *_parts(self.position)),
        ]
        if (motion := self.motion) is not None:
            goal = motion.targets
            places = (*_parts(goal.position), *_parts(goal.velocity), goal.radius, motion.commit)
            parts += [
                motion.drag,
                rows_digest(agents, *_parts(motion.velocity)),
                rows_digest(tasks, goal.due, goal.loiter, *places),
            ]
        return digest(*parts)


def _parts(points: Points) -> tuple[Floats, Floats]:
    return points.real, points.imag


def fleet_of(model: AllocationModel) -> Fleet:
    """Without `motion` or `communicate`, the agents stand still and all hear each other."""
    fleet = model.features.get("fleet")
    if isinstance(fleet, Fleet):
        return fleet
    return Fleet(model.options, np.zeros(len(model.options.entities("agent")), dtype=np.complex128))
