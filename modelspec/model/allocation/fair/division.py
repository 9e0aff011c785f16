"""An allocation seen as a division of tasks among agents: a table with an option in every cell."""

from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, Ints, totals
from modelspec.model.allocation import AllocationModel
from modelspec.model.allocation.fair.dimensions import Dimensions
from modelspec.model.allocation.fair.shares import ShareRatio, Shares
from modelspec.model.columns import Options
from modelspec.model.terms import WorstGroup


def option_table(options: Options) -> Ints | None:
    """The option of each agent and task, if there is exactly one for every pair."""
    shape = len(options.entities("agent")), len(options.entities("task"))
    if not shape[0] or shape[0] * shape[1] != len(options):
        return None
    table = np.full(shape, -1, dtype=np.int64)
    table[options.codes("agent"), options.codes("task")] = np.arange(len(options))
    return table if np.all(table >= 0) else None


def dimensions_of(model: AllocationModel) -> Dimensions | None:
    feature = model.features.get("dimensions")
    return feature if isinstance(feature, Dimensions) else None


def share_terms(model: AllocationModel) -> list[ShareRatio]:
    return [term for level in model.levels for term in level.terms if isinstance(term, ShareRatio)]


def fairness_term(model: AllocationModel) -> WorstGroup | None:
    """The first term that is about the agent who fares worst."""
    terms = (term for level in model.levels for term in level.terms if isinstance(term, WorstGroup))
    return next((term for term in terms if list(term.groups.columns) == ["agent"]), None)


def option_values(term: WorstGroup) -> Floats:
    """What each option counts for its agent, before any weight."""
    if isinstance(term, ShareRatio):
        return term.table[term.options.codes("agent"), term.options.codes("task")]
    return totals(term.groups.members, term.values, len(term.options))


@dataclass(frozen=True, eq=False)
class Division:
    """`option` and `values` are tables of agents × tasks. With only ranks, there are no values.

    `dimensions` is set if the values are their weighted sum, and `shares` if there is an `mms`.
    """

    option: Ints
    values: Floats | None
    chores: bool
    dimensions: Dimensions | None
    shares: Shares | None

    @property
    def agent_count(self) -> int:
        return len(self.option)

    @property
    def task_count(self) -> int:
        return int(self.option.shape[1])

    def plan(self, owner: Ints) -> Ints:
        """The options that give each task to this agent."""
        return self.option[owner, np.arange(self.task_count)]


def division_of(model: AllocationModel) -> Division | None:
    """None unless the objective is about fairness, with amounts ≥ 0, and the table is complete."""
    term, dimensions = fairness_term(model), dimensions_of(model)
    if (model.levels and term is None) or (option := option_table(model.options)) is None:
        return None
    if term is None:
        return Division(option, None, True, dimensions, None)
    values = option_values(term)
    if np.any(values < 0):
        return None
    if dimensions is not None and not np.allclose(dimensions.costs, values, rtol=1e-12, atol=0):
        dimensions = None
    shares = term.shares if isinstance(term, ShareRatio) else None
    return Division(option, values[option], term.heaviest, dimensions, shares)
