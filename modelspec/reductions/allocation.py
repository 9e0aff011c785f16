"""An allocation as primitives."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices, mask_of
from modelspec.model.allocation import AllocationModel
from modelspec.model.allocation.fair.division import Division, dimensions_of, division_of
from modelspec.model.allocation.fleet.feature import Fleet, fleet_of
from modelspec.model.columns import groups_by_role
from modelspec.model.objective import Level
from modelspec.model.origin import Origin
from modelspec.model.terms import WorstGroup
from modelspec.reductions.lines import days_of
from modelspec.reductions.primitives import GroupRows, Rows
from modelspec.reductions.problem import Problem


class AllocationProblem(Problem[AllocationModel]):
    """The primitives of an allocation, with the hints of structure that some methods can use."""

    @cached_property
    def choose_one(self) -> GroupRows | None:
        """The rows of one option a group that cover most options, such as `exactly 1 per task`."""
        return max(
            (rows for rows in self.limits if rows.counts and np.all(rows.ceiling == 1)),
            key=lambda rows: (len(rows.column), rows.floor.max(initial=0), len(rows)),
            default=None,
        )

    @cached_property
    def other_rows(self) -> tuple[Rows, ...]:
        """All the rows but `choose_one`."""
        return tuple(rows for rows in self.rows if rows is not self.choose_one)

    @cached_property
    def slots(self) -> tuple[Ints, Mask]:
        """Each option's multiple-choice set, and which sets may stay empty.

        The sets are the groups of `choose_one`, and then each other option on its own.
        """
        size, rows = len(self.options), self.choose_one
        if rows is None:
            return np.arange(size), np.ones(size, dtype=np.bool_)
        slot = rows.groups.spread(size)
        alone = indices(slot < 0)
        slot[alone] = len(rows) + np.arange(len(alone))
        may_be_empty = (rows.floor <= 0) | (rows.groups.sizes == 0)
        return slot, np.append(may_be_empty, np.ones(len(alone), dtype=np.bool_))

    @cached_property
    def days(self) -> Ints | None:
        """Each option's place along the line that the rules on runs speak of, if there is one."""
        return days_of(self.lines, self.options) if self.lines else None

    @cached_property
    def division(self) -> Division | None:
        """The problem as a table of agents × tasks, if it is one of fair division."""
        return division_of(self.model)

    @property
    def ranks_only(self) -> Origin | None:
        """The statement that leaves the problem with rankings and no objective, if there is one."""
        dimensions = dimensions_of(self.model)
        return None if dimensions is None or self.levels else dimensions.ranks_only

    @property
    def fleet(self) -> Fleet:
        return fleet_of(self.model)

    def objectives(self, plan: Ints) -> tuple[float, ...]:
        """A plan's value at each level, by the model's own meaning."""
        chosen = mask_of(plan, len(self.options))
        return tuple(level.value(chosen) for level in self.model.levels)

    def balancing(self, costs: Floats, weight: float) -> AllocationProblem:
        """The same constraints, with the aim of the least weighted cost for the busiest agent."""
        groups = groups_by_role(self.options, ("agent",), np.arange(len(costs)))
        term = WorstGroup(
            options=self.options,
            groups=groups,
            values=costs,
            weights=np.full(len(groups), weight),
            heaviest=True,
        )
        origin = Origin(None, None, "stand-in costs")
        level = Level(
            sense="minimize", origin=origin, constant=0.0, linear=0 * costs, terms=(term,)
        )
        return self.of(replace(self.model, levels=(level,), features={}))


PROBLEM = AllocationProblem
