"""The objective term that measures each agent's bundle against its share."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from modelspec.arrays import Floats, Ints, Mask
from modelspec.model.columns import Frozen
from modelspec.model.digest import digest, rows_digest
from modelspec.model.terms import WorstGroup


@dataclass(frozen=True, eq=False)
class Shares(Frozen):
    """Each agent's share lies between `reached`, which a partition shows, and `limit`.

    `limit` is the lower value for chores and the upper for goods, so a ratio to it is pessimistic.
    It may rest on a solver's word; `checked_limit` never does.
    """

    reached: Floats
    limit: Floats
    checked_limit: Floats

    @property
    def exact(self) -> Mask:
        return np.asarray(self.reached == self.limit, dtype=np.bool_)


def obvious_shares(table: Floats, chores: bool) -> Shares:
    """Values that hold with no partitioning at all, for a table of agents × tasks."""
    count = len(table)
    largest, mean = table.max(axis=1, initial=0.0), table.sum(axis=1) / count
    if chores:
        return Shares(mean + largest, np.maximum(mean, largest), np.maximum(mean, largest))
    one_each = np.partition(np.pad(table, ((0, 0), (count, 0))), -count)[:, -count].copy()
    return Shares(one_each, mean * (one_each > 0), mean * (one_each > 0))


@dataclass(frozen=True, eq=False, kw_only=True)
class ShareRatio(WorstGroup):
    """The worst of factor × sum / share over the agents. `weights` use the pessimistic shares.

    `table` holds what each agent makes of each task, and `agents` the agent of each group. What is
    known of the shares is no part of the model's meaning: a certificate narrows it down.
    """

    table: Floats
    agents: Ints
    factors: Floats
    shares: Shares

    @property
    def name(self) -> str:
        return "worst ratio to a share of " + ("chores" if self.heaviest else "goods")

    def with_shares(self, shares: Shares) -> ShareRatio:
        limit = shares.limit[self.agents]
        # A share of 0 chores means that every chore is free, so the weight does not matter.
        return replace(self, shares=shares, weights=self.factors / np.where(limit > 0, limit, 1.0))

    @cached_property
    def digest(self) -> str:
        options, groups = self.options, self.groups
        everything = self.table[options.codes("agent"), options.codes("task")]
        return digest(
            self.name,
            rows_digest(options.ids, everything),
            int(options.ids[groups.members].sum()),
            rows_digest(groups.ids, self.factors),
        )
