"""Classes of slots and of agents that nothing in a model tells apart."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modelspec.arrays import Floats, Ints, first_seen_codes, indices, joined
from modelspec.model.bidding.model import VISIT_ROLES
from modelspec.model.columns import Frozen, NamedRows, Options
from modelspec.model.digest import row_ids
from modelspec.reductions.bidding import BiddingProblem
from modelspec.reductions.matrix import first_rows
from modelspec.reductions.primitives import GroupRows


@dataclass(frozen=True, eq=False)
class VisitPartition(Frozen):
    """A partition of the visits into cells, within which they are interchangeable.

    A cell holds the visits of a class of agents to a client in a class of slots.
    It is enough to count the visits in each cell. Counts that stay within `agent_room`, and within
    the size of a class of slots for each client, can always be laid out in slots (König).
    `grid[slot class, agent class, client]` is the option that stands for a cell, or -1.
    """

    options: Options
    slot_class: Ints
    agent_class: Ints
    grid: Ints

    def __len__(self) -> int:
        return len(self.option)

    @cached_property
    def option(self) -> Ints:
        return self.grid[self.grid >= 0]

    @cached_property
    def position(self) -> Ints:
        """The cell at each place of the grid, or -1."""
        position = np.full(self.grid.shape, -1, dtype=np.int64)
        position[self.grid >= 0] = np.arange(len(self))
        return position

    @cached_property
    def slot(self) -> Ints:
        return self.slot_class[self.options.codes("slot")[self.option]]

    @cached_property
    def agent(self) -> Ints:
        """Each cell's first agent."""
        return self.options.codes("agent")[self.option]

    @cached_property
    def client(self) -> Ints:
        return self.options.codes("client")[self.option]

    @cached_property
    def shift(self) -> Ints:
        """Each cell's pair of classes, as a position in `agent_room`."""
        return np.asarray(self.slot * self.grid.shape[1] + self.agent_class[self.agent])

    @cached_property
    def slot_sizes(self) -> Ints:
        return np.bincount(self.slot_class)

    @cached_property
    def agent_room(self) -> Ints:
        """How many visits each class of agents can make in each class of slots."""
        return np.outer(self.slot_sizes, np.bincount(self.agent_class)).ravel()

    @cached_property
    def first_agents(self) -> Ints:
        return first_seen_codes(self.agent_class)[1]

    @property
    def names(self) -> NamedRows:
        """By their first visit, without the slot if all slots are alike."""
        roles = VISIT_ROLES[len(self.slot_sizes) == 1 :]
        return NamedRows(len(self), {r: self.options.columns[r].take(self.option) for r in roles})

    def holding(self, visits: Ints) -> Ints:
        """The cell of each of these options."""
        slot, agent, client = (self.options.codes(role)[visits] for role in VISIT_ROLES)
        return self.position[self.slot_class[slot], self.agent_class[agent], client]

    def counts(self, visits: Ints) -> Ints:
        return np.bincount(self.holding(visits), minlength=len(self))

    def on_grid(self, gains: Floats) -> Floats:
        """A value for each cell laid out on the grid, with -inf where there is no cell."""
        return np.append(gains, -np.inf)[self.position]

    def entries(self, limit: GroupRows) -> tuple[Ints, Ints, Floats]:
        """The group, the cell and the amount of each entry of a limit over the counts."""
        members = limit.groups.members
        cell = self.holding(members)
        own = indices(self.option[cell] == members)
        return limit.groups.group[own], cell[own], limit.amount[own]


def cells_by(
    problem: BiddingProblem, features: Iterable[NDArray[Any]], merge_agents: bool = True
) -> VisitPartition:
    """The coarsest cells in which the capacities and these values for each option are constant."""
    slots, agents, _ = problem.shape
    slot_class = np.zeros(slots, dtype=np.int64)
    agent_class = _refined(np.arange(agents) * (not merge_agents), problem.capacity)
    grid = _option_grid(problem)
    for feature in features:
        dense = np.append(feature + 0.0, -np.inf)[grid]
        slot_class = _refined(slot_class, dense)
        agent_class = _refined(agent_class, dense.swapaxes(0, 1))
    firsts = (first_seen_codes(classes)[1] for classes in (slot_class, agent_class))
    return VisitPartition(problem.options, slot_class, agent_class, grid[np.ix_(*firsts)])


def model_cells(problem: BiddingProblem, merge_agents: bool = True) -> VisitPartition:
    """Cells within which neither a constraint nor the objective can tell visits apart."""
    if not problem.is_linear:
        return visit_cells(problem)
    return cells_by(problem, _features(problem), merge_agents)


def visit_cells(problem: BiddingProblem) -> VisitPartition:
    """A cell for each visit, in the order of the options."""
    slots, agents = map(np.arange, problem.shape[:2])
    return VisitPartition(problem.options, slots, agents, _option_grid(problem))


def _features(problem: BiddingProblem) -> Iterator[NDArray[Any]]:
    yield from (level.linear for level in problem.levels)
    # One feature for all the limits: a hash of the rows that an option is in, and of its amounts.
    hashes, first = np.zeros(len(problem.options), dtype=np.uint64), first_rows(problem.limits)
    rows = joined(limit.row + at for limit, at in zip(problem.limits, first, strict=False))
    amounts = joined((limit.amount + 0.0).view(np.int64) for limit in problem.limits)
    columns = joined(limit.column for limit in problem.limits)
    np.add.at(hashes, columns, row_ids(rows, amounts.view(np.uint64)))
    yield np.unique(hashes, return_inverse=True)[1]


def _option_grid(problem: BiddingProblem) -> Ints:
    grid, options = np.full(problem.shape, -1, dtype=np.int64), problem.options
    grid[tuple(map(options.codes, VISIT_ROLES))] = np.arange(len(options))
    return grid


def _refined(classes: Ints, rows: NDArray[Any]) -> Ints:
    seen: dict[tuple[int, bytes], int] = {}
    keys = zip(classes.tolist(), (row.tobytes() for row in rows), strict=True)
    return np.array([seen.setdefault(key, len(seen)) for key in keys], dtype=np.int64)
