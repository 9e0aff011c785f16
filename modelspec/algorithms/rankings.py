"""What can be known of chores without their costs: rankings, weights and ratio ranges.

The manual's page on fairness proves the bounds that are computed here.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modelspec.arrays import Floats, Ints, split_by_group
from modelspec.model.allocation.fair.division import Division


@dataclass(frozen=True, eq=False)
class Rankings:
    """The agents' rankings of the tasks, with the weight and the ratio range of each dimension.

    The arrays have a row a dimension and a column an agent, and `places` also an entry a task.
    A task's place is how many tasks cost at least as much, so the costliest has place 1 or more.
    """

    places: Ints
    weights: Floats
    least: Floats
    most: Floats

    @cached_property
    def _parts(self) -> tuple[Floats, Floats]:
        """The least and most that each dimension adds to a cost, as multiples of the first."""
        return self.weights * self.least, self.weights * np.where(self.weights > 0, self.most, 0.0)

    @cached_property
    def spreads(self) -> Floats:
        """U / L, where a task's cost is known to be L to U times its amount in this dimension."""
        least, most = map(_sum_of_others, self._parts)
        low = self.weights + _quotient(least, self.most)
        high = self.weights + _quotient(most, self.least)
        return np.where((low > 0) & (self.most > 0), _quotient(high, low), np.inf)

    @cached_property
    def portions(self) -> Floats:
        """The largest fraction of a task's cost that each dimension can make up."""
        least, most = self._parts
        return np.where(most > 0, 1 / (1 + _quotient(_sum_of_others(least), most)), 0.0)

    @property
    def anchor_places(self) -> Ints:
        """Each agent's places in the dimension that says most about its costs."""
        places: Ints = self.places[self.spreads.argmin(axis=0), np.arange(self.places.shape[1])]
        return places

    def ratios(self, owner: Ints) -> Floats:
        """For each agent, a ratio to its share that its chores cannot exceed, whatever they cost."""
        bundles = split_by_group(owner, self.places.shape[1])
        return np.array([self._ratio(agent, tasks) for agent, tasks in enumerate(bundles)])

    def _ratio(self, agent: int, tasks: Ints) -> float:
        if len(tasks) <= 1 or not self.weights[:, agent].any():
            return 1.0
        corners = [
            _corners(places, self.places.shape[1]) for places in self.places[:, agent, tasks]
        ]
        slopes = np.concatenate([[0.0], *(np.diff(held) / np.diff(at) for at, held in corners)])
        heights = np.array([np.max(held - np.outer(slopes, at), axis=1) for at, held in corners])
        by_one = np.min(self.spreads[:, agent] * np.min(heights + slopes, axis=1))
        by_all = np.min(self.portions[:, agent] @ heights + slopes)
        return float(max(1.0, min(by_one, by_all, self.places.shape[1])))


def rankings_by_dimension(division: Division) -> Rankings:
    """Costs that have no dimensions count as one."""
    if (dimensions := division.dimensions) is None:
        return rankings_by_cost(division)
    places = np.array([_places(values[division.option]) for values in dimensions.values])
    return Rankings(places, dimensions.weights, dimensions.least, dimensions.most)


def rankings_by_cost(division: Division) -> Rankings:
    """The ranking by total cost or, where only ranks are known, those by dimension."""
    if division.values is None:
        return rankings_by_dimension(division)
    ones = np.ones((1, division.agent_count))
    return Rankings(_places(division.values)[None], ones, ones, ones)


def _places(table: Floats) -> Ints:
    places, count = np.zeros(table.shape, dtype=np.int64), table.shape[1]
    for own, row in zip(places, table, strict=True):
        order = np.argsort(row)
        own[order] = count - np.searchsorted(row[order], row[order])
    return places


def _corners(places: Ints, agents: int) -> tuple[Floats, Floats]:
    """The least concave curve above the points (t / agents, how many of the places are ≤ t)."""
    distinct, counts = np.unique(places, return_counts=True)
    hull = [(0, 0)]
    for place, held in zip(distinct.tolist(), np.cumsum(counts).tolist(), strict=True):
        while len(hull) > 1:
            (first_place, first_held), (last_place, last_held) = hull[-2:]
            rise, run = last_held - first_held, last_place - first_place
            if rise * (place - first_place) > (held - first_held) * run:
                break
            hull.pop()
        hull.append((place, held))
    at, heights = np.array(hull, dtype=np.float64).T
    return at / agents, heights


def _sum_of_others(parts: Floats) -> Floats:
    return np.array([np.delete(parts, row, axis=0).sum(axis=0) for row in range(len(parts))])


def _quotient(above: Floats, below: Floats) -> Floats:
    """Division in which 0 over anything is 0, and infinity over anything is infinite."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where((above == 0) | np.isinf(above), above, above / below)
